"""Adds rows and time to a study."""

from collections.abc import Iterator
from typing import Any

from estimation import Fault, InvalidInput, Study
from estimation.spec.base import Spec, Text
from estimation.spec.study import Catch, Covariate, Landing, Period, PlantedTags, Recovery, Release, Years

TABLES = ("releases", "recoveries", "planted_tags", "catches", "covariates", "landings")


class Addition(Spec):
    """New data for a stored study. Its rows come after those already there."""

    recoveries: tuple[Recovery, ...] = ()
    releases: tuple[Release, ...] = ()
    years: Years | None = None
    """The calendar grows to cover these. It never shrinks."""
    periods: tuple[Period, ...] = ()
    """They follow the last. One that the study has already, unchanged, is passed over."""
    planted_tags: tuple[PlantedTags, ...] = ()
    catches: tuple[Catch, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    landings: tuple[Landing, ...] = ()
    note: Text | None = None
    """Kept with the new version."""


def appended(study: Study, addition: Addition) -> Study:
    """Raises `InvalidInput`, with paths into the addition."""
    if faults := list(_calendar_faults(study, addition)):
        raise InvalidInput(faults)
    known = {str(period.id) for period in study.periods or ()}
    # For each table, the positions in the addition of the rows that go in.
    added = {table: list(range(len(getattr(addition, table)))) for table in TABLES}
    added["periods"] = [n for n, period in enumerate(addition.periods) if str(period.id) not in known]
    grown: dict[str, Any] = {
        table: (*getattr(study, table), *(getattr(addition, table)[n] for n in rows))
        for table, rows in added.items()
        if rows
    }
    if study.years and addition.years:
        first, last = min(study.years.first, addition.years.first), max(study.years.last, addition.years.last)
        if (first, last) != (study.years.first, study.years.last):
            grown["years"] = {"first": first, "last": last}
    if not grown:
        raise InvalidInput([Fault((), "It adds no rows and no time. To take something out, replace the study")])
    try:
        return Study.parse({name: getattr(study, name) for name in study.model_fields_set} | grown)
    except InvalidInput as error:
        raise InvalidInput(_in_addition(error.faults, study, added)) from None


def _calendar_faults(study: Study, addition: Addition) -> Iterator[Fault]:
    if addition.years and not study.years:
        yield Fault(("years",), "The study has 'periods', so give more of those")
    if addition.periods and not study.periods:
        yield Fault(("periods",), "The study has 'years', so give a longer span of those")
    known = {str(period.id): period for period in study.periods or ()}
    for n, period in enumerate(addition.periods):
        stored = known.get(str(period.id), period)
        if (stored.year, stored.segments) != (period.year, period.segments):
            yield Fault(
                ("periods", n), f"The study has a different period '{period.id}'. To correct it, replace the study"
            )


def _in_addition(faults: tuple[Fault, ...], study: Study, added: dict[str, list[int]]) -> list[Fault]:
    """Faults in stored rows are only echoes of those in new rows, unless there are none of those."""
    own = []
    for fault in faults:
        match fault.path:
            case ("years", *_):
                own.append(fault)
            case (str(table), int(row), *rest) if table in added and row >= (stored := len(getattr(study, table))):
                own.append(Fault((table, added[table][row - stored], *rest), fault.message))
    return own or [Fault((), f"It conflicts with {fault.pointer} in the study: {fault.message}") for fault in faults]
