"""Lists, newest first, paged by key so that a late page costs no more than the first."""

import re
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, Field
from sqlalchemy import Column, Connection, Integer, Select

from service.errors import Refusal

Item = TypeVar("Item", bound=BaseModel)
_ID = re.compile(r"[0-9a-f]{32}")
_NUMBER = re.compile(r"[0-9]{1,9}")


class PageRequest(NamedTuple):
    limit: int = 50
    cursor: str | None = None


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page; null on the last.")


def is_id(text: str) -> bool:
    """Anything else is no row's id, and may not even be text that the database accepts."""
    return bool(_ID.fullmatch(text))


def number_in(cursor: str) -> int:
    return int(_checked(cursor, _NUMBER))


def _checked(cursor: str, form: re.Pattern[str]) -> str:
    if not form.fullmatch(cursor):
        raise Refusal("The cursor is not one that this list gave out")
    return cursor


def page(
    db: Connection, query: Select[*tuple[Any, ...]], key: Column[Any], paging: PageRequest, item: type[Item]
) -> Page[Item]:
    if paging.cursor:
        numbered = isinstance(key.type, Integer)
        query = query.where(key < (number_in(paging.cursor) if numbered else _checked(paging.cursor, _ID)))
    rows = db.execute(query.order_by(key.desc()).limit(paging.limit + 1)).mappings().all()
    cursor = str(rows[-2][key]) if len(rows) > paging.limit else None
    return Page(items=[item.model_validate(dict(row)) for row in rows[: paging.limit]], next_cursor=cursor)
