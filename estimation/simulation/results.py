"""What simulations and design sweeps return."""

from typing import Any

from estimation.results import Labelled, ModelSource, Notice, Provenance, Result, Source, Status, Weight


class Performance(Labelled):
    """How well one value is estimated. The figures from `replicates` on are over the replicates that gave it."""

    status: Status
    """When the model is fitted to the expected data."""
    true: float | None
    true_varies: bool
    """The truth differs between the cells of this row, and `true` is its mean over them."""
    partial: bool = False
    """The tags see only part of this row's time."""
    expected: float | None
    """The estimate from the expected data. It differs from `true` when the model is wrong."""
    expected_se: float | None
    expected_relative_se: float | None
    replicates: int = 0
    on_bound: int = 0
    not_identifiable: int = 0
    """Converged replicates that gave no value."""
    mean: float | None = None
    sd: float | None = None
    bias: float | None = None
    rmse: float | None = None
    mean_se: float | None = None
    relative_se: float | None = None
    """`sd` over `true`."""
    coverage: float | None = None
    """Of the Wald interval."""
    quantiles: dict[str, float] | None = None
    mc_error: float | None = None
    """The Monte Carlo error of `mean` and `bias`."""
    sd_mc_error: float | None = None
    coverage_mc_error: float | None = None


class Power(Result):
    contrast: dict[str, Any]
    true: float | None
    expected_se: float | None
    expected_power: float | None
    power: float | None = None
    """The share of all replicates that rejected the null hypothesis."""
    mc_error: float | None = None


class Correlation(Result):
    rows: list[Labelled]
    correlation: list[list[float]]


class ModelPerformance(Result):
    name: str | None
    replicates: int
    failed: int
    """Replicates whose fit did not converge. They are in no other figure."""
    on_bound: int
    """Replicates with an estimate on a bound. They are kept."""
    selected: float | None
    """With several models: the share of replicates in which this one was best."""
    parameter_count: int
    condition_number: float | None
    weakest_direction: list[Weight]
    correlation: Correlation | None
    """Expected, between the coefficients."""
    estimates: list[Performance]
    derived: list[Performance]
    contrasts: list[Power]
    warnings: list[Notice]


class SimulationProvenance(Provenance):
    design: Source
    truth: ModelSource
    model: ModelSource | None = None
    models: list[ModelSource] | None = None


class SimulationResult(ModelPerformance):
    """The figures of the first model stand at the top."""

    confidence: float
    models: list[ModelPerformance] | None
    """When `models` was given: all of them, in order."""
    provenance: SimulationProvenance


class Cost(Result):
    total: float
    parts: dict[str, float]
    tags: float
    trips: int
    vessel_days: int | None


class ScenarioResult(Result):
    name: str
    changes: dict[str, Any]
    cost: Cost | None = None
    expected_precision: float | None = None
    """The target's relative standard error, or its standard error if the limit is given as `se`."""
    simulated_precision: float | None = None
    on_frontier: bool = False
    """No other scenario is both as cheap and as precise, and better in one of the two."""
    performance: ModelPerformance | None = None
    error: str | None = None


class Recommendation(Result):
    scenario: int
    """Its position in `scenarios`."""
    name: str
    cost: float
    confirmed: bool
    """Whether simulation bore out the expected precision."""


class DesignResult(Result):
    target: dict[str, Any] | None
    scenarios: list[ScenarioResult]
    frontier: list[int]
    """Positions in `scenarios`, cheapest first."""
    cheapest: Recommendation | None
    warnings: list[Notice]
    provenance: SimulationProvenance
