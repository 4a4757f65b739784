"""Mortality and reporting rates from tag-recovery studies. Needs no service and does no I/O."""

from estimation.errors import Fault, InvalidInput
from estimation.fitting import fit
from estimation.results import Estimate, FitResult
from estimation.spec.model import Model
from estimation.spec.study import Study
from estimation.version import __version__

__all__ = ["Estimate", "Fault", "FitResult", "InvalidInput", "Model", "Study", "__version__", "fit"]
