"""Mortality and reporting rates from tag-recovery studies. Needs no service and does no I/O."""

from estimation.comparison import ComparisonResult, compare
from estimation.errors import Fault, InvalidInput
from estimation.fitting import fit
from estimation.results import Estimate, FitResult
from estimation.retrospectives import RetrospectiveResult, retrospective
from estimation.sensitivities import SensitivityResult, sensitivity
from estimation.spec.model import Model
from estimation.spec.study import Study
from estimation.version import __version__

__all__ = [
    "ComparisonResult",
    "Estimate",
    "Fault",
    "FitResult",
    "InvalidInput",
    "Model",
    "RetrospectiveResult",
    "SensitivityResult",
    "Study",
    "__version__",
    "compare",
    "fit",
    "retrospective",
    "sensitivity",
]
