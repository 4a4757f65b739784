"""The quick ways with long columns give what the plain ways do."""

import json
import random

import numpy as np
import pytest

from estimation import InvalidInput
from estimation.spec.study import Recovery, Study
from tagreturn.readers import ImportLimits
from tagreturn.readers.reading import Place
from tagreturn.readers.tables.delimited import delimited_rows
from tagreturn.readers.tables.grid import text_grid
from tagreturn.readers.tables.identifiers import numbered, texts
from tests.inputs import EXAMPLES
from tests.readers.files import read
from tests.readers.sheets import by_day, programme, table, text, truth

PIECES = ["a", "b 1", "2017-04-01", "é", " x ", "", "", '"q"', '"a,b"', '"two\nlines"', '"say ""so"""', '5" long', "\t"]


def test_text_read_by_columns_is_what_it_is_by_rows():
    dice, source, by_columns = random.Random(1), Place("file"), 0
    for _ in range(400):
        widths = [dice.choice([3, 3, 3, 3, 1, 4]) for _ in range(dice.randint(1, 8))]
        content = "\n".join(",".join(dice.choices(PIECES, k=width)) for width in widths) + dice.choice(["", "\n"])
        try:
            expected = [row for row in delimited_rows(content, ",", source) if any(row[1])]
        except InvalidInput:
            continue
        grid = text_grid(content, ",", source, ImportLimits())
        rows = [*grid.rows, *((line, grid.row(n)) for n, line in enumerate(grid.lines.tolist()))]
        assert sorted(row for row in rows if any(row[1])) == expected, content
        by_columns += bool(len(grid.lines))
    assert by_columns > 100


@pytest.mark.parametrize("pattern", ["{}", "ab{:07}", "3dd003b{:x}f", "{}-of-a-long-series", "é{}"])
def test_equal_keys_alone_get_one_number(pattern):
    keys = [pattern.format(n) for n in np.random.default_rng(1).integers(0, 20_000, 30_000)]
    numbers = numbered(texts(keys)).tolist()
    assert len(set(keys)) == len(set(numbers)) == len(set(zip(keys, numbers, strict=True))) == max(numbers) + 1


def test_a_long_list_with_a_few_repeats_and_times_of_day():
    fish = programme(size=5000) * 22
    rows = table(
        "Tag,Date tagged,Date caught", lambda f, n: (f"T{n}", f"{f.out} 10:{n % 60:02}:{n % 59:02}", f.back), fish
    )
    imported = read(text([*rows, rows[7], ["", fish[0].out, ""], ["Total", len(fish), ""]]))
    assert by_day(imported) == truth(fish)
    assert [row.reason for row in imported.set_aside] == ["duplicate", "untagged", "totals"]


def test_split_recoveries_are_those_that_parsing_gives():
    day, row = programme()[0].out, {"release": "a", "period": 2017, "count": 3, "fate": "released"}
    parts = Recovery.parse(row).split(["b", "c"], [1.0, 2.0], [day, None])
    parsed = [
        Recovery.parse(row | {"release": "b", "count": 1, "date": day}),
        Recovery.parse(row | {"release": "c", "count": 2}),
    ]
    assert parts == parsed
    assert [part.to_dict() for part in parts] == [one.to_dict() for one in parsed]
    assert [part.model_fields_set for part in parts] == [one.model_fields_set for one in parsed]


@pytest.mark.parametrize("path", sorted((EXAMPLES / "studies").glob("*.json")), ids=lambda path: path.stem)
def test_a_study_written_by_columns_is_its_plain_form(path):
    study = Study.parse(json.loads(path.read_text()))
    assert json.loads(study.to_json()) == study.to_dict()
