"""The likelihood written out cell by cell, with nothing from the engine, to check the engine against."""

from collections import Counter
from datetime import date, timedelta
from itertools import product
from math import exp, expm1, lgamma, log, pi

from tests.inputs import covers

DEFAULTS = {"selectivity": 1, "retention": 1, "shedding": 0}


class Reference:
    """`rows` are (parameter, selector, value); the first that covers a cell holds."""

    def __init__(self, study, model, rows):
        self.study, self.model, self.rows = study, model, rows
        self.channels = list(product(study.get("fates", ["harvested"]), study.get("components", [None])))
        fished = model.get("season_length", 1)
        segments = [{"duration": fished, "effort": 1}, {"duration": 1 - fished, "effort": 0}]
        self.periods = study.get("periods") or [
            {"id": year, "year": year, "segments": segments}
            for year in range(study["years"]["first"], study["years"]["last"] + 1)
        ]
        self.position = {period["id"]: n for n, period in enumerate(self.periods)}

    def value(self, parameter, cell):
        if parameter not in self.model["parameters"]:
            return DEFAULTS[parameter]
        for name, at, value in self.rows:
            if name == parameter and covers(at, cell):
                return value
        raise LookupError(f"No row of {parameter} covers {cell}")

    def cells(self, start):
        """The dimensions of each period from a release's, or a catch row's, own."""
        first = self.periods[self.position[start["period"]]]
        for at_large, period in enumerate(self.periods[self.position[start["period"]] :]):
            cell = {"year": period["year"], "period": period["id"], "release_year": first["year"]}
            cell |= {"at_large": at_large, **start.get("groups", {}), **start.get("covariates", {})}
            if "age" in start:
                cell |= {"age": start["age"] + period["year"] - first["year"], "cohort": first["year"] - start["age"]}
            yield period, cell

    def through_period(self, period, cell, fished=True, tagged=True):
        """Survival, and the chance of each channel."""
        family, value = self.model["family"], self.value
        cells = [cell | {"fate": fate, "component": component} for fate, component in self.channels]
        if family in ("brownie", "seber"):
            survival = value("survival", cell)
            if not fished:
                return survival, [0]
            return survival, [
                value("recovery", cell) if family == "brownie" else (1 - survival) * value("reporting", cell)
            ]
        left, caught = 1, [0] * len(cells)
        for segment in period["segments"]:
            hazards = [
                value("F", c) * value("selectivity", c) * _effort(segment, c)
                if fished and (tagged or c["fate"] == "harvested")
                else 0
                for c in cells
            ]
            z = sum(hazards) + (value("M", cell) + (value("shedding", cell) if tagged else 0)) * segment["duration"]
            caught = [
                so_far + left * h * (-expm1(-z) / z if z else 1) for so_far, h in zip(caught, hazards, strict=True)
            ]
            left *= exp(-z)
        if family == "two_size":
            return left, [value("recovery", cell) if fished else 0]
        reported = tagged and fished
        return left, [p * value("reporting", c) if reported else p for p, c in zip(caught, cells, strict=True)]

    def lives(self, release):
        """A pre-recruit release is a mixture over its year of recruitment.

        For each part: its share of the tags that are kept at first, and its periods with whether it is fished in them.
        """
        steps = list(self.cells(release))
        recruitment, waits = self.model.get("recruitment"), {0: 1}
        if recruitment and covers(recruitment["where"], steps[0][1]):
            waits = {wait: share for wait, share in enumerate(recruitment["fractions"], 1) if share}
        fitted = steps[: self.model.get("max_at_large", len(steps)) + 1]
        for wait, share in waits.items():
            periods = [(period, cell, cell["year"] - cell["release_year"] >= wait) for period, cell in fitted]
            yield share * self.value("retention", steps[0][1]), periods

    def chances(self, release):
        """By (period, fate, component)."""
        chances = Counter()
        for left, periods in self.lives(release):
            for period, cell, fished in periods:
                survival, caught = self.through_period(period, cell, fished)
                for channel, chance in zip(self.channels, caught, strict=True):
                    chances[period["id"], *channel] += left * chance
                left *= survival
        return chances

    def expected_catch(self, catch):
        year = {period["id"]: period["year"] for period in self.periods}
        cohort = [
            c for c in self.study["catches"] if year[c["period"]] - c["age"] == year[catch["period"]] - catch["age"]
        ]
        steps = list(self.cells(min(cohort, key=lambda c: self.position[c["period"]])))
        left = self.value("abundance", steps[0][1])
        for period, cell in steps:
            survival, caught = self.through_period(period, cell | {"at_large": 10**9}, tagged=False)
            if period["id"] == catch["period"]:
                return left * caught[self.channels.index(("harvested", catch.get("component")))]
            left *= survival
        raise LookupError(catch)

    def log_likelihood(self):
        total, tau = 0, next((value for name, _, value in self.rows if name == "dispersion"), 0)
        for release in self.study["releases"]:
            if not release["count"]:
                continue
            seen, chances = Counter(), self.chances(release)
            for row in self.study["recoveries"]:
                if row["release"] == release["id"]:
                    seen[row["period"], row.get("fate", "harvested"), row.get("component")] += row["count"]
            pairs = [(seen[cell], chance) for cell, chance in chances.items()]
            pairs.append((release["count"] - sum(y for y, _ in pairs), 1 - sum(chances.values())))
            total += sum(_rising(y, p, tau) for y, p in pairs if y) - _rising(release["count"], 1, tau)
        for row in self.study.get("planted_tags", ()):
            rate = self.value("reporting", row.get("at", {}))
            total += sum(
                y * log(p) for y, p in ((row["reported"], rate), (row["planted"] - row["reported"], 1 - rate)) if y
            )
        for row in self.study.get("catches", ()):
            sd = row["cv"] * (mean := self.expected_catch(row))
            total -= log(2 * pi * sd**2) / 2 + ((row["count"] - mean) / sd) ** 2 / 2
        return total


