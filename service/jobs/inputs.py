"""Pins a request's stored studies and models to versions, and loads them again to run it."""

import json
import threading
from collections import OrderedDict
from typing import Any

from sqlalchemy import Connection

from estimation.errors import Fault, InvalidInput, Path
from estimation.results import FitResult, Result
from estimation.simulation.truth import parse_truth
from estimation.spec.base import Document, Spec
from service.errors import NotFound
from service.jobs.references import replaced
from service.jobs.requests import FitReference, Reference, StudyReference
from service.store import documents, jobs
from service.store.documents import DOCUMENT_TYPES, DocumentKind

_CACHED_DOCUMENTS = 32
_CACHED_UP_TO_BYTES = 500_000


class Loader:
    """Versions never change, so the small ones last used are kept ready."""

    def __init__(self) -> None:
        self._cache: OrderedDict[tuple[str, int], Document] = OrderedDict()
        self._lock = threading.Lock()

    def load(self, db: Connection, kind: DocumentKind, id: str, version: int) -> Document:
        with self._lock:
            if document := self._cache.get((id, version)):
                self._cache.move_to_end((id, version))
                return document
        text = documents.content(db, id, version)
        document = DOCUMENT_TYPES[kind].parse(json.loads(text))
        if len(text) <= _CACHED_UP_TO_BYTES:
            with self._lock:
                self._cache[id, version] = document
                if len(self._cache) > _CACHED_DOCUMENTS:
                    self._cache.popitem(last=False)
        return document

    def arguments(self, db: Connection, pinned: Spec) -> dict[str, Any]:
        """The fields that were given, with each reference replaced by its document."""

        def load(reference: Reference, _: Path) -> Document:
            assert reference.version is not None
            return self.load(db, _kind(reference), reference.id, reference.version)

        return replaced(pinned, load)


def pin(db: Connection, agency: str, request: Spec) -> Spec:
    """The request with a version on every reference. Raises `NotFound` for one that the agency cannot see."""

    def versioned(reference: Reference, path: Path) -> Reference:
        try:
            found = documents.find(db, agency, _kind(reference), reference.id, reference.version)
        except NotFound as missing:
            raise NotFound(missing.detail, (*path, "id")) from None
        return type(reference)(id=found.id, version=found.version)

    fields = replaced(request, versioned)
    if isinstance(truth := fields.get("truth"), FitReference):
        model, fields = parse_truth(_finished_fit(db, agency, truth.job), fields)
        fields["truth"] = model
    return request.model_copy(update=fields)


def written_out(db: Connection, agency: str, pinned: Spec) -> dict[str, Any]:
    """The request's JSON with each study and model in full. Raises `NotFound` if one can no longer be seen."""

    def stored(reference: Reference, _: Path) -> Any:
        # One that was never pinned has no version to find.
        found = documents.find(db, agency, _kind(reference), reference.id, reference.version or 0)
        return json.loads(documents.content(db, found.id, found.version))

    def in_full(value: Any) -> Any:
        if isinstance(value, tuple):
            return list(map(in_full, value))
        return value.to_dict() if isinstance(value, Document) else value

    given, loaded = pinned.to_dict(), replaced(pinned, stored)
    return given | {name: in_full(loaded[name]) for name in given if _holds_documents(getattr(pinned, name, None))}


def _holds_documents(value: object) -> bool:
    return any(map(_holds_documents, value)) if isinstance(value, tuple) else isinstance(value, Reference | Document)


def _finished_fit(db: Connection, agency: str, id: str) -> FitResult:
    try:
        job = jobs.find(db, agency, id)
    except NotFound as missing:
        raise NotFound(missing.detail, ("truth", "job")) from None
    if (job.kind, job.status) != ("fit", "succeeded"):
        message = f"The truth must be a fit that has succeeded; this is a {job.kind} whose status is {job.status}"
        raise InvalidInput([Fault(("truth", "job"), message)])
    return FitResult.model_validate_json(jobs.content(db, id, "result"))


def with_origins(result: Result, pinned: Spec) -> Result:
    """Fill in the ids and versions of the stored inputs, which the engine does not know."""
    provenance: Result = result.provenance  # type: ignore[attr-defined]

    def traced(source: Any, given: Any) -> Any:
        if isinstance(given, tuple):
            return list(map(traced, source, given))
        return source.model_copy(update=dict(given)) if isinstance(given, Reference) else source

    sources = {name: traced(source, getattr(pinned, name, None)) for name, source in provenance}
    return result.model_copy(update={"provenance": provenance.model_copy(update=sources)})


def _kind(reference: Reference) -> DocumentKind:
    return "study" if isinstance(reference, StudyReference) else "model"
