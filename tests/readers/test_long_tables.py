import pytest

from tests.inputs import codes
from tests.readers.files import read, recovered, refusal, released

APART = "{0},{1}\n2001,500\n2002,600\n", "{0},{2},{3}\n2001,2001,30\n2001,2002,20\n2002,2002,40\n"
TOGETHER = ("{0},{1},{2},{3}\n2001,500,2001,30\n2001,500,2002,20\n2002,600,2002,40\n",)
EXPECTED = {"2001": 500, "2002": 600}, {("2001", 2001): 30, ("2001", 2002): 20, ("2002", 2002): 40}


@pytest.mark.parametrize("tables", [APART, APART[::-1], TOGETHER, ("\n".join(APART),)])
@pytest.mark.parametrize(
    "names",
    [
        "release_year,released,recovery_year,recovered",
        "Year of tagging,No. tagged,Year of recapture,Tags returned",
        "RELYR,NUMREL,RECAPYR,NREC",
        "cohort,N,year,n",
        "Tagged in,Tags applied,Recovered in,Number caught",
        "tag.year,# tagged,harvest_year,count",
        "Release season,Sample size,Return season,freq",
        "Año de marcado,Marcados,Año de recaptura,Recapturas",
    ],
)
def test_usual_names(tables, names):
    imported = read(*(table.format(*names.split(",")) for table in tables))
    assert (released(imported), recovered(imported)) == EXPECTED


@pytest.mark.parametrize("time", ["year", "season", "cohort", "Release season"])
def test_2000_tags_are_not_a_year(time):
    imported = read(f"{time},tagged\n2001,2000\n2002,2000\n", "release_year,recovery_year,n\n2001,2002,3\n")
    assert released(imported) == {"2001": 2000, "2002": 2000}


def test_a_mapping_names_other_columns_and_overrides_usual_ones():
    text = TOGETHER[0].format("age", "b", "c", "d")
    imported = read(text, columns=["release_year=AGE", "released=#2", "recovery_year=c", "recovered=d"])
    assert (released(imported), recovered(imported)) == EXPECTED
    assert "No table has the column" in refusal(TOGETHER[0].format("year", "tagged", "rec_yr", "n"), columns="age=x")


def test_release_ids_fates_and_fleets():
    imported = read(
        "id,period,count,age\nr1,2001,500,3\nr2,2002,600,4\n",
        "release,period,count,fate,fleet\nr1,2001,30,harvested,Net\nR1,2002,3,released,Rod\nr1,2001,1,kept,net\n",
    )
    assert released(imported) == {"r1": 500, "r2": 600}
    assert recovered(imported) == {("r1", 2001, "harvested", "net"): 31, ("r1", 2002, "released", "rod"): 3}


def test_a_column_for_each_fate():
    imported = read("release_year,tagged,recovery_year,harvested,released\n2001,500,2001,30,3\n")
    assert recovered(imported) == {("2001", 2001, "harvested"): 30, ("2001", 2001, "released"): 3}


def test_a_matrix_melted_with_its_empty_corner():
    imported = read(TOGETHER[0].format("release_year", "N", "recovery_year", "count") + "2002,0,2001,NA\n")
    assert (released(imported), recovered(imported)) == EXPECTED


def test_quarters():
    imported = read(
        "year,quarter,tagged\n2001,2,500\n",
        "release_year,release_quarter,recovery_year,recovery_quarter,n\n2001,2,2001,3,30\n2001,2,2002,1,3\n",
    )
    assert recovered(imported) == {("2001-2", "2001-3"): 30, ("2001-2", "2002-1"): 3}
    assert [period.segments[0].duration for period in imported.study.periods] == [0.25] * 4


def test_releases_of_one_size_are_not_taken_for_one():
    text = "release_year,reef,tagged,recovery_year,n\n2001,A,500,2001,30\n2001,B,500,2001,20\n2001,A,500,2002,3\n"
    assert "column 2: Some rows differ only in this column" in refusal(text)
    assert released(read(text, columns="group=reef")) == {"2001-a": 500, "2001-b": 500}
    assert released(read(text, columns="ignore=reef")) == {"2001": 500}


def test_a_tiny_adjusted_release_is_raised_to_its_recoveries():
    imported = read("year,tagged\n2001,0.7\n2002,600\n", "release_year,year,n\n2001,2002,1\n")
    assert (released(imported), codes(imported)) == ({"2001": 1, "2002": 600}, ["releases_raised"])


def test_batches_that_share_a_tag_code():
    imported = read(
        "tag code,release date,number\nA,2001-03-04,500\n", "tag code,recovery date\n" + "A,2002-03-04\n" * 3
    )
    assert (released(imported), recovered(imported)) == ({"A": 500}, {("A", 2002): 3})


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["year,tagged\n2001,500\n"], "no table holds the recoveries"),
        (["release_year,recovery_year,n\n2001,2001,3\n"], "not the numbers tagged"),
        (["year,tagged\n2001,500\n", "release_year,year,n\n2000,2001,3\n"], "file 2, line 2: There is no release"),
        (["year,tagged\n2001,500\n", "release_year,year,n\n2001,2000,3\n"], "before they were released"),
        (["year,tagged\n2001,500\n"] * 2, "counted twice"),
    ],
)
def test_faults(files, message):
    assert message in refusal(*files)
