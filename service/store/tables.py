"""The schema. A change here needs a migration; a test compares the two."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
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

# For each study that is made from tag records. `service/ledger` has the formats of the values.
ledgers = Table(
    "ledgers",
    metadata,
    Column("document_id", String(64), ForeignKey("documents.id"), primary_key=True),
    owner(),
    # It rises with every change, even one that makes no version.
    Column("revision", Integer, nullable=False),
    Column("state", Text, nullable=False),
    Column("counts", LargeBinary, nullable=False),
)

# The records, filed by a hash of their tags. A row for each would make a million tags slow to store.
ledger_blocks = Table(
    "ledger_blocks",
    metadata,
    Column("document_id", String(64), ForeignKey("ledgers.document_id"), primary_key=True),
    Column("number", Integer, primary_key=True),
    owner(),
    # How many of its records do not count in the study, so that a list of those can pass over the other blocks.
    Column("uncounted", Integer, nullable=False),
    Column("content", LargeBinary, nullable=False),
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
    Index(None, "agency_id", "kind", "status", "id"),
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

# How many jobs have ended in each way, and how long they took, for metrics that any server can give.
job_totals = Table(
    "job_totals",
    metadata,
    Column("agency_id", String(64), ForeignKey("agencies.id"), primary_key=True),
    Column("kind", String(32), primary_key=True),
    Column("outcome", String(32), primary_key=True),
    # The position in `totals.BOUNDS` of the first that the duration does not pass.
    Column("bucket", Integer, primary_key=True),
    Column("jobs", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("name", Text, nullable=False),
    Column("role", String(16), nullable=False),
    Column("token_hash", String(64), nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("revoked_at", Moment),
    Index(None, "token_hash", unique=True),
    Index(None, "agency_id", "id"),
)

# Read access to a study, given by its owner to `grantee_id`.
grants = Table(
    "grants",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("document_id", String(64), ForeignKey("documents.id"), nullable=False),
    Column("grantee_id", String(64), ForeignKey("agencies.id"), nullable=False),
    Column("created_at", Moment, nullable=False),
    Index(None, "grantee_id", "document_id", unique=True),
    Index(None, "document_id", "id"),
)

audit_entries = Table(
    "audit_entries",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("actor", String(64), nullable=False),
    Column("action", String(64), nullable=False),
    Column("subject_id", String(64), nullable=False),
    Column("subject", JSON, nullable=False),
    Column("created_at", Moment, nullable=False),
    Index(None, "agency_id", "id"),
    Index(None, "agency_id", "subject_id", "id"),
)

# Written in the same transaction as what the request changed.
idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("agency_id", String(64), ForeignKey("agencies.id"), primary_key=True),
    Column("key", String(255), primary_key=True),
    Column("fingerprint", String(64), nullable=False),
    Column("answer", Text),
    Column("created_at", Moment, nullable=False),
)

assessments = Table(
    "assessments",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("definition", JSON, nullable=False),
    # The study whose new versions start runs, if they do, and the last one that was considered.
    Column("watched_study_id", String(64), ForeignKey("documents.id")),
    Column("seen_version", Integer, nullable=False),
    Column("next_scheduled_at", Moment),
    Column("created_at", Moment, nullable=False),
    Column("paused_at", Moment),
    Column("archived_at", Moment),
    Index(None, "agency_id", "id"),
)

# The jobs that belong to assessments.
runs = Table(
    "runs",
    metadata,
    Column("job_id", String(64), ForeignKey("jobs.id"), primary_key=True),
    owner(),
    Column("assessment_id", String(64), ForeignKey("assessments.id"), nullable=False),
    Column("number", Integer, nullable=False),
    Column("trigger", String(16), nullable=False),
    Column("study_version", Integer),
    Column("fingerprint", String(64)),
    Column("changes", JSON(none_as_null=True)),
    Index(None, "assessment_id", "number", unique=True),
)

webhooks = Table(
    "webhooks",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("url", Text, nullable=False),
    Column("events", JSON, nullable=False),
    # In the clear, because signing needs it.
    Column("secret", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("archived_at", Moment),
    Index(None, "agency_id", "id"),
)

# The outbox, and afterwards the log.
deliveries = Table(
    "deliveries",
    metadata,
    Column("id", String(64), primary_key=True),
    owner(),
    Column("webhook_id", String(64), ForeignKey("webhooks.id"), nullable=False),
    Column("payload", JSON, nullable=False),
    Column("status", String(16), nullable=False),
    Column("attempts", JSON, nullable=False),
    Column("claims", Integer, nullable=False),
    # On the database's clock: when the next attempt may start.
    Column("due", Double, nullable=False),
    Column("created_at", Moment, nullable=False),
    Index(None, "webhook_id", "id"),
    Index(None, "status", "webhook_id", "due"),
)
