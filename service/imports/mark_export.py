"""Writes a study as recovery matrices for MARK."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator

from estimation.errors import Fault, InvalidInput
from estimation.spec.base import plain
from estimation.spec.study import Release, Study

_MOST_CELLS = 20_000_000
_MOST_FAULTS = 20
_ESCAPES = {ord(char): f"\\u{ord(char):04x}" for char in "*;"}


def to_mark_inp(study: Study) -> str:
    """A matrix for each combination of age at release and groups. Components are added up.

    Raises `InvalidInput` for recoveries of two fates and for fractional counts.
    """
    if faults := [fault for fault, _ in zip(_objections(study), range(_MOST_FAULTS), strict=False)]:
        raise InvalidInput(faults)
    position = {str(label): n for n, (label, _) in enumerate(study.calendar)}
    released: dict[str, Counter[int]] = defaultdict(Counter)
    recovered = Counter[tuple[str, int, int]]()
    rows = {}
    for release in study.releases:
        rows[str(release.id)] = group, start = _group(release), position[str(release.period)]
        released[group][start] += int(release.count)
    for recovery in study.recoveries:
        recovered[*rows[str(recovery.release)], position[str(recovery.period)]] += int(recovery.count)
    starts = range(max(start for _, start in rows.values()) + 1)
    if len(released) * len(starts) * len(position) > _MOST_CELLS:
        message = f"The matrices would hold over {_MOST_CELLS:,} cells; use fewer groups or periods"
        raise InvalidInput([Fault(("releases",), message)])

    lines = [f"/* {note} */" for note in _notes(study, len(released))]
    width = len(str(max(recovered.values(), default=0))) + 1
    for number, group in enumerate(released, 1):
        lines += ["", f"/* Group {number}: {group} */", f"recovery matrix group={number};"]
        for start in starts:
            counts = (f"{recovered[group, start, end]:{width}}" for end in range(start, len(position)))
            lines.append(" " * width * start + "".join(counts) + ";")
        lines.append(" ".join(str(released[group][start]) for start in starts) + ";")
    return "\n".join(lines) + "\n"


def _objections(study: Study) -> Iterator[Fault]:
    if len({row.fate or study.fates[0] for row in study.recoveries if row.count}) > 1:
        yield Fault(
            ("fates",),
            "A MARK recovery matrix holds one kind of recovery, but this study has both harvested and released "
            "animals. Export a study with one fate",
        )
    for table in ("releases", "recoveries"):
        for n, row in enumerate(getattr(study, table)):
            if not float(row.count).is_integer():
                yield Fault((table, n, "count"), f"MARK counts whole animals, but this count is {row.count:g}")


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
    if len(study.components) > 1:
        yield "The recoveries of all components are added up"
    extras = [table for table in ("planted_tags", "catches", "covariates", "landings") if getattr(study, table)]
    if extras:
        yield f"Not written: {', '.join(extras)}"
