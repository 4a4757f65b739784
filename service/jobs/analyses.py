"""The kind of job that runs a method without a tag likelihood."""

from typing import Any

from estimation.analyses import AnalysisRequest, AnalysisResult, analyse
from estimation.progress import ProgressCallback
from estimation.results import Result
from estimation.spec.base import Spec
from service.jobs.kinds import Kind
from service.queues import Queue


class _AnalysisKind(Kind):
    def queue(self, request: Spec) -> Queue:
        """Their replicates are cheap, so only more than the method's default count as many."""
        usual = getattr(type(request).model_fields.get("replicates"), "default", 0)
        return "simulations" if dict(request).get("replicates", 0) > usual else "fits"


def _analyse(*, progress: ProgressCallback | None = None, **request: Any) -> Result:
    return analyse(request, progress=progress)


ANALYSIS = _AnalysisKind(
    "analysis", "analyses", "Run a size, survey or single-release method", AnalysisRequest, AnalysisResult, _analyse
)
