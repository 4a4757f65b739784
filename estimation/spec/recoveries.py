"""A study's recoveries as columns of numbers, since there may be a million rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from json.encoder import encode_basestring
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.spec.base import canonical, plain

if TYPE_CHECKING:
    from estimation.spec.study import Recovery, Study


# Studies are compared by all that they hold, cached or not, which arrays would break.
@dataclass(frozen=True, eq=False)
class RecoveryColumns:
    """Each label is given by its place in the study's own list, or −1 if it has none there."""

    release: Ints
    period: Ints
    channel: Ints
    """Fates by components."""
    day: Ints
    """The date's ordinal, or 0."""
    recovered: Floats

    @classmethod
    def of(cls, study: Study) -> RecoveryColumns:
        rows = list(map(vars, study.recoveries))

        def coded(field: str, code: Callable[[Any], int]) -> Ints:
            column = list(map(itemgetter(field), rows))
            codes = {value: code(value) for value in set(column)}
            return np.fromiter(map(codes.__getitem__, column), np.intp, len(rows))

        fate = coded("fate", _place_among(study.fates, unnamed=len(study.fates) == 1))
        component = coded("component", _place_among(study.components, unnamed=not study.components))
        return cls(
            coded("release", _place_among(release.id for release in study.releases)),
            coded("period", _place_among(label for label, _ in study.calendar)),
            np.where((fate < 0) | (component < 0), -1, fate * max(len(study.components), 1) + component),
            coded("date", lambda day: date.toordinal(day) if day else 0),
            np.fromiter(map(itemgetter("count"), rows), float, len(rows)),
        )


def _place_among(labels: Iterable[object], *, unnamed: bool = False) -> Callable[[object], int]:
    places = {str(label): n for n, label in enumerate(labels)}
    return lambda label: unnamed - 1 if label is None else places.get(str(label), -1)


def canonical_rows(recoveries: Sequence[Recovery]) -> bytes:
    """Their RFC 8785 form, in which each distinct value of a field is written only once."""
    rows, columns = list(map(vars, recoveries)), []
    # The last field is `release`, which every row has.
    *others, last = sorted(rows[0])
    for field in (*others, last):
        column, after = list(map(itemgetter(field), rows)), b"" if field == last else b","
        texts = {value: b'"%s":%s%s' % (field.encode(), _scalar(value), after) for value in set(column) - {None}}
        if texts:
            columns.append(map({None: b"", **texts}.__getitem__, column))
    return b"[{%s}]" % b"},{".join(map(b"".join, zip(*columns, strict=True)))


def _scalar(value: str | float | date) -> bytes:
    if isinstance(value, str | date):
        return encode_basestring(str(value)).encode()
    text = repr(plain(value))
    return canonical(value) if "e" in text else text.encode()
