"""Ordinary tagging programmes with known rates. `draw(programme, seed)` gives their `.files()` and `.study()`."""

from tagreturn.programmes import ALL_YEAR, Programme, draw

__all__ = ["ALL_YEAR", "PROGRAMMES", "Programme", "draw"]

PROGRAMMES = {
    "spring": Programme([("04-01", "05-31", 1)]),
    "all-year": Programme(ALL_YEAR, [*ALL_YEAR, ("06-01", "08-31", 4)]),
    # Tagged after most of the fishing.
    "autumn": Programme([("10-01", "10-31", 1)], [*ALL_YEAR, ("05-01", "09-15", 6)]),
    # Tagged just before a season that opens with a rush.
    "opener": Programme([("05-01", "05-14", 1)], [("05-15", "05-21", 12), ("05-15", "10-31", 1)]),
    "part-year": Programme([("03-01", "04-30", 1)], [*ALL_YEAR, ("05-01", "09-30", 3)], ends="2021-07-20"),
    "winter": Programme([("11-01", "02-28", 1)], [("10-01", "04-30", 1)], year_start="09-01"),
    "rewards": Programme(
        [("03-15", "06-15", 1)], [*ALL_YEAR, ("04-01", "07-31", 2)], reward_share=0.3, released_ratio=0.6
    ),
    # A new rule moved the season in 2019.
    "moved": Programme(
        [("05-01", "06-30", 1)],
        [("03-01", "09-30", 1)],
        fishing_in={year: [("07-01", "11-30", 1)] for year in (2019, 2020, 2021)},
    ),
    # In two years the quota was reached early.
    "quota": Programme(
        ALL_YEAR, [("01-01", "10-31", 1)], fishing_in={2017: [("01-01", "05-20", 1)], 2020: [("01-01", "04-10", 1)]}
    ),
}
