import logging
from datetime import date, datetime

import pytest

from estimation import InvalidInput
from tests.inputs import codes
from tests.readers.files import read, recovered, refusal, released, set_aside, totals, workbook

OUT = "tag,release_date,length\n1,2001-03-04,40\n2,2001-03-20,55\n3,2002-03-20,60\n4,2002-03-21,41\n"
APART = (
    "{0},{1},{4}\nA1,2001-03-04,3\nA2,2001-03-20,3\nA3,2002-03-20,4\nA4,2002-03-21,4\n",
    "{0},{2},{3},Angler,Phone\nA1,2001-08-04,kept,Angler 1,555-0100\nA3,2003-07-20,released,Angler 2,555-0101\n",
)
TOGETHER = (
    "{0},{1},{4},{2},{3},Angler,Phone\nA1,2001-03-04,3,2001-08-04,kept,Angler 1,555-0100\nA2,2001-03-20,3,,,,\n"
    "A3,2002-03-20,4,2003-07-20,released,Angler 2,555-0101\nA4,2002-03-21,4,,,,\n",
)


@pytest.mark.parametrize("tables", [APART, APART[::-1], TOGETHER])
@pytest.mark.parametrize(
    "names",
    [
        "tag_id,release_date,recapture_date,fate,age",
        "Tag #,Date tagged,Date caught,Kept or released?,Age at release",
        "FLOY TAG,TAG DATE,TAG RETURN DATE,DISPOSITION CODE,EST_AGE",
        "TagNo,DateOut,DateIn,Result,Age (years)",
        "PIT,Released,Recaptured,Status,Fish age",
        "Serial number,Initial capture date,harvest_date,What happened,age_yr",
        "id,date,Date reported,Harvested/Released,AgeClass",
    ],
)
def test_usual_names(tables, names):
    imported = read(*(table.format(*names.split(",")) for table in tables))
    assert released(imported) == {"2001-age3": 2, "2002-age4": 2}
    assert recovered(imported) == {("2001-age3", 2001, "harvested"): 1, ("2002-age4", 2003, "released"): 1}


@pytest.mark.parametrize(
    "files",
    [
        ["tag,event,date\n1,release,2001-03-04\n2,release,2001-03-04\n1,recapture,2002-03-04\n"],
        ["tag,M/R,date\n1,M,2001-03-04\n2,M,2001-03-04\n1,R,2002-03-04\n"],
        ["tag,date,recapture\n1,2001-03-04,N\n2,2001-03-04,N\n1,2002-03-04,Y\n"],
        ["tag,tag date,status,recapture date\n1,2001-03-04,Recaptured,2002-03-04\n2,2001-03-04,Tagged,\n"],
        ["tag,release_year,recapture_year\n1,2001,2002\n2,2001,0\n"],
        ["tag,release_year,recapture_year\nA,2001,2002\nB,2001,\n"],
        ["tag,year\n1998,2001\n1999,2001\n", "tag,recapture_year\n\n1998,2002\n"],
        ["tag,tag date,recaptured,recapture date\n1,2001-03-04,Y,2002-01-01\n2,2001-03-04,N,2005-12-31\n"],
        ["tag,tag date,released,recapture date\n1,2001-03-04,yes,2002-01-01\n2,2001-03-04,yes,\n"],
        ["tag,tag date,condition,recapture date\n1,2001-03-04,alive,2002-01-01\n2,2001-03-04,dead,\n"],
        ["tag,year,month,day,recap_year,recap_month,recap_day\n1,2001,3,4,2002,5,6\n2,2001,3,4,,,\n"],
        ["release date,recapture date\n2001-03-04,2002-03-04\n2001-03-04,not recaptured\n"],
        ["tag,date\nAB-01,2001-03-04\nAB-02,2001-03-04\n", "tag,date\nab 01,2002-03-04\n"],
        ["tag,date\n007,2001-03-04\n008,2001-03-04\n", "tag,date reported,date caught\n7,2003-01-04,2002-12-04\n"],
        ["tag,tag date,No. of tags\n1,2001-03-04,2\n2,2001-03-04,1\n", "tag,recap date,No. of tags\n1,2002-03-04,2\n"],
        ["tag,tag date,number\n1,2001-03-04,57\n2,2001-03-04,58\n", "tag,recap date\n1,2002-03-04\n"],
        ["tag,tag date,release size\n1,2001-03-04,57\n2,2001-03-04,58\n", "tag,recap date\n1,2002-03-04\n"],
        [
            workbook(
                Returns=[["Tag", "Date"], [1, datetime(2002, 3, 4, 10, 30)]],
                Releases=[["Tag", "Date"], ["1", date(2001, 3, 4)], [2, date(2001, 3, 4)]],
            )
        ],
    ],
    ids=lambda files: files[0][:40] if isinstance(files[0], str) else "workbook",
)
def test_ways_to_say_that_one_of_two_tags_came_back(files):
    imported = read(*files)
    assert (released(imported), recovered(imported), imported.set_aside) == ({"2001": 2}, {("2001", 2002): 1}, [])


