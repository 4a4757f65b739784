"""Computes a bundle's job again, and says whether the result is the same."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from estimation import Fault, InvalidInput
from estimation.progress import ProgressCallback
from estimation.results import Provenance, Result
from estimation.simulation.simulating import Chunk
from estimation.spec.base import Spec
from service.bundles.comparing import Comparison, Difference, Tolerances
from service.bundles.format import Bundle
from service.bundles.upgrading import upgraded
from service.jobs.failures import JobError
from service.jobs.kinds import KINDS, Chunked, Kind
from service.jobs.references import inline_arguments
from service.queues import Queue
from tagreturn.validation import validated


class RerunResult(Result):
    reproduced: bool
    kind: str
    """Of the bundled job."""
    bundle_digest: str
    compared: int
    """The number of values."""
    differing: int
    differences: list[Difference]
    """The first 200."""
    not_compared: list[str]
    """Fields of the new result that the bundle lacks, as those that a later version added."""
    tolerances: Tolerances
    bundled_versions: dict[str, str]
    recomputed: dict[str, Any] | None
    """The new result. Null if the inputs were refused, as they were in the bundled job."""
    provenance: Provenance


class Rerun:
    """It runs in the same chunks as the bundled job did. Raises `InvalidInput`, with paths into the bundle."""

    def __init__(self, **fields: Any) -> None:
        self.bundle = Bundle.parse(fields)
        if (name := self.bundle.job.kind) not in KINDS:
            message = f"This version has no job of the kind '{name}'. Upgrade tagreturn to rerun this bundle"
            raise InvalidInput([Fault(("job", "kind"), message)])
        self.kind = KINDS[name]

    @cached_property
    def request(self) -> Spec:
        try:
            return validated(self.kind.requests, upgraded(self.kind, self.bundle.inputs, self.bundle.versions))
        except InvalidInput as error:
            raise error.moved((), ("inputs",)) from None

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        return inline_arguments(self.request, "inputs")

    @cached_property
    def _chunked(self) -> Chunked | None:
        # A job that failed runs whole, so that `combine` sees it fail again.
        return self.kind.chunked(**self._arguments) if self.kind.chunked and not self._was_refused else None

    @property
    def _was_refused(self) -> bool:
        error = self.bundle.job.error
        return error is not None and error.code == "invalid_input"

    def check(self) -> None:
        if faults := list(self.bundle.alterations()):
            raise InvalidInput(faults)
        if (self.bundle.job.status == "succeeded") != bool(self.bundle.result):
            raise InvalidInput([Fault(("result",), "A bundle has a result if, and only if, its job succeeded")])
        arguments = self._arguments
        if self.kind.check and not self._was_refused:
            try:
                self.kind.check(**arguments)
            except InvalidInput as error:
                raise error.moved((), ("inputs",)) from None

    def chunks(self, progress: ProgressCallback) -> list[Chunk]:
        return self._chunked.chunks(progress) if self._chunked else []

    def run_chunk(self, chunk: Chunk, progress: ProgressCallback) -> bytes:
        assert self._chunked is not None
        return self._chunked.run_chunk(chunk, progress)

    def combine(self, outputs: Iterable[tuple[Chunk, bytes]], progress: ProgressCallback) -> RerunResult:
        return self._verdict(self._chunked.combine(outputs, progress)) if self._chunked else self.whole(progress)

    def whole(self, progress: ProgressCallback | None) -> RerunResult:
        try:
            return self._verdict(self.kind.run(**self._arguments, progress=progress))
        except InvalidInput as invalid:
            if not self._was_refused:
                raise invalid.moved((), ("inputs",)) from None
            return self._verdict(JobError.invalid(invalid))

    def _verdict(self, outcome: Result | JobError) -> RerunResult:
        bundle, comparison = self.bundle, Comparison(starts_asked=getattr(self.request, "starts", 1) > 1)
        result = outcome.to_dict() if isinstance(outcome, Result) else None
        comparison.add(bundle.job.status, "succeeded" if result else "failed", ("job", "status"))
        seed = result["provenance"]["seed"] if result else None
        if bundle.result:
            comparison.add(bundle.seed, seed, ("seed",))
            comparison.add(bundle.result, result, ("result",))
        elif bundle.job.error and isinstance(outcome, JobError):
            comparison.add(bundle.job.error.message, outcome.message, ("job", "error", "message"))
        return RerunResult(
            reproduced=not comparison.differing,
            kind=self.kind.name,
            bundle_digest=bundle.digests.bundle,
            compared=comparison.compared,
            differing=comparison.differing,
            differences=comparison.differences,
            not_compared=comparison.not_compared,
            tolerances=comparison.tolerances,
            bundled_versions=bundle.versions,
            recomputed=result,
            provenance=Provenance(seed=seed),
        )


class _RerunKind(Kind):
    def queue(self, request: Spec) -> Queue:
        bundled = Rerun(**dict(request))
        return bundled.kind.queue(bundled.request)


def rerun(*, progress: ProgressCallback | None = None, **fields: Any) -> RerunResult:
    """In this process. `fields` are the bundle's."""
    job = Rerun(**fields)
    job.check()
    return job.whole(progress)


RERUN = _RerunKind(
    "rerun",
    "reruns",
    "Compute a bundle again, and compare the results",
    Bundle,
    RerunResult,
    rerun,
    lambda **fields: Rerun(**fields).check(),
    Rerun,
)
RUNNABLE = {**KINDS, RERUN.name: RERUN}
"""All that a worker can be given. A rerun is apart from `KINDS` because it wraps one of them."""
