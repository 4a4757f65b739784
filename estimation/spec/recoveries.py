"""A study's recoveries as columns of numbers, since there may be a million rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import count
from json.encoder import encode_basestring
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.spec.base import canonical, plain

if TYPE_CHECKING:
    from estimation.spec.study import Study

# In the order of RFC 8785. Every row has the last.
_FIELDS = ("component", "count", "date", "fate", "period", "release")


class Field(NamedTuple):
    """One field of all the rows: its distinct values, and each row's place among them."""

    values: list[Any]
    place: Ints

    @classmethod
    def of(cls, column: list[Any]) -> Field:
        if column and column[0] is column[-1] and column.count(column[0]) == len(column):
            return cls(column[:1], np.zeros(len(column), np.int8))
        places: dict[Any, int] = defaultdict(count().__next__)
        place = np.fromiter(map(places.__getitem__, column), np.int32, len(column))
        return cls([*places], place)

    def mapped(self, function: Callable[[Any], object], kind: type = np.intp) -> Any:
        return np.array([*map(function, self.values)], kind).take(self.place)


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
    fields: dict[str, Field]
    """As they were written."""

    @classmethod
    def of(cls, study: Study) -> RecoveryColumns:
        rows = list(map(vars, study.recoveries))
        fields = {name: Field.of(list(map(itemgetter(name), rows))) for name in _FIELDS}
        fate = fields["fate"].mapped(_place_among(study.fates, unnamed=len(study.fates) == 1))
        component = fields["component"].mapped(_place_among(study.components, unnamed=not study.components))
        return cls(
            fields["release"].mapped(_place_among(release.id for release in study.releases)),
            fields["period"].mapped(_place_among(label for label, _ in study.calendar)),
            np.where((fate < 0) | (component < 0), -1, fate * max(len(study.components), 1) + component),
            fields["date"].mapped(lambda day: date.toordinal(day) if day else 0),
            fields["count"].mapped(float, float),
            fields,
        )

    def canonical(self) -> bytes:
        """The rows' RFC 8785 form, in which each distinct value of a field is written only once."""
        given = [(name, field) for name, field in self.fields.items() if field.values != [None]]
        texts = np.array([field.mapped(partial(_member, name), object) for name, field in given])
        return f"[{{{''.join(texts.T.ravel().tolist())[:-2]}]".encode()


def _place_among(labels: Iterable[object], *, unnamed: bool = False) -> Callable[[object], int]:
    places = {str(label): n for n, label in enumerate(labels)}
    return lambda label: unnamed - 1 if label is None else places.get(str(label), -1)


def _member(name: str, value: str | float | date | None) -> str:
    """With what follows it: the next member, or the next row."""
    if value is None:
        return ""
    if isinstance(value, str | date):
        text = encode_basestring(str(value))
    elif "e" in (text := repr(plain(value))):
        text = canonical(value).decode()
    return f'"{name}":{text}{"},{" if name == _FIELDS[-1] else ","}'