@pytest.mark.parametrize(
    "day",
    [
        "25/06/2002",
        "6/25/02",
        "25.6.2002",
        "25-Jun-02",
        '"June 25, 2002"',
        "20020625",
        "37432",
        "2002-06-25T10:00:00Z",
        "June 2002",
    ],
)
def test_dates(day):
    imported = read(OUT, f"tag,recap_date\n1,{day}\n", periods_per_year=12)
    assert recovered(imported) == {("2001-03", "2002-06"): 1}


def test_an_ambiguous_date_names_the_option_that_settles_it():
    text = "tag,release_date,recapture_date\n1,03/04/22,\n2,03/04/22,05/06/22\n"
    assert "line 2, column 2: The date '03/04/22' is ambiguous" in refusal(text)
    assert "'date_order'" in refusal(text)
    assert recovered(read(text, date_order="dmy", periods_per_year=12)) == {("2022-04", "2022-06"): 1}
    assert recovered(read(text, date_order="mdy", periods_per_year=12)) == {("2022-03", "2022-05"): 1}


def test_every_row_set_aside_is_listed_with_its_reason():
    returns = (
        "tag,recap_date\n1,2002-08-04\n1,2001-08-04\n9,2002-01-01\n3,2002-03-19\n4,soon\n,2002-01-01\n2,2999-01-01\n"
    )
    losses = "future_date,return_before_release,unreadable_date,unreadable_tag"
    assert "4 of the 6 returns would be left out" in refusal(OUT, returns)
    imported = read(OUT + "4,2002-03-22,41\n", returns, leave_out=losses)
    assert set_aside(imported) == [
        (6, "duplicate"),
        (2, "duplicate"),
        (4, "unknown_tag"),
        (5, "return_before_release"),
        (6, "unreadable_date"),
        (7, "unreadable_tag"),
        (8, "future_date"),
    ]
    assert {reason for _, reason in set_aside(imported)} <= set(codes(imported))
    assert (released(imported), recovered(imported)) == ({"2001": 2, "2002": 2}, {("2001", 2001): 1})


