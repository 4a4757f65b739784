"""One small programme, fish by fish, and the many ways in which agencies write it down."""

import csv
import io
import random
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta


@dataclass
class Fish:
    tag: int
    out: date
    back: date | None
    sex: str
    length: int


def programme(seed=0, size=60):
    dice = random.Random(seed)
    fish = []
    for tag in dice.sample(range(3000, 9000), size):
        out = date(dice.randint(2017, 2019), 4, 13) + timedelta(dice.randrange(40))
        back = out + timedelta(dice.randint(20, 600)) if dice.random() < 0.4 else None
        fish.append(Fish(tag, out, back, dice.choice("MF"), dice.randint(300, 700)))
    return fish


FISH = programme()
BACK = [one for one in FISH if one.back]


def text(rows):
    written = io.StringIO()
    csv.writer(written).writerows(rows)
    return written.getvalue()


def table(header, cells, fish=FISH):
    """`cells` gives a row from a fish and its number in the list."""
    return [header.split(","), *(["" if c is None else c for c in cells(one, n)] for n, one in enumerate(fish, 1))]


def truth(fish=FISH):
    """Tags by day of release, and returns by both days."""
    return Counter(one.out for one in fish), Counter((one.out, one.back) for one in fish if one.back)


def by_day(imported):
    day = {row.id: row.date for row in imported.study.releases}
    released, recovered = Counter(), Counter()
    for row in imported.study.releases:
        released[row.date] += row.count
    for row in imported.study.recoveries:
        recovered[day[row.release], row.date] += row.count
    return released, recovered


def us(day):
    return day and f"{day.month}/{day.day}/{day:%y}"


RELEASES = table("Tag no,Release date", lambda f, _: (f.tag, f.out))
RETURNS = table("Tag no,Recapture date", lambda f, _: (f.tag, f.back), BACK)


def releases(header, cells):
    return [table(header, cells), RETURNS]


def returns(header, cells):
    return [RELEASES, table(header, cells, BACK)]


def series(fish):
    """Numbers start again each year."""
    return "KLM"[fish.out.year - 2017], 100 + [one for one in FISH if one.out.year == fish.out.year].index(fish)


def parts(day):
    return (day.year, day.month, day.day) if day else (None,) * 3


def at_large(fish):
    return fish.back and (fish.back - fish.out).days


