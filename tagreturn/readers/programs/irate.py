"""IRATE's .dat files: the data, and then the model to fit to them."""

import re

from estimation.spec.model import Model
from estimation.spec.study import Fate
from tagreturn.readers.columns.dates import PeriodName
from tagreturn.readers.programs.irate_model import Setting, read_model
from tagreturn.readers.programs.positional import Numbers, first_numbers
from tagreturn.readers.reading import Place
from tagreturn.readers.study.draft import Batch, Draft

_FATES: tuple[Fate, ...] = ("harvested", "released")


def is_irate(text: str) -> bool:
    start = first_numbers(text, 8)
    if (
        len(start) == 8
        and {*start[:2]} <= {0, 1}
        and start[2] == start[4]
        and start[2] <= start[3] <= start[5]
        and start[2] > 0
    ):
        return start[2] > 1000 or not re.search("(?i)tag groups|release groups", text[:100_000])
    return bool(start and re.match(r"\s*#\s*IRATE\b", text, re.IGNORECASE))


def read_irate(text: str, source: Place, draft: Draft) -> Model | None:
    numbers = Numbers(text, source, draft.reading)
    aged = numbers.whole("the model type", 0, 1) == 1
    both = numbers.whole("the recovery type", 0, 1) == 1
    first = numbers.whole("the first release year", 1, 9999)
    last = numbers.whole("the last release year", first, 9999)
    numbers.whole("the first recapture year", first, first)
    years = range(first, numbers.whole("the last recapture year", last, 9999) + 1)
    classes = numbers.whole("the number of ages", 1, 1000)
    youngest = numbers.whole("the first age", -1 if not aged else 0, 1000)
    ages = range(youngest, youngest + classes)

    batches = []
    for age in ages:
        for year in range(first, last + 1):
            count = numbers.number(f"the number released in {year}", 0)
            time = draft.calendar.named(PeriodName(year), numbers.place)
            batches.append(Batch(time, float(age) if aged or classes > 1 else None))
            draft.release(batches[-1], count, numbers.place)
    for fate in _FATES:
        for batch in batches:
            _read_row(numbers, batch, years, fate, both or fate == "harvested", draft)
    draft.reading.stop_if_faulty()
    if not numbers.left:
        draft.reading.warn("model_not_imported", "The file ends after the data, so it gives no model.", source)
        return None
    return read_model(numbers, Setting(years, ages, aged, both), draft.reading)


def _read_row(numbers: Numbers, batch: Batch, years: range, fate: Fate, used: bool, draft: Draft) -> None:
    for year in years:
        if not used:
            if numbers.number("a cell of the unused matrix of released animals", -1) > 0:
                message = "The file is set to harvest only, so its recoveries of released animals were left out."
                draft.reading.warn("released_ignored", message)
        elif year < batch.time[0]:
            numbers.number(f"the filler before the release of {batch.time[0]}", -1, 0)
        else:
            count = numbers.number(f"the {fate} recoveries in {year} from the release of {batch.time[0]}", 0)
            draft.recover(batch, (year, 0), count, numbers.place, fate)
