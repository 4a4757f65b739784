"""Keys, grants and the audit log; idempotency keys; assessments and their runs; webhooks and their deliveries."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ID = sa.String(64)
_MOMENT = sa.DateTime(timezone=True)


def _required(name: str, *definition: Any) -> sa.Column[Any]:
    return sa.Column(name, *definition, nullable=False)


def _owned_table(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("id", _ID, primary_key=True),
        _required("agency_id", _ID, sa.ForeignKey("agencies.id")),
        *columns,
        _required("created_at", _MOMENT),
    )


def _index(table: str, *columns: str, unique: bool = False) -> None:
    op.create_index("_".join(("ix", table, *columns)), table, list(columns), unique=unique)


def upgrade() -> None:
    _owned_table(
        "api_keys",
        _required("name", sa.Text),
        _required("role", sa.String(16)),
        _required("token_hash", sa.String(64)),
        sa.Column("revoked_at", _MOMENT),
    )
    _index("api_keys", "token_hash", unique=True)
    _index("api_keys", "agency_id", "id")
    _owned_table(
        "grants",
        _required("document_id", _ID, sa.ForeignKey("documents.id")),
        _required("grantee_id", _ID, sa.ForeignKey("agencies.id")),
    )
    _index("grants", "grantee_id", "document_id", unique=True)
    _index("grants", "document_id", "id")
    _owned_table(
        "audit_entries",
        _required("actor", sa.String(64)),
        _required("action", sa.String(64)),
        _required("subject_id", _ID),
        _required("subject", sa.JSON),
    )
    _index("audit_entries", "agency_id", "id")
    _index("audit_entries", "agency_id", "subject_id", "id")
    op.create_table(
        "idempotency_keys",
        sa.Column("agency_id", _ID, sa.ForeignKey("agencies.id"), primary_key=True),
        sa.Column("key", sa.String(255), primary_key=True),
        _required("fingerprint", sa.String(64)),
        sa.Column("answer", sa.Text),
        _required("created_at", _MOMENT),
    )

    _owned_table(
        "assessments",
        _required("definition", sa.JSON),
        sa.Column("watched_study_id", _ID, sa.ForeignKey("documents.id")),
        _required("seen_version", sa.Integer),
        sa.Column("next_scheduled_at", _MOMENT),
        sa.Column("paused_at", _MOMENT),
        sa.Column("archived_at", _MOMENT),
    )
    _index("assessments", "agency_id", "id")
    op.create_table(
        "runs",
        sa.Column("job_id", _ID, sa.ForeignKey("jobs.id"), primary_key=True),
        _required("agency_id", _ID, sa.ForeignKey("agencies.id")),
        _required("assessment_id", _ID, sa.ForeignKey("assessments.id")),
        _required("number", sa.Integer),
        _required("trigger", sa.String(16)),
        sa.Column("study_version", sa.Integer),
        sa.Column("fingerprint", sa.String(64)),
        sa.Column("changes", sa.JSON),
    )
    _index("runs", "assessment_id", "number", unique=True)

    _owned_table(
        "webhooks",
        _required("url", sa.Text),
        _required("events", sa.JSON),
        _required("secret", sa.Text),
        sa.Column("archived_at", _MOMENT),
    )
    _index("webhooks", "agency_id", "id")
    _owned_table(
        "deliveries",
        _required("webhook_id", _ID, sa.ForeignKey("webhooks.id")),
        _required("payload", sa.JSON),
        _required("status", sa.String(16)),
        _required("attempts", sa.JSON),
        _required("claims", sa.Integer),
        _required("due", sa.Double),
    )
    _index("deliveries", "webhook_id", "id")
    _index("deliveries", "status", "webhook_id", "due")
