"""Simulates a tagging programme fish by fish from known rates, for the demo, the tests and the benchmarks.

Each fish is followed day by day, so nothing here shares the engine's periods or formulas.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from estimation.arrays import Floats

Window = tuple[str, str, float]
"""The first and last days as MM-DD, and the weight of each day. Windows add up, and may run over the new year."""
ALL_YEAR: Sequence[Window] = (("01-01", "12-31", 1),)


@dataclass(frozen=True)
class Programme:
    tagging: Sequence[Window] = ALL_YEAR
    fishing: Sequence[Window] = ALL_YEAR
    F: Sequence[float] = (0.20, 0.30, 0.15, 0.25, 0.35, 0.20)
    """The rate of harvest in each year."""
    M: float = 0.25
    reporting: float = 0.5
    tags_a_year: int = 20_000
    first_year: int = 2016
    year_start: str = "01-01"
    ends: str | None = None
    """The day on which the files were exported. By default, the last of the last year."""
    reward_share: float = 0
    """Of the tags. All of these are reported."""
    released_ratio: float = 0
    """Fish caught and let go without their tag, for each one harvested."""
    fishing_in: Mapping[int, Sequence[Window]] = field(default_factory=dict)
    """The years whose season was different."""

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.F))

    def days(self, year: int) -> list[date]:
        first, after = (date.fromisoformat(f"{one}-{self.year_start}") for one in (year, year + 1))
        return [first + timedelta(n) for n in range((after - first).days)]

    def season(self, year: int) -> Floats:
        """Each day's share of the year's fishing."""
        return _shares(self.days(year), self.fishing_in.get(year, self.fishing))

    def model(self) -> dict[str, Any]:
        """Yearly F and one M. Reward tags give the reporting rate; without them it is known."""
        reporting = [{"where": {"reward": "high"}, "fixed": 1}, {}] if self.reward_share else {"fixed": self.reporting}
        by = ["year", "fate"] if self.released_ratio else ["year"]
        return {"family": "instantaneous", "parameters": {"F": {"by": by}, "M": {}, "reporting": reporting}}


class Tag(NamedTuple):
    """Days count from the programme's first."""

    released: int
    reward: bool
    returned: int | None
    harvested: bool


@dataclass(frozen=True)
class Records:
    """What the agency knows of each tag, in order of release."""

    programme: Programme
    tags: Sequence[Tag]

    def files(self) -> dict[str, bytes]:
        """`releases.csv` and `returns.csv`, with one row for each tag."""
        rewards, fates = bool(self.programme.reward_share), bool(self.programme.released_ratio)
        days = [day for _, day in self._days()]
        releases = ["Tag no.,Date tagged" + ",Reward" * rewards]
        returns = []
        for n, tag in enumerate(self.tags, 1):
            releases.append(f"T{n:06},{days[tag.released]}" + (",High" if tag.reward else ",Standard") * rewards)
            if tag.returned is not None:
                fate = (",Kept" if tag.harvested else ",Released") * fates
                returns.append((tag.returned, f"T{n:06},{days[tag.returned]}{fate}"))
        tables = {
            "releases.csv": releases,
            "returns.csv": ["Tag no.,Date caught" + ",Fate" * fates, *(line for _, line in sorted(returns))],
        }
        return {name: "\n".join([*lines, ""]).encode() for name, lines in tables.items()}

    def study(self) -> dict[str, Any]:
        """The same tags as a dated `study/1`, made without the importer."""
        programme, days = self.programme, self._days()
        rewards, fates = bool(programme.reward_share), bool(programme.released_ratio)

        def row(day: int, count: int) -> dict[str, Any]:
            return {"period": days[day][0], "date": days[day][1], "count": count}

        def label(day: int, reward: bool) -> str:
            return days[day][1] + "-high" * reward

        releases = [
            {"id": label(day, reward), **row(day, count)}
            | ({"groups": {"reward": "high" if reward else "standard"}} if rewards else {})
            for (day, reward), count in Counter(tag[:2] for tag in self.tags).items()
        ]
        recoveries = [
            {"release": label(tag.released, tag.reward), **row(tag.returned, count)}
            | ({"fate": "harvested" if tag.harvested else "released"} if fates else {})
            for tag, count in Counter(self.tags).items()
            if tag.returned is not None
        ]
        return {
            "format": "study/1",
            "years": {"first": programme.years[0], "last": programme.years[-1]},
            "year_start": programme.year_start,
            "ends": programme.ends or days[-1][1],
            "fates": ["harvested", "released"] if fates else ["harvested"],
            "releases": releases,
            "recoveries": recoveries,
        }

    def _days(self) -> list[tuple[int, str]]:
        return [(year, day.isoformat()) for year in self.programme.years for day in self.programme.days(year)]


def draw(programme: Programme, seed: int = 1) -> Records:
    random = np.random.default_rng(seed)
    years = [programme.days(year) for year in programme.years]
    days = [day for year in years for day in year]
    harvest = np.concatenate([F * programme.season(year) for F, year in zip(programme.F, programme.years, strict=True)])
    capture = harvest * (1 + programme.released_ratio)
    hazard = capture + np.concatenate([np.full(len(year), programme.M / len(year)) for year in years])
    total = np.cumsum(hazard)
    tagging = np.concatenate([_shares(year, programme.tagging) for year in years]) / len(years)
    count = programme.tags_a_year * len(years)
    released = np.sort(random.choice(len(days), count, p=tagging))
    # A fish is let go at noon, and is gone once its hazards add up to an exponential draw.
    gone = np.searchsorted(total, total[released] - hazard[released] / 2 + random.exponential(size=count))
    last = days.index(date.fromisoformat(programme.ends)) if programme.ends else len(days) - 1
    reward = random.random(count) < programme.reward_share
    day = np.minimum(gone, last)
    reported = random.random(count) * hazard[day] < capture[day] * np.where(reward, 1, programme.reporting)
    harvested = random.random(count) < 1 / (1 + programme.released_ratio)
    returned = np.where(reported & (gone <= last), gone, -1)
    columns = (column[released <= last].tolist() for column in (released, reward, returned, harvested))
    tags = [Tag(out, high, None if back < 0 else back, kept) for out, high, back, kept in zip(*columns, strict=True)]
    return Records(programme, tags)


def _shares(days: Sequence[date], windows: Sequence[Window]) -> Floats:
    names = np.array([day.isoformat()[5:] for day in days])
    weights = np.zeros(len(days))
    for first, last, weight in windows:
        since, until = names >= first, names <= last
        weights += weight * (since & until if first <= last else since | until)
    return weights / float(weights.sum())
