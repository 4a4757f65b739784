"""Every hint in a message works when it is pasted, as an option or on the command line."""

import re
import shlex

import pytest
from typer.testing import CliRunner

from estimation import InvalidInput
from service.cli.importing import commands
from tests.readers.files import read
from tests.readers.sheets import RELEASES, RETURNS, releases, returns, table, text

MATRIX = "Year,Tagged,2017,2018\n2017,300,25,8\n2018,200,,20\n"
CASES = {
    "ambiguous dates": ["tag,release_date,recapture_date\n1,03/04/22,\n2,03/04/22,05/06/22\n"],
    "mixed dates": [
        "tag,release_date,recapture_date\n1,13/04/2017,\n2,04/13/2017,\n3,2017-04-13,2018-01-01\n4,2017-04-13,\n"
    ],
    "ambiguous numbers": ["year;tagged;2001;2002\n2001;1500;1,234;20\n2002;600;;40\n"],
    "NA as a count": [MATRIX.replace(",8", ",NA")],
    "a number tagged under another name": ["Year,2017,2018,Antall\n2017,25,8,300\n2018,,20,200\n"],
    "counts under another name": ["Year,Antall\n2017,300\n", "Release year,Recovery year,N\n2017,2018,3\n"],
    "recoveries under another name": ["Year,Tagged\n2017,300\n", "Release year,Recovery year,Antall\n2017,2018,3\n"],
    "rows of one year": ["Year,Reef,Tagged,2017,2018\n2017,A,300,25,8\n2017,B,300,2,20\n"],
    "two matrices": [MATRIX, MATRIX.replace("25", "3")],
    "a hidden group": [
        "release_year,reef,tagged,recovery_year,n\n2001,A,500,2001,30\n2001,B,500,2001,20\n2001,A,500,2002,3\n"
    ],
    "two numbers tagged": ["release_year,reef,tagged,recovery_year,n\n2001,A,500,2001,30\n2001,B,400,2001,20\n"],
    "a fate's code in a matrix": ["Year,Fate,Tagged,2017,2018\n2017,Z,300,25,8\n"],
    "fleets": ["release_year,tagged,recovery_year,fleet,n\n2001,500,2001,net,30\n2001,500,2001,rod,20\n"],
    "every capture, unmarked": [[["Tag", "Date"], *RELEASES[1:], *RETURNS[1:]]],
    "releases alone": [RELEASES],
    "returns alone": [table("Tag,Date tagged,Date caught", lambda f, _: (f.tag, f.out, "2021-01-01"))],
    "blank fates": returns("Tag,Date,Fate", lambda f, n: (f.tag, f.back, "kept" if n > 15 else "")),
    "long codes": returns("Tag,Date,Fate", lambda f, _: (f.tag, f.back, "in the freezer")),
    "undated returns": returns("Tag,Recapture date", lambda f, n: (f.tag, f.back if n % 2 else "spring")),
    "unknown tags": returns("Tag,Recapture date", lambda f, n: (f.tag if n % 2 else n, f.back)),
    "a look-up's errors": [table("Tag,Date tagged,Date caught", lambda f, _: (f.tag, f.out, f.back or "#N/A"))],
    "error cells": [
        table("Tag,Date tagged,Date caught", lambda f, n: (f.tag, f.out, f.back or ("" if n % 2 else "#N/A")))
    ],
    "two dates of release": releases("Tag no,Release date,Date released", lambda f, _: (f.tag, f.out, "2017-01-01")),
    "two columns of one name in both files": [
        table("Tag no,Release date,Sex,Sex", lambda f, _: (f.tag, f.out, f.sex, "M")),
        RETURNS,
    ],
    "a slip of the pen": releases("Tag no,Date,Gender", lambda f, n: (f.tag, f.out, f.sex if n > 1 else "male.")),
    "a strange event": [
        [
            ["Tag", "Date", "Event"],
            *([*r, "Tagged"] for r in RELEASES[1:]),
            *([*r, "Recap"] for r in RETURNS[1:]),
            [RELEASES[1][0], "2021-01-01", "Q"],
        ]
    ],
    "a list that could be either": [RELEASES, RETURNS, "Tag,Date\n17,2019-05-01\n"],
    "a series on one list": [
        table(
            "Tag prefix,Tag no,Release date",
            lambda f, n: ("AB"[n > 50], f.tag if n <= 50 else RELEASES[n - 50][0], f.out),
        ),
        [RETURNS[0], *(row for row in RETURNS[1:] if row[0] in [tag for tag, _ in RELEASES[:51]])],
    ],
}
HINT = re.compile(r"""set the option '(\w+)' to ("[^"]*"(?: and "[^"]*")*)""")


def files(case):
    return [(f"{n}.csv", rows if isinstance(rows, str) else text(rows)) for n, rows in enumerate(CASES[case])]


def messages(case, **options):
    """Those with a hint, and whether the files were refused."""
    try:
        said, refused = [warning.message for warning in read(*files(case), **options).warnings], False
    except InvalidInput as error:
        said, refused = [fault.message for fault in error.faults], True
    return [message for message in said if HINT.search(message)], refused


@pytest.mark.parametrize("case", CASES)
def test_as_an_option(case):
    (message, *_), _ = messages(case)
    for option, quoted in HINT.findall(message):
        values = re.findall('"([^"]*)"', quoted)
        value = values if len(values) > 1 else True if values == ["true"] else values[0]
        after, refused = messages(case, **{option: value})
        assert not refused, (option, value, after)
        assert message not in after


@pytest.mark.parametrize("case", ["blank fates", "error cells", "NA as a count", "two dates of release"])
def test_on_the_command_line(case, tmp_path):
    for name, content in files(case):
        (tmp_path / name).write_text(content)
    words = ["import", *map(str, sorted(tmp_path.iterdir()))]
    refusal = CliRunner().invoke(commands, words)
    hints = re.findall(r"add (--[\w-]+(?: '[^']*'| [\w=,]*[=_]\w+)?)", refusal.stderr)
    assert (refusal.exit_code, bool(hints)) == (2, True)
    for flags in hints:
        assert CliRunner().invoke(commands, [*words, *shlex.split(flags)]).exit_code == 0, flags
