"""Mortality and reporting rates from tag-recovery studies. Needs no service and does no I/O."""

from importlib import import_module
from typing import TYPE_CHECKING

from estimation.errors import Fault, InvalidInput
from estimation.version import __version__

if TYPE_CHECKING:
    from estimation.analyses import AnalysisResult, analyse
    from estimation.comparison import ComparisonResult, compare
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
    from estimation.warming import warm_up
else:
    # Each name loads when it is first asked for: reading a file needs no numba, and a fit no analyses.
    _MODULES = {
        "analyses": ("AnalysisResult", "analyse"),
        "comparison": ("ComparisonResult", "compare"),
        "fitting": ("fit",),
        "limits": ("Limits", "set_limits"),
        "results": ("Estimate", "FitResult"),
        "retrospectives": ("RetrospectiveResult", "retrospective"),
        "sensitivities": ("SensitivityResult", "sensitivity"),
        "simulation.designing": ("sweep_designs",),
        "simulation.results": ("DesignResult", "SimulationResult"),
        "simulation.simulating": ("simulate",),
        "simulation.truth": ("simulate_study",),
        "spec.model": ("Model",),
        "spec.study": ("Study",),
        "warming": ("warm_up",),
    }

    def __getattr__(name):
        for path, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{path}"), name)
            elif name == path.partition(".")[0]:
                import_module(f"{__name__}.{path}")
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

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
