"""What an import returns."""

import json
from dataclasses import dataclass
from typing import Literal

from estimation.results import Notice, Result
from estimation.spec.model import Model
from estimation.spec.study import Study
from tagreturn.readers.options import Layout

Reason = Literal[
    "unknown_tag",
    "duplicate",
    "return_before_release",
    "unreadable_date",
    "future_date",
    "unreadable_tag",
    "unknown_fate",
    "too_soon",
    "no_class",
    "release_set_aside",
    "after_last_year",
    "after_ends",
    "extra_cells",
    "totals",
    "note",
]


# Not a pydantic model, which would be seven times the size: a million rows may be set aside.
@dataclass(frozen=True, slots=True)
class SetAside:
    """A row that is not in the study. It is named by its place, never by its contents."""

    file: str
    sheet: str | None
    line: int
    reason: Reason


class Imported(Result):
    """A study read from files."""

    study: Study
    warnings: list[Notice]
    layout: Layout
    model: Model | None = None
    """The model that the file holds, if it holds one."""
    set_aside: list[SetAside]
    """Every row that was left out, and why."""

    def to_json(self) -> str:
        """The study and the model as they are stored: with their format, and without defaults."""
        documents = {"study": self.study.to_dict(), "model": self.model.to_dict() if self.model else None}
        return f"{json.dumps(documents)[:-1]}, {self.model_dump_json(exclude=set(documents))[1:]}"
