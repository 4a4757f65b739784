"""Writes a study as recovery matrices for MARK."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterator

from estimation.errors import Fault, InvalidInput
from estimation.spec.base import plain
from estimation.spec.study import Release, Study

_MOST_CELLS = 20_000_000
# As RMark does, a record that would reach 255 characters is wrapped at 80.
_LONGEST_LINE, _WRAPPED = 254, 80
CONTINUED = " */\n/* ... "
"""What breaks a long comment. Each line is a whole comment, so that none is left open."""
_ESCAPES = {ord(char): f"\\u{ord(char):04x}" for char in "*;"}


def to_mark_inp(study: Study) -> str:
    """A matrix for each combination of age at release and groups. Fates and components are added up."""
    position = {str(label): n for n, (label, _) in enumerate(study.calendar)}
    released: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    recovered: dict[tuple[str, int, int], float] = defaultdict(float)
    rows = {}
    for release in study.releases:
        rows[str(release.id)] = group, start = _group(release), position[str(release.period)]
        released[group][start] += release.count
    for recovery in study.recoveries:
        recovered[*rows[str(recovery.release)], position[str(recovery.period)]] += recovery.count
    starts = range(max(start for _, start in rows.values()) + 1)
    if len(released) * len(starts) * len(position) > _MOST_CELLS:
        message = f"The matrices would hold over {_MOST_CELLS:,} cells; use fewer groups or periods"
        raise InvalidInput([Fault(("releases",), message)])

    lines = [_comment(note) for note in _notes(study, len(released))]
    width = max(map(len, map(_count, recovered.values())), default=1) + 1
    for number, group in enumerate(released, 1):
        lines += ["", _comment(f"Group {number}: {group}"), f"recovery matrix group={number};"]
        for start in starts:
            counts = (_count(recovered.get((group, start, end), 0)).rjust(width) for end in range(start, len(position)))
            lines.append(_statement(" " * width * start + "".join(counts)))
        lines.append(_statement(" ".join(_count(released[group][start]) for start in starts)))
    return "\n".join(lines) + "\n"


def _statement(numbers: str) -> str:
    """A row runs on to its semicolon, so one that is too long may be broken between any two numbers."""
    if len(numbers) < _LONGEST_LINE:
        return f"{numbers};"
    return textwrap.fill(f"{numbers.lstrip()};", _WRAPPED, subsequent_indent=" ", break_on_hyphens=False)


def _comment(text: str) -> str:
    step = _LONGEST_LINE - len(CONTINUED)
    return f"/* {CONTINUED.join(text[n : n + step] for n in range(0, len(text), step))} */"


def _count(value: float) -> str:
    return str(plain(round(value, 6)))


def _quoted(value: object) -> str:
    """One line of ASCII that can neither open nor close a comment, nor end a statement."""
    return json.dumps(value, sort_keys=True).translate(_ESCAPES)


def _group(release: Release) -> str:
    age = {} if release.age is None else {"age": plain(release.age)}
    return _quoted(age | ({"groups": release.groups} if release.groups else {}))


def _notes(study: Study, groups: int) -> Iterator[str]:
    if study.name:
        yield f"Study: {_quoted(study.name[:200])}"
    yield f"Encounter occasions: {len(study.calendar)}. Groups: {groups}"
    if study.years:
        yield f"First year: {study.years.first}"
    for n, period in enumerate(study.periods or (), 1):
        length = sum(segment.duration for segment in period.segments)
        yield f"Occasion {n} is the period {_quoted(period.id)}, with a time interval of {length:.6g} years"
    if study.dated:
        yield "Dates are not written: MARK takes every tag as released at the start of its occasion"
    if study.ends and study.ends.toordinal() < study.period_edges[-1] - 1:
        yield f"The records end on {study.ends}, before the last occasion does"
    if len(study.components) > 1:
        yield "The recoveries of all components are added up"
    if len(study.fates) > 1:
        yield "Harvested and released animals are added up, so survival is that of the tags, not of the animals"
    if not all(float(row.count).is_integer() for rows in (study.releases, study.recoveries) for row in rows):
        yield "Some counts are fractional, and are not rounded"
    extras = [table for table in ("planted_tags", "catches", "covariates", "landings") if getattr(study, table)]
    extras += ["the covariates of releases"] * any(release.covariates for release in study.releases)
    if extras:
        yield f"Not written: {', '.join(extras)}"
