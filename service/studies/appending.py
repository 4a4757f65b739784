"""Adds rows and time to a study."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from estimation import Fault, InvalidInput, Study
from estimation.results import Notice
from estimation.spec.base import Spec, Text
from estimation.spec.dates import Day
from estimation.spec.study import Catch, Covariate, Landing, Period, PlantedTags, Recovery, Release, Years
from service.studies.ending import implied_end
from tagreturn.release_days import SplitReleases

TABLES = ("releases", "recoveries", "planted_tags", "catches", "covariates", "landings")


class Addition(Spec):
    """New data for a stored study. Its rows come after those already there."""

    recoveries: tuple[Recovery, ...] = ()
    releases: tuple[Release, ...] = ()
    years: Years | None = None
    """The calendar grows to cover these. It never shrinks."""
    periods: tuple[Period, ...] = ()
    """They follow the last. One that the study has already, unchanged, is passed over."""
    ends: Day | None = None
    """The last day on which a tag could now have been reported. By default it moves on as far as the addition goes."""
    planted_tags: tuple[PlantedTags, ...] = ()
    catches: tuple[Catch, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    landings: tuple[Landing, ...] = ()
    note: Text | None = None
    """Kept with the new version."""


class Grown(NamedTuple):
    study: Study
    warnings: list[Notice]


def appended(study: Study, addition: Addition) -> Grown:
    """Raises `InvalidInput`, with paths into the addition."""
    split = SplitReleases((*study.releases, *addition.releases), (*study.recoveries, *addition.recoveries))
    if faults := [*_calendar_faults(study, addition), *_repeated_releases(study, addition)]:
        raise InvalidInput(faults)
    known = {str(period.id) for period in study.periods or ()}
    # For each table, the rows that go in, each with its position in the addition.
    added = {table: list(enumerate(getattr(addition, table))) for table in TABLES}
    added["periods"] = [(n, period) for n, period in enumerate(addition.periods) if str(period.id) not in known]
    added["recoveries"] = list(_by_day_of_release(addition.recoveries, split))
    grown: dict[str, Any] = {
        table: (*getattr(study, table), *(row for _, row in rows)) for table, rows in added.items() if rows
    }
    if study.years and addition.years:
        first, last = min(study.years.first, addition.years.first), max(study.years.last, addition.years.last)
        if (first, last) != (study.years.first, study.years.last):
            grown["years"] = {"first": first, "last": last}
    fields = {name: getattr(study, name) for name in study.model_fields_set} | grown
    ends = addition.ends or _implied_end(study, fields, addition)
    if not grown and ends in (None, study.ends):
        raise InvalidInput([Fault((), "It adds no rows and no time. To take something out, replace the study")])
    try:
        after = Study.parse(fields | ({"ends": ends} if ends else {}))
    except InvalidInput as error:
        raise InvalidInput(_in_addition(error.faults, study, added)) from None
    return Grown(after, list(_warnings(study, after, addition, split)))


def _repeated_releases(study: Study, addition: Addition) -> Iterator[Fault]:
    split = SplitReleases(study.releases, ())
    for n, release in enumerate(addition.releases):
        if release.id in split:
            yield Fault(("releases", n, "id"), f"The study has the release '{release.id}' already, split by day")


def _by_day_of_release(rows: Sequence[Recovery], split: SplitReleases) -> Iterator[tuple[int, Recovery]]:
    for n, row in enumerate(rows):
        try:
            yield from ((n, part) for part in (split.shared_out(row) if row.release in split else [row]))
        except ValueError as error:
            raise InvalidInput([Fault(("recoveries", n, "count"), str(error))]) from None


def _implied_end(study: Study, fields: dict[str, Any], addition: Addition) -> date | None:
    try:
        years: dict[str, Any] = {"years": Years.parse(fields["years"])} if study.years else {}
        # Not checked, since the new rows may lie after the old `ends`.
        calendar = Study.model_construct(**fields | years)
        return implied_end(study, calendar, addition.releases, addition.recoveries, date.today())
    except (ValueError, OverflowError):
        # The check of the whole study names what is wrong with this calendar.
        return None


def _warnings(before: Study, after: Study, addition: Addition, split: SplitReleases) -> Iterator[Notice]:
    if after.ends != before.ends and not addition.ends:
        why = "the latest date in the rows"
        if not any(row.date == after.ends for rows in (addition.releases, addition.recoveries) for row in rows):
            why = "since what has no date is taken to cover its whole period, or all of it that has passed"
        message = (
            f"The study now ends on {after.ends}, {why}. If the records end on another day, append that as 'ends'."
        )
        yield Notice(code="ends_assumed", message=message)
    if any(row.release in split for row in addition.recoveries):
        message = (
            "Some recoveries name a release that the study has split by day. Their tags were shared among its days, "
            "in proportion to the tags not yet back. Name the day's own release where you know it."
        )
        yield Notice(code="release_day_assumed", message=message)
    if any(row.date for row in before.releases) and not all(row.date for row in addition.releases):
        message = "Some new releases have no date. A fit takes them as at large from their period's start."
        yield Notice(code="undated_releases", message=message)


def _calendar_faults(study: Study, addition: Addition) -> Iterator[Fault]:
    if addition.years and not study.years:
        yield Fault(("years",), "The study has 'periods', so give more of those")
    if addition.periods and not study.periods:
        yield Fault(("periods",), "The study has 'years', so give a longer span of those")
    known = {str(period.id): period for period in study.periods or ()}
    for n, period in enumerate(addition.periods):
        stored = known.get(str(period.id), period)
        if (stored.year, stored.segments) != (period.year, period.segments) or (
            stored.starts and period.starts and stored.starts != period.starts
        ):
            yield Fault(
                ("periods", n), f"The study has a different period '{period.id}'. To correct it, replace the study"
            )


def _in_addition(faults: tuple[Fault, ...], study: Study, added: dict[str, list[tuple[int, Any]]]) -> list[Fault]:
    """Faults in stored rows are only echoes of those in new rows, unless there are none of those."""
    own = []
    for fault in faults:
        match fault.path:
            case ("years" | "ends", *_):
                own.append(fault)
            case (str(table), int(row), *rest) if table in added and row >= (stored := len(getattr(study, table))):
                own.append(Fault((table, added[table][row - stored][0], *rest), fault.message))
    return own or [Fault((), f"It conflicts with {fault.pointer} in the study: {fault.message}") for fault in faults]
