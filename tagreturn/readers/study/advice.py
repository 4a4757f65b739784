"""Warnings about a study as a whole, whatever it was read from."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from tagreturn.readers.columns.levels import likely_slips
from tagreturn.readers.reading import Reading, hint
from tagreturn.readers.study.periods import Periods
from tagreturn.readers.tables.cells import Level

_LONG_GAP = 10


def tags_by_level(releases: Iterable[tuple[Mapping[str, Level], float]]) -> dict[str, dict[Level, float]]:
    """From each release's groups and count."""
    tags: dict[str, dict[Level, float]] = defaultdict(lambda: defaultdict(float))
    for groups, count in releases:
        for name, level in groups.items():
            tags[name][level] += count
    return tags


def advise(reading: Reading, periods: Periods, study: dict[str, Any]) -> None:
    """`study` is by period, without its dates."""
    options, warn = reading.options, reading.warn
    releases, recoveries = study["releases"], study["recoveries"]
    if periods.numbered and periods.steps == 1 and not (options.first_year or options.periods_per_year):
        warn(
            "numbered_periods",
            f"The periods are numbered {periods.first[0]} to {periods.last[0]}, and each is taken as a year. "
            "If they are quarters or months, rates and ages are per quarter or month until you set the "
            "option 'periods_per_year'. The option 'first_year' dates them.",
        )
    if options.first_year and not periods.numbered:
        warn("option_unused", "The option 'first_year' had no effect: the file names its own years.")
    if (options.year_start or options.seasons) and not periods.calendar.dated:
        warn("option_unused", "The options 'year_start' and 'seasons' bin dates, and the file has none.")
    if not recoveries:
        warn("no_recoveries", "The study has no recoveries. It can serve as a design, but not be fitted.")
    elif sum(row["count"] for row in recoveries) >= sum(row["count"] for row in releases):
        warn("all_recovered", "Every tag was recovered. Check that the releases include the tags still at large.")
    if len(components := study.get("components", ())) > 1:
        warn(
            "components",
            f"Recoveries are split among {len(components)} components, and each has its own F. Let F vary by "
            f"'component' in the model or, to add them up, {hint('pool_components', 'true')}.",
        )
    year_of = {period["id"]: period["year"] for period in study.get("periods", ())}
    for before, after in pairwise(sorted({year_of.get(r["period"], r["period"]) for r in (*releases, *recoveries)})):
        if after - before > _LONG_GAP:
            warn(
                "long_gap", f"Nothing is released or recovered between {before} and {after}. Check for a mistyped year."
            )
    levels = tags_by_level((row.get("groups", {}), row["count"]) for row in releases)
    fleets = Counter[Level]()
    for row in recoveries if components else ():
        fleets[row["component"]] += row["count"]
    for name in sorted(levels):
        _advise_on_levels(reading, name, levels[name])
    _advise_on_levels(reading, "component", fleets)


def _advise_on_levels(reading: Reading, name: str, tags: Mapping[Level, float]) -> None:
    for level in sorted(tags.keys() & {"all", "combined", "pooled"}, key=str) if name != "component" else ():
        reading.warn("pooled_group", f"If the {name} '{level}' adds up the others, its tags are counted twice.")
    for rare, common in likely_slips(tags):
        reading.warn(
            "similar_levels",
            f"The {name} '{rare}' is rare, and nearly '{common}'. If they are one, "
            f"{hint('values', f'{name}:{rare}={common}')}.",
        )
