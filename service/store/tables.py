"""The schema. A change here needs a migration; a test compares the two."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
)

# Made by the first migration. It owns everything until there are keys.
DEFAULT_AGENCY = "default"

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)


class Moment(TypeDecorator[datetime]):
    """A time in UTC, which SQLite would otherwise return without its zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """Unguessable, and sorted by time, so that an id is also a cursor for paging."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def owner() -> Column[Any]:
    return Column("agency_id", String(64), ForeignKey("agencies.id"), nullable=False)


agencies = Table(
    "agencies",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("name", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
)

# Studies and models. Their content is in `versions`, which never change.
documents = Table(
    "documents",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("kind", String(16), nullable=False),
    Column("latest_version", Integer, nullable=False),
    Column("archived_at", Moment),
    Index(None, "agency_id", "kind", "id"),
)

versions = Table(
    "versions",
    metadata,
    Column("document_id", String(64), ForeignKey("documents.id"), primary_key=True),
    Column("version", Integer, primary_key=True),
    owner(),
    Column("digest", String(80), nullable=False),
    Column("name", Text),
    Column("note", Text),
    Column("created_at", Moment, nullable=False),
    Column("content", Text, nullable=False),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("kind", String(32), nullable=False),
    Column("status", String(16), nullable=False),
    Column("progress", Double, nullable=False),
    Column("error", Text),
    Column("created_at", Moment, nullable=False),
    Column("started_at", Moment),
    Column("finished_at", Moment),
    Index(None, "agency_id", "id"),
    Index(None, "agency_id", "status", "id"),
    Index(None, "agency_id", "kind", "id"),
)

# Apart from `jobs`, so that listing and heartbeats never touch large values.
job_contents = Table(
    "job_contents",
    metadata,
    Column("job_id", String(64), ForeignKey("jobs.id"), primary_key=True),
    owner(),
    Column("request", Text, nullable=False),
    Column("result", Text),
)

# The work that unfinished jobs still need. A job's tasks are deleted when it ends.
tasks = Table(
    "tasks",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("job_id", String(64), ForeignKey("jobs.id"), nullable=False),
    Column("queue", String(16), nullable=False),
    Column("step", String(16), nullable=False),
    Column("number", Integer, nullable=False),
    Column("chunk", Text),
    Column("state", String(16), nullable=False),
    Column("turn", BigInteger, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("losses", Integer, nullable=False),
    # On the database's clock: when a queued task may start, or when a running one's lease ends.
    Column("due", Double, nullable=False),
    Column("output", LargeBinary),
    Index(None, "queue", "state", "turn", "id"),
    Index(None, "agency_id", "queue", "turn"),
    Index(None, "job_id", "state"),
)
