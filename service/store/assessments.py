"""Assessments, and which of them are due. Whatever changes one, or starts a run, first locks its row."""

from datetime import datetime, timedelta
from typing import Any, Literal

from pydantic import BaseModel, Field, model_validator
from sqlalchemy import ColumnElement, Connection, Select, and_, exists, insert, or_, select, update

from service.assessments.changes import LargeMove
from service.assessments.definition import AssessmentRequest, Refit
from service.errors import NotFound
from service.jobs.requests import StudyReference
from service.store.jobs import UNFINISHED
from service.store.paging import Page, PageRequest, is_id, page
from service.store.tables import assessments, documents, jobs, new_id, now, runs, versions

# Uploads that never pause still get a run after this many quiet times.
_LONGEST_BURST = 30


class Assessment(BaseModel):
    id: str
    name: str
    study: dict[str, Any] = Field(description="Its `id`, and its `version` if that is held.")
    models: list[dict[str, Any]]
    options: dict[str, Any]
    refit: Refit
    large_move: LargeMove
    next_scheduled_at: datetime | None
    created_at: datetime
    paused_at: datetime | None
    archived_at: datetime | None

    @model_validator(mode="before")
    @classmethod
    def _from_row(cls, row: Any) -> Any:
        return {**row, **row.get("definition", {})} if isinstance(row, dict) else row

    def definition(self) -> AssessmentRequest:
        return AssessmentRequest.parse(self.model_dump(include=set(AssessmentRequest.model_fields)))


def create(db: Connection, agency: str, definition: AssessmentRequest) -> Assessment:
    """The definition's study is a stored one, here and in `replace`."""
    id = new_id()
    db.execute(insert(assessments).values(id=id, agency_id=agency, created_at=now(), **_columns(definition)))
    return find(db, agency, id)


def replace(db: Connection, agency: str, current: Assessment, definition: AssessmentRequest) -> Assessment:
    columns = _columns(definition)
    if definition.refit.model_dump() == current.refit.model_dump():
        # A firing that is due is not lost to an edit of something else.
        del columns["next_scheduled_at"]
    change(db, current.id, **columns)
    return find(db, agency, current.id)


def change(db: Connection, id: str, **columns: Any) -> None:
    db.execute(update(assessments).filter_by(id=id).values(columns))


def mark(db: Connection, agency: str, id: str, state: Literal["paused_at", "archived_at"], on: bool) -> Assessment:
    since = getattr(lock(db, agency, id), state)
    change(db, id, **{state: (since or now()) if on else None})
    return find(db, agency, id)


def find(db: Connection, agency: str, id: str) -> Assessment:
    return _one(db, id, select(assessments).filter_by(id=id, agency_id=agency))


def lock(db: Connection, agency: str, id: str) -> Assessment:
    """Hold it until this transaction ends."""
    return _one(db, id, select(assessments).filter_by(id=id, agency_id=agency).with_for_update(key_share=True))


def listing(db: Connection, agency: str, archived: bool, paging: PageRequest) -> Page[Assessment]:
    state = assessments.c.archived_at.is_not(None) if archived else assessments.c.archived_at.is_(None)
    query = select(assessments).filter_by(agency_id=agency).where(state)
    return page(db, query, assessments.c.id, paging, Assessment)


def due(db: Connection, moment: datetime, quiet: timedelta, id: str | None = None) -> list[tuple[str, str]]:
    """The agency and id of each whose time has come, or whose new data have settled, and that has no run under way."""
    under_way = exists().where(
        jobs.c.agency_id == assessments.c.agency_id,
        jobs.c.status.in_(UNFINISHED),
        runs.c.job_id == jobs.c.id,
        runs.c.assessment_id == assessments.c.id,
    )
    new_data = and_(
        documents.c.latest_version > assessments.c.seen_version,
        or_(
            _stored_by(documents.c.latest_version, moment - quiet),
            _stored_by(assessments.c.seen_version + 1, moment - quiet * _LONGEST_BURST),
        ),
    )
    query = select(assessments.c.agency_id, assessments.c.id).filter_by(paused_at=None, archived_at=None)
    query = query.outerjoin(documents, documents.c.id == assessments.c.watched_study_id)
    query = query.where(or_(assessments.c.next_scheduled_at <= moment, new_data), ~under_way)
    return [(row.agency_id, row.id) for row in db.execute(query.where(assessments.c.id == id) if id else query)]


def _stored_by(version: ColumnElement[int], moment: datetime) -> ColumnElement[bool]:
    return exists().where(
        versions.c.document_id == documents.c.id, versions.c.version == version, versions.c.created_at <= moment
    )


def _columns(definition: AssessmentRequest) -> dict[str, Any]:
    study = definition.study
    assert isinstance(study, StudyReference)
    return {
        "definition": definition.stored(),
        "watched_study_id": study.id if definition.refit.on_new_data and study.version is None else None,
        "seen_version": 0,
        "next_scheduled_at": definition.refit.next_after(now()),
    }


def _one(db: Connection, id: str, query: Select[*tuple[Any, ...]]) -> Assessment:
    if not is_id(id) or (row := db.execute(query).mappings().first()) is None:
        raise NotFound("There is no assessment with this id")
    return Assessment.model_validate(dict(row))
