"""Options of a fit, and of the jobs that are made of several fits."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from estimation.spec.base import Amount, Flag, Label, Name, Number, Spec, whole

Seed = Annotated[int, *whole(0, 2**53 - 1)]
Position = Annotated[int, *whole(0, 10_000)]
Confidence = Annotated[Number, Field(ge=0.5, le=0.9999)]
CHat = Annotated[
    Annotated[Number, Field(ge=1, le=1e6), Tag("<number>")] | Annotated[Literal["estimate"], Tag("<text>")],
    Discriminator(lambda value: "<text>" if isinstance(value, str) else "<number>"),
]
Criterion = Literal["aic", "aicc", "qaic", "qaicc"]


class InferenceOptions(Spec):
    """How each maximum is found, and how its uncertainty is stated."""

    confidence: Confidence = 0.95
    intervals: Literal["wald", "profile", "bootstrap"] = "wald"
    profile_zeros: Flag = False
    """Follow the profile of every value at 0, even in a sparse study, where its limit is otherwise approximated."""
    information: Literal["expected", "observed"] | None = None
    """The source of standard errors: expected by default, observed for the Dirichlet-multinomial."""
    c_hat: CHat | None = None
    """Inflate variances by this ĉ, or by the one estimated from the fit."""
    starts: Annotated[int, *whole(1, 1000)] = 1
    """Also search from scattered starting values, and report local maxima."""
    replicates: Annotated[int, *whole(20, 1_000_000)] | None = None
    """Of the parametric bootstrap, which also tests the fit. 1,000 if `intervals` asks for it."""
    seed: Seed = 1
    covariance: Flag = False
    """Return the covariance and correlation of the coefficients."""
    cells: Flag = False
    """Return observed and expected counts, with residuals, for every cell."""


class Pair(Spec):
    """Two nested models, by their positions in `models`, from 0."""

    reduced: Position
    general: Position


class ComparisonOptions(InferenceOptions):
    criterion: Criterion | None = None
    """By default AICc, or QAICc when `c_hat` is given."""
    tests: tuple[Pair, ...] = Field((), max_length=1000)
    """Pairs for likelihood-ratio tests."""


class Axis(Spec):
    """A value to hold at each point of a grid."""

    parameter: Name
    """A parameter of the model, `hooking_mortality` or `season_length`."""
    values: tuple[Amount, ...] = Field(min_length=1, max_length=1000)
    rule: Position | None = None
    """Which of the parameter's rules, from 0, when it has several."""
    level: Label | None = None
    """One level of that rule's `fixed` map; without it the whole rule takes the value."""


class SensitivityOptions(InferenceOptions):
    vary: tuple[Axis, ...] = Field(min_length=1, max_length=10)
    """Every combination of these is fitted."""


class RetrospectiveOptions(InferenceOptions):
    drop_years: Annotated[int, *whole(1, 100)]
    """Refit with the last 1 to this many years dropped."""
