# Invented data: a made-up perch study
# RELEASE GROUPS, STARTING LENGTH, NUMBER INTERVALS, INTERVAL LENGTH
4 20 2 5
# TAG RECOVERIES
8 6 4 2
# 1: region, year, month; then the releases at each length
1 2018 2
70 50
# length at release, fishery, year, month, number
20 1 2018 5 7
25 1 2018 11 7
20 1 2019 5 5
25 1 2019 11 4
20 1 2020 5 3
25 1 2020 11 2
20 1 2021 5 2
25 1 2021 11 1
# 2: region, year, month; then the releases at each length
1 2019 2
85 65
# length at release, fishery, year, month, number
20 1 2019 5 10
25 1 2019 11 9
20 1 2020 5 6
25 1 2020 11 5
20 1 2021 5 3
25 1 2021 11 3
# 3: region, year, month; then the releases at each length
1 2020 2
60 40
# length at release, fishery, year, month, number
20 1 2020 5 6
25 1 2020 11 6
20 1 2021 5 4
25 1 2021 11 4
# 4: region, year, month; then the releases at each length
1 2021 2
75 55
# length at release, fishery, year, month, number
20 1 2021 5 8
25 1 2021 11 8
