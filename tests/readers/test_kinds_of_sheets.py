"""However a programme is written down, in whatever order and however many files, it gives the same study."""

import random
from collections import Counter
from datetime import timedelta

import pytest

from tests.readers.files import read, recovered, released, totals, workbook
from tests.readers.sheets import BACK, FISH, KINDS, RELEASES, RETURNS, by_day, returns, table, text, truth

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
    assert (imported.study.fates, imported.study.components) == (("harvested",), ())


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


def test_lists_side_by_side_or_one_under_the_other():
    beside = [*RETURNS, *[["", ""]] * len(FISH)]
    for gap in ([], [""]):
        assert (
            by_day(read(text([*left, *gap, *right] for left, right in zip(RELEASES, beside, strict=False)))) == truth()
        )
    rows = [[*left, "", *right] for left, right in zip(RELEASES[1:], beside[1:], strict=False)]
    for top in (
        [["Tag", "Date", "Unnamed: 2", "Tag.1", "Date.1"]],
        [["OUT", "", "", "RETURNS", ""], ["Tag", "Date", "", "Tag", "Date"]],
    ):
        assert by_day(read(text([*top, *rows]))) == truth()
    assert by_day(read(text([["Out"], *RELEASES, [], ["Back"], *RETURNS]))) == truth()


def test_two_columns_with_one_header():
    assert (
        by_day(read(text(table("Tag,Date,Length,Date,Length", lambda f, _: (f.tag, f.out, 40, f.back, f.back and 50)))))
        == truth()
    )


def test_a_date_that_is_written_once_holds_for_the_rows_below():
    days = set()
    rows = [[f.tag, "" if f.out in days or days.add(f.out) else f.out] for f in sorted(FISH, key=lambda f: f.out)]
    assert by_day(read(text([RELEASES[0], *rows]), text(RETURNS))) == truth()


def test_runs_of_tag_numbers():
    runs = "First tag,Last tag,Date,Number\nA098,A102,2017-04-13,5\nB1,20,2018-04-13,20\n"
    imported = read(runs, "Tag,Date\nA099,2018-01-01\nb20,2018-06-01\n")
    assert (released(imported), recovered(imported)) == (
        {"2017": 5, "2018": 20},
        {("2017", 2018): 1, ("2018", 2018): 1},
    )


def test_other_sheets_of_a_workbook_are_passed_over():
    summary = [["Year", "Tagged", "Returned"], [2017, 20, 3], [2018, 20, 9]]
    assert by_day(read(workbook(Tags=RELEASES, Returns=RETURNS, Summary=summary))) == truth()


@pytest.mark.parametrize(
    "tables",
    [
        returns("Tag no,Recapture date", lambda f, n: (f.tag, (f.back, f.back.year, f"{f.back:%b %Y}")[n % 3])),
        returns("Tag no,Date", lambda f, _: (f.tag, f"{f.back:%b-%y}")),
        returns("Tag no,Recapture date,Year", lambda f, n: (f.tag, f.back if n % 3 else "", f.back.year)),
        returns("Tag no,Year,Month,Day", lambda f, n: (f.tag, f.back.year, f.back.month if n % 2 else "", "")),
    ],
)
def test_a_return_dated_to_its_month_or_year_counts(tables):
    assert recovered(read(*files(tables))) == Counter((str(f.out.year), f.back.year) for f in BACK)
    assert totals(read(*files(tables), periods_per_year=4, year_start="07-01")) == (len(FISH), len(BACK))


def test_a_tag_from_a_dead_fish_may_be_put_on_another():
    out = "Tag,Date tagged\n1,2017-04-01\n2,2017-04-01\n1,2019-04-01\n"
    imported = read(out, "Tag,Date caught\n1,2020-05-01\n1,2018-05-01\n")
    assert (released(imported), recovered(imported)) == ({"2017": 2, "2019": 1}, {("2017", 2018): 1, ("2019", 2020): 1})


def test_sheets_named_for_their_fates():
    imported = read(workbook(Tagged=RELEASES, Harvested=[], Released=RETURNS))
    assert {key[2] for key in recovered(imported)} == {"released"}
    both = text(
        table("Tag,Release date,Recapture date", lambda f, _: (f.tag, f.out, f.back if f in BACK[:9] else None))
    )
    imported = read(("releases.csv", both), ("harvest.csv", text([RETURNS[0], *RETURNS[10:]])))
    assert (by_day(imported), imported.study.fates) == (truth(), ("harvested",))


@pytest.mark.parametrize(
    ("header", "kept", "let_go"),
    [
        ("C&R", "no", "yes"),
        ("Creeled", "Y", "N"),
        ("Did you release the fish?", "No", "Yes"),
        ("Destino", "Retenido", "Liberado"),
        ("Devenir", "Conservé", "Remis à l'eau"),
        ("Outcome", "Retained", "Returned to water"),
        ("Date released", "", None),
    ],
)
def test_more_words_for_fates(header, kept, let_go):
    tables = returns(f"Tag,Date caught,{header}", lambda f, n: (f.tag, f.back, (let_go or f.back) if n < 9 else kept))
    fates = Counter()
    for (*_, fate), count in recovered(read(*files(tables))).items():
        fates[fate] += count
    assert fates == {"released": 8, "harvested": len(BACK) - 8}


def test_a_survey_beside_the_harvest_only_sees_its_fish():
    seen = [["Tag", "Date"], *([f.tag, f.out + timedelta(3)] for f in FISH[:9])]
    book = workbook(Tagged=RELEASES, Harvest=RETURNS, **{"Survey recaptures": seen})
    assert by_day(read(book)) == truth()
    assert totals(read(book, fate_codes="=released"))[1] > len(BACK)


def test_every_capture_in_one_list():
    assert by_day(read(text([["Tag", "Date"], *RETURNS[1:], *RELEASES[1:]]), columns="capture_date=Date")) == truth()
