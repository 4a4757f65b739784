"""Mortality and reporting rates from tag-recovery studies. Needs no service and does no I/O."""

from typing import TYPE_CHECKING

from estimation.comparison import ComparisonResult, compare
from estimation.errors import Fault, InvalidInput
from estimation.fitting import fit
from estimation.limits import Limits, set_limits
from estimation.results import Estimate, FitResult
from estimation.retrospectives import RetrospectiveResult, retrospective
from estimation.sensitivities import SensitivityResult, sensitivity
from estimation.simulation.designing import sweep_designs
from estimation.simulation.results import DesignResult, SimulationResult
from estimation.simulation.simulating import simulate
from estimation.simulation.truth import simulate_study
from estimation.spec.model import Model
from estimation.spec.study import Study
from estimation.version import __version__
from estimation.warming import warm_up

if TYPE_CHECKING:
    from estimation.analyses import AnalysisResult, analyse
else:

    def __getattr__(name):
        # The analyses' many types would add a tenth to the start of every fit, so they load when first asked for.
        if name not in ("AnalysisResult", "analyse"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from estimation import analyses

        return getattr(analyses, name)

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "AnalysisResult",
    "ComparisonResult",
    "DesignResult",
    "Estimate",
    "Fault",
    "FitResult",
    "InvalidInput",
    "Limits",
    "Model",
    "RetrospectiveResult",
    "SensitivityResult",
    "SimulationResult",
    "Study",
    "__version__",
    "analyse",
    "compare",
    "fit",
    "retrospective",
    "sensitivity",
    "set_limits",
    "simulate",
    "simulate_study",
    "sweep_designs",
    "warm_up",
]
