"""What an analysis returns: estimates, warnings, and the working that a report can plot."""

from typing import Any, Literal

from estimation.results import ChiSquare, Estimate, Notice, Provenance, Result, Source


class SampleShares(Result):
    id: str | int | float
    weight: float
    """Its share of the landings."""
    measured: float
    shares: list[float]
    """Of its animals, in each size class."""


class SizeFrequency(Result):
    """The distribution that was analysed."""

    sizes: list[float]
    counts: list[float]
    """As given; for several samples, their weighted shares times the number measured in all."""
    class_width: float
    effective_sample_size: float
    """The size of a simple random sample that would be as precise."""
    samples: list[SampleShares]


class SizeGroup(Result):
    """The animals from `lower` up to, but not including, `upper`."""

    lower: float
    upper: float
    count: float
    lower_density: float | None = None
    """Animals per unit of size at the edge, for Van Sickle's method."""
    upper_density: float | None = None


class Line(Result):
    """Log difference = intercept + slope · size, over the classes from `first_size` to `last_size`."""

    first_size: float
    last_size: float
    intercept: float
    slope: float


class Component(Result):
    """One year class."""

    mean_size: float
    sd_size: float
    count: float
    separation: float | None
    """The distance from the previous mean, over the average of the two standard deviations."""
    line: Line
    expected: list[float]
    """Its count in each class of `size_frequency`."""


class Mixture(Result):
    fitted_by: Literal["lines", "unshared_lines", "likelihood"]
    """`unshared_lines` make no allowance for the animals of neighbouring components."""
    log_differences: list[float | None]
    """From each class of `size_frequency` to the next; null beside an empty class."""
    components: list[Component]
    goodness_of_fit: ChiSquare


class CurvePoint(Result):
    """One interval of a catch curve, after pooling."""

    start: float
    """In years from the start of the first interval."""
    count: float
    effort: float
    rate: float | None
    """Returns per unit of effort; null without effort."""
    fitted_rate: float


class CatchCurve(Result):
    points: list[CurvePoint]
    mean_coded_age: float
    """The mean of 0, 1, 2, ... over the intervals, weighted by their rates."""
    goodness_of_fit: ChiSquare
    c_hat: float
    """The factor by which variances were inflated."""


class ClassDeviation(Result):
    """One size class in two surveys, as catch rates or as standardised counts."""

    size: float
    before: float
    after: float
    deviation: float | None


class Diagnostic(Result):
    """Whether the sublegal animals, which are not fished, were caught alike in both surveys."""

    method: Literal["change_in_ratio", "index_removal"]
    deviation: float | None
    """The mean over the classes."""
    limit: float
    passed: bool | None
    """Null when the data allow no check."""
    classes: list[ClassDeviation]


class MoultCheck(Result):
    """Whether legal animals gained on sublegal ones from one survey to the next."""

    surveys: list[int]
    """Their positions in the request, from 0."""
    deviation: float
    """The mean over the legal classes. Fishing makes it positive."""
    passed: bool
    classes: list[ClassDeviation]


class SurveyTotals(Result):
    """One survey, within the size window."""

    effort: float | None
    legal: float
    sublegal: float
    counts: list[float]
    resampled: Literal["lifts", "animals"]
    """Resampling animals takes them to be caught independently, which understates the error if not."""


class SurveyComparison(Result):
    sizes: list[float]
    surveys: list[SurveyTotals]
    diagnostics: list[Diagnostic]
    """For both methods; index-removal's needs effort."""
    moult_checks: list[MoultCheck]
    replicates: int
    failed: int
    """Replicates that gave no estimate. They are left out."""


class SelectivityPoint(Result):
    size: float
    tagged: float
    recaptured: float
    selectivity: float | None
    smoothed: float | None


class SelectivityCurve(Result):
    groups: dict[str, Any]
    classes: list[SelectivityPoint]


class CorrectedClass(Result):
    size: float
    observed: float
    """The count, per unit of effort if that was given."""
    selectivity: float | None
    corrected: float | None
    share: float | None
    """Of the corrected total."""
    inflated: bool
    """Whether the selectivity is below `small_selectivity`."""


class Correction(Result):
    curve: str | int | float
    classes: list[CorrectedClass]


class RankCorrelation(Result):
    traps: int
    p_value: float
    """Two-sided, against no association."""


class GrowthPoint(Result):
    size: float
    animals: int
    recruited: int
    mean_increment: float
    fitted_share: float


class Growth(Result):
    """A year's increment = intercept + slope · size, plus a residual."""

    fractions: list[float] | None
    """The shares that recruit after 1, 2, ... years, for a model's `recruitment`. They add up to 1."""
    intercept: float
    slope: float
    residual_sd: float
    animals: int
    points: list[GrowthPoint]
    """By size at release."""


class Findings(Result):
    estimates: list[Estimate]
    """The overall value first."""
    warnings: list[Notice]
    size_frequency: SizeFrequency | None = None
    size_groups: list[SizeGroup] | None = None
    mixture: Mixture | None = None
    catch_curve: CatchCurve | None = None
    diagnostic: Diagnostic | None = None
    """The check of the survey method that was asked for."""
    survey_comparison: SurveyComparison | None = None
    selectivity_curves: list[SelectivityCurve] | None = None
    corrections: list[Correction] | None = None
    rank_correlation: RankCorrelation | None = None
    growth: Growth | None = None


class AnalysisProvenance(Provenance):
    request: Source


class AnalysisResult(Findings):
    """One method applied to its data. The details that belong to other methods are null."""

    method: str
    confidence: float
    provenance: AnalysisProvenance
