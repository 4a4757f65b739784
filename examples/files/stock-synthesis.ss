# Invented data: a made-up perch study. The tag section of a data file.
1 # do tags
4 # tag groups
10 # recapture events
0 # mixing period
10 # periods to track
# group area year season tfill sex age released
1 1 2018 1 999 0 3 120
2 1 2019 1 999 0 3 150
3 1 2020 1 999 0 3 100
4 1 2021 1 999 0 3 130
# group year season fleet recaptured
1 2018 1 1 14
1 2019 1 1 9
1 2020 1 1 5
1 2021 1 1 3
2 2019 1 1 19
2 2020 1 1 11
2 2021 1 1 6
3 2020 1 1 12
3 2021 1 1 8
4 2021 1 1 16