def _effort(segment, cell):
    effort = segment.get("effort", segment["duration"])
    if isinstance(effort, list):
        return next(case["value"] for case in effort if covers(case.get("where", {}), cell))
    return effort


def _rising(y, p, tau):
    return y * log(tau) + lgamma(y + p / tau) - lgamma(p / tau) if tau else y * log(p)


class DailyReference(Reference):
    """Follows a dated release of a `years` study day by day. `weight` gives a day's fishing, on any scale."""

    def __init__(self, study, model, rows, weight):
        super().__init__(study, model, rows)
        self.weight = weight

    def days(self, year):
        first, after = (date.fromisoformat(f"{y}-{self.study.get('year_start', '01-01')}") for y in (year, year + 1))
        return [first + timedelta(n) for n in range((after - first).days)]

    def chances_by_day(self, release):
        """By (period, day, fate, component)."""
        ends = date.fromisoformat(self.study.get("ends", "9999-01-01"))
        released = date.fromisoformat(release["date"]) if "date" in release else None
        chances = Counter()
        for left, periods in self.lives(release):
            for period, cell, fished in periods:
                days = self.days(period["year"])
                cells = [cell | {"fate": fate, "component": component} for fate, component in self.channels]
                rates = [self.value("F", c) * self.value("selectivity", c) if fished else 0 for c in cells]
                reporting = [self.value("reporting", c) if fished else 0 for c in cells]
                loss, whole = self.value("M", cell) + self.value("shedding", cell), sum(map(self.weight, days))
                for day in days:
                    if day > ends or (released and day < released):
                        continue
                    part = 0.5 if day == released else 1
                    hazards = [part * rate * self.weight(day) / whole for rate in rates]
                    z = sum(hazards) + part * loss / len(days)
                    for channel, hazard, reported in zip(self.channels, hazards, reporting, strict=True):
                        chances[period["id"], day, *channel] += left * reported * hazard * -expm1(-z) / z
                    left *= exp(-z)
        return chances
