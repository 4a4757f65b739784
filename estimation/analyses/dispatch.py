"""The table of methods, and the one function that runs them."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from estimation.analyses.base import Analysis
from estimation.analyses.growth.recruitment import growth_to_legal_size
from estimation.analyses.growth.requests import GrowthToLegalSize
from estimation.analyses.results import AnalysisProvenance, AnalysisResult, Findings
from estimation.analyses.sizes.requests import BevertonHolt, Bhattacharya, Hancock, VanSickle
from estimation.analyses.sizes.steady_state import beverton_holt, hancock, van_sickle
from estimation.analyses.sizes.year_classes import bhattacharya
from estimation.analyses.surveys.exploitation import exploitation
from estimation.analyses.surveys.requests import ChangeInRatio, IndexRemoval
from estimation.analyses.tag_curve import TagCatchCurve, tag_catch_curve
from estimation.analyses.traps.correction import SelectivityCorrection, selectivity_correction
from estimation.analyses.traps.correlation import TrapCorrelation, trap_correlation
from estimation.analyses.traps.selectivity import Selectivity, selectivity
from estimation.errors import Fault, InvalidInput
from estimation.progress import Progress, ProgressCallback
from estimation.results import Source
from estimation.spec.base import refusal

_METHODS: dict[str, tuple[type[Analysis], Callable[[Any, Progress], Findings]]] = {
    "hancock": (Hancock, hancock),
    "van_sickle": (VanSickle, van_sickle),
    "bhattacharya": (Bhattacharya, bhattacharya),
    "beverton_holt": (BevertonHolt, beverton_holt),
    "tag_catch_curve": (TagCatchCurve, tag_catch_curve),
    "change_in_ratio": (ChangeInRatio, exploitation),
    "index_removal": (IndexRemoval, exploitation),
    "selectivity": (Selectivity, selectivity),
    "selectivity_correction": (SelectivityCorrection, selectivity_correction),
    "trap_correlation": (TrapCorrelation, trap_correlation),
    "growth_to_legal_size": (GrowthToLegalSize, growth_to_legal_size),
}


def _method_faults(data: object) -> list[Fault]:
    if isinstance(data, Analysis):
        data = {"method": data.method}
    if not isinstance(data, Mapping):
        return [Fault((), "Input should be an object")]
    if isinstance(data.get("method"), str) and data["method"] in _METHODS:
        return []
    return [Fault(("method",), f"Give one of {', '.join(_METHODS)}")]


def _names_a_method(data: object) -> object:
    # Pydantic's own error would point at the whole request.
    if faults := _method_faults(data):
        raise refusal(faults)
    return data


AnalysisRequest = Annotated[
    Hancock
    | VanSickle
    | Bhattacharya
    | BevertonHolt
    | TagCatchCurve
    | ChangeInRatio
    | IndexRemoval
    | Selectivity
    | SelectivityCorrection
    | TrapCorrelation
    | GrowthToLegalSize,
    Field(discriminator="method"),
    BeforeValidator(_names_a_method),
]


def parse_analysis(request: Analysis | Mapping[str, Any]) -> Analysis:
    """Check a request without running it. Raises `InvalidInput` for whatever `analyse` would refuse."""
    if faults := _method_faults(request):
        raise InvalidInput(faults)
    method = request.method if isinstance(request, Analysis) else request["method"]
    return _METHODS[method][0].parse(request)


def analyse(request: Analysis | Mapping[str, Any], *, progress: ProgressCallback | None = None) -> AnalysisResult:
    """Apply the method that the request names. Raises `InvalidInput` if it cannot use the data."""
    request, report = parse_analysis(request), Progress(progress)
    report(0)
    # Empty cells give infinities on the way, which end as null numbers with a warning.
    with np.errstate(all="ignore"):
        found = _METHODS[request.method][1](request, report)
    report(1)
    return AnalysisResult(
        **dict(found),
        method=request.method,
        confidence=request.confidence,
        provenance=AnalysisProvenance(request=Source.of(request), seed=request.seed),
    )