# Each is a list of tables that says exactly `truth()`.
KINDS = {
    "two lists": [RELEASES, RETURNS],
    "one list": [table("Tag,Date tagged,Date caught", lambda f, _: (f.tag, f.out, f.back))],
    "same headers": [
        table("Tag,Date", lambda f, _: (f.tag, f.out)),
        table("Tag,Date", lambda f, _: (f.tag, f.back), BACK),
    ],
    "row counters": [
        table("ID,Date,Length,Orange", lambda f, n: (n, us(f.out), f.length, f.tag)),
        table("ID,Date,Orange", lambda f, n: (n, us(f.back), f.tag), BACK),
    ],
    "fish ids that only count": [
        table("Fish ID,Date,Spag", lambda f, n: (n, f.out, f.tag)),
        table("Fish ID,Date,Number on tag", lambda f, n: (n, f.back, f.tag), BACK),
    ],
    "abbreviations": [table("TGNO,D1,L1,D2,L2", lambda f, _: (f.tag, us(f.out), f.length, us(f.back), f.back and 9))],
    "unknown language": [
        table("Merke,Utsatt,Lengde", lambda f, _: (f"N-{f.tag}", f"{f.out:%d.%m.%Y}", f.length)),
        table("Merkenr,Gjenfanget,Fisker", lambda f, n: (f"N{f.tag}", f"{f.back:%d.%m.%Y}", f"Angler {n}"), BACK),
    ],
    "unknown language, one list": [table("Merkki,Alku,Loppu", lambda f, _: (f"FI{f.tag}", f.out, f.back))],
    "second tags": [
        table("Left tag,Right tag,Date tagged", lambda f, _: (f.tag, f.tag + 10_000, f.out)),
        table("Tag,Date caught", lambda f, n: (f.tag + 10_000 * (n % 2), f.back), BACK),
    ],
    "second tags on both lists": [
        table("Tag 1,Tag 2,Date tagged", lambda f, _: (f.tag, f.tag + 10_000, f.out)),
        table("Tag 1,Tag 2,Date caught", lambda f, n: (f.tag if n % 2 else None, f.tag + 10_000, f.back), BACK),
    ],
    "tags of two makes": [
        table("Floy,PIT,Date tagged", lambda f, _: (f.tag, f"3DD.003B{f.tag}F", f.out)),
        table("PIT,Date caught", lambda f, _: (f"3DD.003B{f.tag}F", f.back), BACK),
    ],
    "series": [
        table("Series,Tag no,Release date", lambda f, _: (*series(f), f.out)),
        table("Series,Tag no,Recapture date", lambda f, _: (*series(f), f.back), BACK),
    ],
    "series by colour": [
        table("Colour,Tag no,Release date", lambda f, _: (*series(f), f.out)),
        table("Colour,Tag no,Recapture date", lambda f, _: (*series(f), f.back), BACK),
    ],
    "series joined on the returns": [
        table("Tag prefix,Tag no,Release date", lambda f, _: (*series(f), f.out)),
        table("Tag no,Recapture date", lambda f, _: ("{}{}".format(*series(f)), f.back), BACK),
    ],
    "days at large": [table("Tag,Release date,Days at liberty", lambda f, _: (f.tag, f.out, at_large(f)))],
    "days at large on the returns": returns("Tag no,Days out", lambda f, _: (f.tag, at_large(f))),
    "days at large beside the date": returns("Tag no,Date,DAL", lambda f, _: (f.tag, f.back, at_large(f))),
    "dates in parts": [
        table("Tag,Year,Month,Day", lambda f, _: (f.tag, *parts(f.out))),
        table("Tag,Year,Month,Day,Angler", lambda f, n: (f.tag, *parts(f.back), f"Angler {n}"), BACK),
    ],
    "returns that repeat the release": returns("Tag no,Date tagged,Date caught", lambda f, _: (f.tag, f.out, f.back)),
    "a date of entry": returns("Tag no,Date,Date entered", lambda f, n: (f.tag, f.back, f.back + timedelta(n))),
    "a date of report": returns("Tag no,Reported,Caught", lambda f, n: (f.tag, f.back + timedelta(n), f.back)),
    "how good the date is": returns("Tag no,Recap date,Recap date accuracy", lambda f, _: (f.tag, f.back, "exact")),
    "how many tags it wears": releases("Tag no,Release date,Tags applied", lambda f, n: (f.tag, f.out, 1 + n % 2)),
    "a status": releases("Tag no,Release date,Status", lambda f, _: (f.tag, f.out, "returned" if f.back else "out")),
    "a type that is a status": releases(
        "Tag no,Release date,Tag type", lambda f, _: (f.tag, f.out, "closed" if f.back else "open")
    ),
    "a recaptured flag on the releases": releases(
        "Tag no,Release date,Recaptured", lambda f, _: (f.tag, f.out, "Y" if f.back else "N")
    ),
    "sex known on return": releases("Tag no,Release date,Sex", lambda f, _: (f.tag, f.out, f.sex if f.back else "U")),
    "age known on return": [
        table("Tag,Date tagged,Date caught,Age", lambda f, n: (f.tag, f.out, f.back, f.back and 3 + n % 3))
    ],
    "a whole catch": [
        [*RELEASES, *([nothing, FISH[0].out] for nothing in ("", "NA", "no tag", "-") * 30)],
        RETURNS,
    ],
    "later returns apart": [
        table("Tag no,Release date,Recapture date", lambda f, n: (f.tag, f.out, f.back if n % 2 else None)),
        [RETURNS[0], *([f.tag, f.back] for n, f in enumerate(FISH, 1) if f.back and not n % 2)],
    ],
    "an overlap of two exports": [RELEASES, RETURNS, RETURNS[:9], RELEASES[:50]],
    "events": [
        [["Tag", "Date", "Action"], *([*row, "Tagged"] for row in RELEASES[1:]), *([*r, "Recap"] for r in RETURNS[1:])]
    ],
    "fish that the crew caught again": [
        [
            ["Tag no", "Date", "Recap"],
            *([*row, "N"] for row in RELEASES[1:]),
            *([f.tag, f.out + timedelta(5), "Y"] for f in FISH[:9]),
        ],
        RETURNS,
    ],
    "sightings before the harvest": [
        RELEASES,
        [
            ["Tag no", "Date", "Fate"],
            *([*row, "kept"] for row in RETURNS[1:]),
            *([f.tag, f.out + timedelta(5), "released with tag"] for f in FISH[:20]),
        ],
    ],
    "a column for the tag's removal": [
        RELEASES,
        [
            ["Tag no", "Date caught", "Kept?", "Tag removed?"],
            *([*row, "Y", "Y"] for row in RETURNS[1:]),
            *([f.tag, f.out + timedelta(5), "N", "N"] for f in FISH[:20]),
        ],
    ],
    "handled twice": [[*RELEASES, *([f.tag, f.out + timedelta(9)] for f in FISH[:9])], RETURNS],
    "a row for each of a fish's tags": [
        [
            ["Fish ID", "Tag no", "Date tagged"],
            *([f"F{f.tag}", f.tag + more, f.out] for n, f in enumerate(FISH) for more in (0, 10_000)[: 1 + n % 2]),
        ],
        RETURNS,
    ],
    "a new tag on a fish that was seen": [
        RELEASES,
        [
            ["Tag no", "Date", "Fate", "New tag"],
            *([f.tag, f.out + timedelta(2), "released with tag", f.tag + 20_000] for f in BACK[:9]),
            *([f.tag + 20_000 * (n < 9), f.back, "kept", ""] for n, f in enumerate(BACK)),
        ],
    ],
    "the year of tagging on the returns": returns("Tag no,Year tagged,Date", lambda f, _: (f.tag, f.out.year, f.back)),
    "the day of tagging under any name": returns("Tag no,Date,MDATE", lambda f, _: (f.tag, f.back, f.out)),
    "the gear of tagging": [
        table("Tag,Date tagged,Gear,Date caught", lambda f, n: (f.tag, f.out, "fyke" if n % 2 else "seine", f.back))
    ],
    "a date that stands for none": [table("Tag,Tagged,Caught", lambda f, _: (f.tag, f.out, f.back or "1900-01-01"))],
    "days at large from a formula": [
        table("Tag,Date tagged,Date caught,Days at large", lambda f, _: (f.tag, f.out, f.back, at_large(f) or -43_000))
    ],
    "two lists with both dates": [
        table("Tag,Release date,Recapture date", lambda f, _: (f.tag, f.out, f.back), FISH[:30]),
        table("Tag no,Date tagged,Date caught", lambda f, _: (f.tag, f.out, f.back), FISH[30:]),
    ],
    "signs before a number": returns("Tag no,Recapture date", lambda f, n: ("#'"[n % 2] + str(f.tag), f.back)),
    "numbers as other locales write them": returns(
        "Tag no,Recapture date",
        lambda f, n: (
            (f"{f.tag:,}".replace(",", " "), "".join(chr(0xFF10 + int(d)) for d in str(f.tag)))[n % 2],
            f.back,
        ),
    ),
    "a form's questions": returns(
        "Timestamp,What is the tag number?,When did you catch the fish?,Did you keep the fish?",
        lambda f, _: (f"{f.back + timedelta(4)} 10:11:12", f.tag, f.back, "Yes"),
    ),
    "events by name": [
        [
            ["Tag", "Date", "Event"],
            *([*row, "Tagged"] for row in RELEASES[1:]),
            *([*row, "Harvested"] for row in RETURNS[1:]),
            *([f.tag, f.out + timedelta(3), word] for f in FISH[:9] for word in ("Resight", "Recap")),
        ]
    ],
    "live or dead": [
        RELEASES,
        [
            ["Tag", "Date", "Condition"],
            *([*row, "D"] for row in RETURNS[1:]),
            *([f.tag, f.out + timedelta(3), "L"] for f in FISH[:20]),
        ],
    ],
    "whether the tag was sent in": returns("Tag,Date,Tag returned?", lambda f, n: (f.tag, f.back, "YN"[n % 2])),
    "whether the angler kept the tag": returns("Tag,Date caught,Tag kept?", lambda f, n: (f.tag, f.back, "YN"[n % 2])),
    "mature and ripe": releases("Tag no,Date,Maturity", lambda f, n: (f.tag, f.out, "MR"[n % 2])),
    "new and recaptured tags apart": [
        [["Date", "New tag", "Recap tag"], *([f.out, f.tag, ""] for f in FISH), *([f.back, "", f.tag] for f in BACK)]
    ],
    "the state at tagging": [
        table("Tag,Date tagged,Condition,Date caught", lambda f, _: (f.tag, f.out, "alive", f.back))
    ],
    "landed alive": returns("Tag,Date harvested,Condition", lambda f, n: (f.tag, f.back, ("alive", "dead")[n % 2])),
    "the day of capture and of the report": returns(
        "Tag,Capture date,Date reported", lambda f, _: (f.tag, f.back, f.back + timedelta(80))
    ),
    "the day that the tag was issued": releases("Tag no,Date,Date issued", lambda f, _: (f.tag, f.out, "2016-01-20")),
    "a column of dates for each fleet": [
        table(
            "Tag,Date tagged,Sport return date,Commercial return date",
            lambda f, n: (f.tag, f.out, *(f.back, None)[:: 1 if n % 3 else -1]),
        )
    ],
    "fish numbers that only count rows": [
        table("Fish no,Release date", lambda f, n: (n, f.out)),
        table("Fish no,Release date,Recapture date", lambda f, n: (n, f.out, f.back), BACK),
    ],
    "the day's total on each row": releases(
        "Tag no,Release date,Number tagged", lambda f, _: (f.tag, f.out, sum(one.out == f.out for one in FISH))
    ),
    "how many tags were sent in": returns("Tag no,Date caught,Tags returned", lambda f, n: (f.tag, f.back, 1 + n % 2)),
    "numbers that start again each year": [
        table("Tag,Date tagged", lambda f, _: (series(f)[1], f.out)),
        table("Tag,Year tagged,Date caught", lambda f, _: (series(f)[1], f.out.year, f.back), BACK),
    ],
    "a new tag for an old one": [
        [
            ["Tag", "Date tagged", "Old tag"],
            *([*row, ""] for row in RELEASES[1:]),
            *([f.tag + 10_000, f.out + timedelta(9), f.tag] for f in FISH[:9]),
        ],
        RETURNS,
    ],
    "zeros after the letters": [
        table("Tag,Date tagged", lambda f, _: (f"AB00{f.tag}", f.out)),
        table("Tag,Date caught", lambda f, _: (f"ab{f.tag}", f.back), BACK),
    ],
    "an empty date from dBase": [table("Tag,Date tagged,Date caught", lambda f, _: (f.tag, f.out, f.back or " /  / "))],
    "dates in eight figures": [
        table("TGNO,RLDT,RCDT", lambda f, _: (f.tag, f"{f.out:%Y%m%d}", f.back and f"{f.back:%Y%m%d}"))
    ],
    "headers of several words": [
        table("Tag Code,Release Date MMDDYYYY", lambda f, _: (f.tag, f"{f.out:%m%d%Y}")),
        table("Tag Code,Mort Date MMDDYYYY", lambda f, _: (f.tag, us(f.back)), BACK),
    ],
    "no tag numbers": [
        table("Release date,Length", lambda f, _: (f.out, f.length)),
        table("Release date,Recapture date", lambda f, _: (f.out, f.back), BACK),
    ],
}