@pytest.mark.parametrize(
    ("options", "releases", "recoveries"),
    [
        ({"year_start": "03-10"}, {"2000": 1, "2001": 1, "2002": 2}, {("2000", 2000): 1, ("2001", 2001): 1}),
        ({"year_start": "03-01", "year_named_by": "end"}, {"2002": 2, "2003": 2}, {("2002", 2002): 2}),
        ({"seasons": "03-01,09-01"}, {"2001-1": 2, "2002-1": 2}, {("2001-1", "2001-1"): 1, ("2001-1", "2001-2"): 1}),
        ({"min_days_at_large": 3}, {"2001": 1, "2002": 2}, {("2001", 2002): 1}),
        ({"min_days_at_large": 2}, {"2001": 2, "2002": 2}, {("2001", 2001): 1, ("2001", 2002): 1}),
        ({"last_year": 2001}, {"2001": 2}, {("2001", 2001): 1}),
        (
            {"size_classes": "40,55"},
            {"2001-size40": 1, "2001-size55": 1, "2002-size40": 1, "2002-size55": 1},
            {("2001-size40", 2001): 1, ("2001-size55", 2002): 1},
        ),
        (
            {"columns": "age=length", "age_classes": "41,50"},
            {"2001-age50": 1, "2002-age41": 1, "2002-age50": 1},
            {("2001-age50", 2002): 1},
        ),
    ],
)
def test_binning(options, releases, recoveries):
    imported = read(OUT, "tag,recap_date,length\n1,2001-03-06,99\n2,2002-02-28,99\n", **options)
    assert (released(imported), recovered(imported)) == (releases, recoveries)


@pytest.mark.parametrize(
    ("header", "kept", "let_go", "options"),
    [
        ("Kept?", "Y", "N", {}),
        ("Fish released (Y/N)", "no", "yes", {}),
        ("Fate", "Harvested - sold", "Released without tag", {}),
        ("Fate", "not released", "C&R", {}),
        ("Fate", "1", "2", {"fate_codes": ["1=harvested", "2=released"]}),
    ],
)
def test_fates(header, kept, let_go, options):
    imported = read(OUT, f"tag,recap_date,{header}\n1,2002-04-01,{kept}\n3,2002-04-01,{let_go}\n", **options)
    assert recovered(imported) == {("2001", 2002, "harvested"): 1, ("2002", 2002, "released"): 1}


def test_returns_alone_are_not_taken_for_a_study():
    rows = "".join(f"{n},2001-03-04,2002-03-04\n" for n in range(30))
    assert "list of returns" in refusal("tag,release_date,recapture_date\n" + rows)


def test_a_long_sheet_keeps_its_fates_while_its_notes_are_dropped():
    rows = (
        f"{n},2001-03-04,{'' if n % 2 else '2002-03-04'},note {n},{['kept', '', 'released', ''][n % 4]}"
        for n in range(4400)
    )
    imported = read("tag,release_date,recapture_date,notes,end\n" + "\n".join(rows))
    assert totals(imported) == (4400, 2200)
    assert recovered(imported) == {("2001", 2002, "harvested"): 1100, ("2001", 2002, "released"): 1100}


PERSONAL = ["Angler 7", "555-0107", "5550107123", "angler7@example.org"]


@pytest.mark.parametrize("detail", PERSONAL)
@pytest.mark.parametrize(
    "template",
    [
        "tag,recap_date,name\n1,2002-04-01,{0}\n2,{0},{0}\n{0},2002-04-01,{0}\n{0}\n",
        "Sent by {0}\ntag,recap_date,{0}\n1,2002-04-01,x\n",
        "tag,name,recap_date,fate\n1,Mr,{0},2002-04-01,kept\n2,x,2002-04-01,{0}\n3,x,2002-04-01,{0}\n",
        'tag,recap_date,name\n1,2002-04-01,"{0}\n2,2002-04-01,{0}\n',
        "release_year,recovery_year,n,name\n2001,{0},1,{0}\n{0},2002,1,x\n",
        "release,recovery_year,n,fate\n{0},2002,1,{0}\n",
        "who,{0}\n{0},{0}\n",
    ],
)
def test_anglers_details_are_never_returned_or_logged(template, detail, caplog, capsys):
    caplog.set_level(logging.DEBUG)
    counts = "release,year,tagged\nA,2001,50\n"
    try:
        said = read(counts if template.startswith("release") else OUT, template.format(detail)).to_json()
    except InvalidInput as error:
        said = repr(error.faults)
    assert detail.lower() not in (said + caplog.text + "".join(capsys.readouterr())).lower()
