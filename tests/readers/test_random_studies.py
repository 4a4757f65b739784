"""Random studies, whose numbers may look like years or like each other, written out and read back."""

import random
from collections import Counter

import pytest

from tests.readers.files import read, recovered, released


def draw(dice, sizes):
    first = dice.choice([1, 1960, 1999, 2010])
    years = range(first, first + dice.randint(2, 5))
    tagged = {year: dice.choice(sizes) for year in years}
    most = {year: tagged[year] // len(years) for year in years}
    back = {(out, year): dice.randint(1, most[out]) for out in years for year in years if year >= out}
    return tagged, back


def matrix(tagged, back, _):
    rows = [[out, count, *(back.get((out, year), "") for year in tagged)] for out, count in tagged.items()]
    return [[["year", "released", *tagged], *rows]]


def apart(tagged, back, _):
    return [[["year", "n"], *tagged.items()], [["release_year", "year", "n"], *([*k, n] for k, n in back.items())]]


def together(tagged, back, _):
    rows = [[out, tagged[out], year, count] for (out, year), count in back.items()]
    return [[["release_year", "released", "recovery_year", "recovered"], *rows]]


def tags(tagged, back, dice):
    lives = Counter(back) + Counter(
        {(o, ""): n - sum(c for k, c in back.items() if k[0] == o) for o, n in tagged.items()}
    )
    rows = [[tag, *life] for tag, life in enumerate(lives.elements(), dice.choice([1, 1990, 37000, 20010101]))]
    return [[["tag", "release_year", "recapture_year"], *rows]]


@pytest.mark.parametrize("write", [matrix, apart, together, tags])
def test_what_is_written_is_read(write):
    dice = random.Random(write.__name__)
    for _ in range(40):
        tagged, back = draw(dice, [31, 47] if write is tags else [12, 500, 1999, 2000, 10_000, 37_000])
        mark, end, files = dice.choice(",;\t"), dice.choice(["\n", "\r\n", "\n\n"]), []
        for header, *rows in write(tagged, back, dice):
            dice.shuffle(rows)
            files.append(end.join(mark.join(map(str, row)) for row in (header, *rows)))
        imported = read(*files)
        assert released(imported) == {str(year): count for year, count in tagged.items()}, files
        assert recovered(imported) == {(str(out), year): count for (out, year), count in back.items()}, files
