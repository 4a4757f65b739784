"""However a programme is written down, in whatever order and however many files, it gives the same study."""

import random

import pytest

from tests.readers.files import read, workbook
from tests.readers.sheets import KINDS, by_day, text, truth

EXTRAS = {
    "Weight": lambda dice, _: round(dice.uniform(0.2, 9), 2),
    "Row": lambda _, n: n,
    "Crew": lambda dice, _: dice.choice(["A", "B"]),
    "Remarks": lambda dice, _: dice.choice(["", "", "scar on flank", "net 4, second lift"]),
    "Depth": lambda dice, _: dice.randint(1, 90),
    "Last edited": lambda dice, _: f"2023-01-{dice.randint(1, 28):02}",
    "": lambda *_: "",
}


def files(tables):
    return [(f"{n}.csv", text(rows)) for n, rows in enumerate(tables)]


def shuffle_rows(tables, dice):
    return [[header, *dice.sample(rows, len(rows))] for header, *rows in tables]


def shuffle_columns(tables, dice):
    orders = [dice.sample(range(len(rows[0])), len(rows[0])) for rows in tables]
    return [[[row[n] for n in order] for row in rows] for rows, order in zip(tables, orders, strict=True)]


def shuffle_files(tables, dice):
    return dice.sample(tables, len(tables))


def add_column(tables, dice):
    name = dice.choice(list(EXTRAS))
    return [
        [[*header, name], *([*row, EXTRAS[name](dice, n)] for n, row in enumerate(rows, 1))] for header, *rows in tables
    ]


def split(tables, dice):
    cuts = [dice.randint(len(rows) // 4 + 1, 3 * len(rows) // 4) for rows in tables]
    return [part for rows, cut in zip(tables, cuts, strict=True) for part in (rows[:cut], [rows[0], *rows[cut:]])]


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_read_right(kind):
    imported = read(*files(KINDS[kind]))
    assert by_day(imported) == truth()
    assert imported.understood.groups == {}
    assert {row.age for row in imported.study.releases} == {None}
    assert imported.study.fates == ("harvested",)


@pytest.mark.parametrize("change", [shuffle_rows, shuffle_columns, shuffle_files, add_column, split])
@pytest.mark.parametrize("kind", KINDS)
def test_nothing_depends_on_how_it_is_laid_out(kind, change):
    dice, study = random.Random(kind), read(*files(KINDS[kind])).study
    for _ in range(3):
        tables = change(KINDS[kind], dice)
        assert read(*files(tables)).study == study, [rows[:3] for rows in tables]


@pytest.mark.parametrize("kind", ["row counters", "series", "days at large", "second tags"])
def test_a_workbook_gives_what_its_text_does(kind):
    assert by_day(read(workbook(**{f"Sheet{n}": rows for n, rows in enumerate(KINDS[kind])}))) == truth()
