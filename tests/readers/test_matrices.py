import io
import re
import zipfile

import pytest

from tests.inputs import codes
from tests.readers.files import read, recovered, refusal, released, set_aside, workbook

HEADER = "year,tagged,2001,2002,2003\n"
ROWS = "2001,1500,30,20,10\n2002,600,,40,25\n2003,700,,,50\n"
CLEAN = HEADER + ROWS
ALIVE = "2001,1500,3,0,0\n2002,600,,4,0\n2003,700,,,0\n"
CELLS = [
    ["year", "tagged", 2001, 2002, 2003],
    [2001, 1500, 30, 20, 10],
    [2002, 600, None, 40, 25],
    [2003, 700, None, None, 50],
]


def test_a_clean_matrix():
    imported = read(CLEAN)
    assert released(imported) == {"2001": 1500, "2002": 600, "2003": 700}
    assert recovered(imported) == {
        ("2001", 2001): 30, ("2001", 2002): 20, ("2001", 2003): 10,
        ("2002", 2002): 40, ("2002", 2003): 25, ("2003", 2003): 50,
    }  # fmt: skip
    assert imported.warnings == []


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Année de marquage,Marqués,2001,2002,2003\n" + ROWS).encode("cp1252"),
    "cyrillic": ("Год выпуска,Помечено,2001,2002,2003\n" + ROWS).encode("cp1251"),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n")},
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " , ")},
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace("30", "30,0").replace("1500", "1.500,0"),
    **{f"thousands {n}": CLEAN.replace("1500", n) for n in ('"1,500"', "1 500", "1\u00a0500", "1'500", "1.5e3")},
    "thousands point": CLEAN.replace(",", ";").replace("1500", "1.500"),
    "full-width letters": "ｙｅａｒ,ｔａｇｇｅｄ,２００１,2002,2003\n" + ROWS.replace("1500", "１５００"),
    "a stray byte in UTF-8": "Perch, Année 2001 ".encode() + b"\x96 2003\n" + CLEAN.encode(),
    "upper case": "RELEASEYEAR,NUMBER TAGGED,2001,2002,2003\n" + ROWS,
    "titles": "Perch, 2001-2003\nYear:,2004\n\n" + CLEAN + "\nSource: field books, 2004\n",
    "two-row header": "Release year,Number tagged,Recovery year,,\n,,2001,2002,2003\n" + ROWS,
    "totals": CLEAN + "Total,2800,30,60,85\nMean,933,30,30,28\n",
    "all years": CLEAN + "All years,2800,30,60,85\n",
    "bare totals": CLEAN + ",2800,30,60,85\n",
    "total column": "year,N,2001,2002,2003,Total\n2001,1500,30,20,10,60\n2002,600,,40,25,65\n2003,700,,,50,50\n",
    **{
        f"filler {x}": f"{HEADER}2001,1500,30,20,10\n2002,600,{x},40,25\n2003,700,{x},{x},50\n"
        for x in ("-1", "NA", "-", "–", "0")
    },
    **{
        f"years as {form}": f"year,tagged,{','.join(form.format(year) for year in (2001, 2002, 2003))}\n{ROWS}"
        for form in ("X{}", "{}.0", "rec_{}", "Returns ({})", "Number of tags recovered in {}")
    },
    "row names": '"","year","N","X2001","X2002","X2003"\n'
    + "".join(f'"{n}",{r}\n' for n, r in enumerate(ROWS.split(), 1)),
    "fishing years": re.sub(r"200(\d)", lambda year: f"{year[0]}/0{int(year[1]) + 1}", CLEAN),
    "any order": HEADER + "\n".join(reversed(ROWS.split())),
    "rows from their release": HEADER + ROWS.replace(",,,", ",").replace(",,", ","),
    "years since release": "year,tagged,0,1,2\n2001,1500,30,20,10\n2002,600,40,25,\n2003,700,50,,\n",
    "no header": ROWS,
    "workbook": workbook(Notes=[["About this file"]], Data=[["Perch"], [], *([None, *row] for row in CELLS)]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_matrix_as_people_save_it_gives_the_same_study(way):
    assert read(SAVED[way]).study == read(CLEAN).study


@pytest.mark.parametrize(
    "files",
    [
        [f"Harvested\n{CLEAN}\nReleased alive\n{HEADER}{ALIVE}"],
        [f"{HEADER}Kept\n{ROWS}Released\n{ALIVE}"],
        [("released.csv", HEADER + ALIVE), ("harvested.csv", CLEAN)],
        ["what," + HEADER + "".join(f"{f},{r}\n" for f, rows in [("H", ROWS), ("R", ALIVE)] for r in rows.split())],
        [
            "year,N,H2001,H2002,H2003,R2001,R2002,R2003\n2001,1500,30,20,10,3,0,0\n2002,600,,40,25,,4,0\n2003,700,,,50,,,0"
        ],
    ],
)
def test_two_fates_share_one_release(files):
    imported = read(*files)
    assert released(imported) == released(read(CLEAN))
    harvested = {(*cell, "harvested"): count for cell, count in recovered(read(CLEAN)).items()}
    assert recovered(imported) == harvested | {("2001", 2001, "released"): 3, ("2002", 2002, "released"): 4}


def test_unlabelled_matrices_need_their_fates():
    text = f"{CLEAN}\n{HEADER}{ALIVE}"
    assert "'matrix_fates'" in refusal(text)
    assert recovered(read(text, matrix_fates="harvested,released"))["2002", 2002, "released"] == 4


def test_ages_and_groups_under_merged_cells():
    imported = read("year,age,sex,tagged,2001,2002\n2001,3,M,500,30,20\n,8+,Female,400,3,2\n2002,3,m,600,-,40\n")
    assert [(r.period, r.age, r.groups, r.count) for r in imported.study.releases] == [
        (2001, 3, {"sex": "male"}, 500),
        (2001, 8, {"sex": "female"}, 400),
        (2002, 3, {"sex": "male"}, 600),
    ]


def test_a_year_without_tagging():
    imported = read(HEADER + "2001,500,30,20,10\n2002,-,NA,NA,NA\n2003,700,,,50\n")
    assert released(imported) == {"2001": 500, "2002": 0, "2003": 700}


def test_a_wrong_total_is_reported():
    imported = read(CLEAN + "Total,2800,30,66,85\n")
    assert (codes(imported), set_aside(imported)) == (["totals_differ"], [(5, "totals")])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("40", "4O"), "line 3, column 4: '4O' is not a count"),
        (CLEAN.replace("40", "-4"), "line 3, column 4: '-4' is not a count"),
        (CLEAN.replace("40", "NA"), "'missing_as_zero'"),
        (CLEAN.replace("600,,", "600,7,"), "line 3, column 3: '7' stands under 2001, before"),
        (CLEAN.replace("600", "60"), "line 3, column 2: 60 tags are released here, but 65"),
        (CLEAN.replace("600", "6.5"), "6.5 tags are released here, but 65"),
        (CLEAN.replace("1500", "1,500"), "line 2: The row has 6 cells, but the header has 5"),
        (CLEAN.replace(",", ";").replace(";30", ";1,234"), "could be 1234 or 1.234. Either set the option 'decimal'"),
        (CLEAN + "2003,700,,,50\n", "line 5: This row is for the same release as file, line 4"),
        ("year,2001,2002,Total\n2001,30,20,50\n2002,,40,40\n", "No column gives the number tagged"),
        (CLEAN.replace("2002,2003", "2OO2,2003"), "line 1, column 4: '2OO2' is not a year of recovery"),
        (HEADER, "no rows"),
        ("", "empty"),
        ("colour,shape\nred,round\n", "The layout is not recognised"),
        (b"%PDF-1.7", "PDF"),
        (workbook(Data=CELLS)[:-200], "damaged"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named_with_its_place(text, message):
    assert message in refusal(text)


@pytest.mark.parametrize("limit", ["rows", "columns", "cells", "periods", "study_rows", "file_bytes"])
def test_limits(limit):
    assert " 2 " in refusal(CLEAN, limits={limit: 2})


def test_a_workbook_that_unpacks_to_far_more_than_its_size_is_refused():
    saved = io.BytesIO(workbook(Data=CELLS))
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 20_000_000)
    assert "The workbook unpacks to 20,0" in refusal(saved.getvalue())
