"""The quick way to a large study gives just what the readers' own way gives."""

import json
import random
from datetime import date, timedelta

import pytest

from estimation import Study
from service.ledger import options, outline, starting, studies
from service.ledger.counts import CountColumns
from service.limits import import_limits
from service.settings import Settings
from tagreturn.readers import ImportOptions, UploadedFile, import_files
from tests.ledgers import table

OPTIONS = [
    {},
    {"year_start": "09-01", "year_named_by": "end", "name": "Gøby"},
    {"periods_per_year": 4, "ends": "2020-11-30"},
    {"seasons": "03-01,10-15", "pool_components": True},
    {"size_classes": "0,450", "last_year": 2020},
    {"pool_dates": True},
]


def files():
    """Many tags on few days, with levels spelt in two ways, and some rows without a day or a gear."""
    dice, out, back = random.Random(1), [], []
    for n in range(4000):
        day = date(dice.choice([2018, 2019]), 5, dice.randrange(10, 14))
        zone, when = dice.choice(["zone a", "zone a", "zone-a", "7", ""]), str(day)[: dice.choice([10] * 9 + [7])]
        out.append(f"T{n},{when},{zone},{dice.choice(['2', '3', ''])},{dice.randrange(400, 500)}")
        when = str(day + timedelta(dice.randrange(1, 900)))[: dice.choice([10] * 9 + [7])]
        gear = dice.choice(["gill net", "gill net", "gillnet", "rod", ""])
        back += [f"T{n},{when},{dice.choice(['kept', 'released'])},{gear}"] * (n % 2)
    lists = table("Tag,Release date,Zone,Age,Length", *out), table("Tag,Recapture date,Fate,Gear", *back)
    return list(map(UploadedFile, ("releases.csv", "returns.csv"), lists))


def rebuilt(given, **settings):
    ledger = starting.read(files(), given, Settings(**settings)).ledger
    counts, limits = CountColumns.unpacked(ledger.counts), import_limits(Settings(**settings))
    expected, (study, _) = import_files(files(), given, limits).study, studies.built(counts, ledger.state, limits)
    assert (json.loads(study.content), study.digest) == (expected.to_dict(), expected.digest)
    return expected, counts, ledger.state


@pytest.mark.parametrize("given", OPTIONS)
def test_the_study_and_its_digest_are_those_of_an_import(given):
    expected, counts, state = rebuilt(ImportOptions.parse(given))
    assert len(outline.thinned(counts).keys) < len(counts.keys)
    # It did not fall back on the slow way.
    assert not expected.dated or outline.spread(expected, counts, options.calendar(state))


def test_past_the_limit_on_rows_the_returns_lose_their_dates_as_in_an_import():
    expected, *_ = rebuilt(ImportOptions(), max_rows=1800)
    assert (any(row.date for row in expected.releases), any(row.date for row in expected.recoveries)) == (True, False)


def test_counts_that_do_not_add_up_to_the_outline_are_not_spread_over_it():
    expected, counts, state = rebuilt(ImportOptions())
    fewer = Study.parse(expected.to_dict() | {"recoveries": expected.to_dict()["recoveries"][1:]})
    assert outline.spread(fewer, counts, options.calendar(state)) is None
