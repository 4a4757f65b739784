"""Agencies, versioned studies and models, jobs and their tasks."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_ID = sa.String(64)
_MOMENT = sa.DateTime(timezone=True)


def _required(name: str, *definition: Any) -> sa.Column[Any]:
    return sa.Column(name, *definition, nullable=False)


def _owner() -> sa.Column[Any]:
    return _required("agency_id", _ID, sa.ForeignKey("agencies.id"))


def _index(table: str, *columns: str) -> None:
    op.create_index("_".join(("ix", table, *columns)), table, list(columns))


def upgrade() -> None:
    agencies = op.create_table(
        "agencies",
        sa.Column("id", _ID, primary_key=True),
        _required("name", sa.Text),
        _required("created_at", _MOMENT),
    )
    op.bulk_insert(agencies, [{"id": "default", "name": "Default agency", "created_at": datetime.now(UTC)}])

    op.create_table(
        "documents",
        sa.Column("id", _ID, primary_key=True),
        _owner(),
        _required("kind", sa.String(16)),
        _required("latest_version", sa.Integer),
        sa.Column("archived_at", _MOMENT),
    )
    _index("documents", "agency_id", "kind", "id")
    op.create_table(
        "versions",
        sa.Column("document_id", _ID, sa.ForeignKey("documents.id"), primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        _owner(),
        _required("digest", sa.String(80)),
        sa.Column("name", sa.Text),
        sa.Column("note", sa.Text),
        _required("created_at", _MOMENT),
        _required("content", sa.Text),
    )

    op.create_table(
        "jobs",
        sa.Column("id", _ID, primary_key=True),
        _owner(),
        _required("kind", sa.String(32)),
        _required("status", sa.String(16)),
        _required("progress", sa.Double),
        sa.Column("error", sa.Text),
        _required("created_at", _MOMENT),
        sa.Column("started_at", _MOMENT),
        sa.Column("finished_at", _MOMENT),
    )
    _index("jobs", "agency_id", "id")
    _index("jobs", "agency_id", "status", "id")
    _index("jobs", "agency_id", "kind", "id")
    op.create_table(
        "job_contents",
        sa.Column("job_id", _ID, sa.ForeignKey("jobs.id"), primary_key=True),
        _owner(),
        _required("request", sa.Text),
        sa.Column("result", sa.Text),
    )
    op.create_table(
        "tasks",
        sa.Column("id", _ID, primary_key=True),
        _owner(),
        _required("job_id", _ID, sa.ForeignKey("jobs.id")),
        _required("queue", sa.String(16)),
        _required("step", sa.String(16)),
        _required("number", sa.Integer),
        sa.Column("chunk", sa.Text),
        _required("state", sa.String(16)),
        _required("turn", sa.BigInteger),
        _required("attempt", sa.Integer),
        _required("losses", sa.Integer),
        _required("due", sa.Double),
        sa.Column("output", sa.LargeBinary),
    )
    _index("tasks", "queue", "state", "turn", "id")
    _index("tasks", "agency_id", "queue", "turn")
    _index("tasks", "job_id", "state")
