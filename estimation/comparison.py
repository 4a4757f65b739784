"""Ranks models fitted to one study, tests nested pairs, and averages over the models."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from estimation.engine.likelihood import Likelihood
from estimation.errors import Fault, InvalidInput
from estimation.fitting import FIT_FAILURES, Fitting, ModelLike, StudyLike, check_model, small_sample_penalty
from estimation.inference.averaging import Candidate, averaged, unlike
from estimation.layout.layout import Layout
from estimation.layout.timeline import Purpose
from estimation.progress import Progress, ProgressCallback
from estimation.results import Estimate, Fit, ModelSource, Notice, Provenance, Result, Source
from estimation.spec.model import Model
from estimation.spec.options import ComparisonOptions, Criterion, Pair
from estimation.spec.study import Study


class RankedModel(Result):
    """A model that failed has an `error`, no `delta` and no `weight`."""

    name: str | None
    converged: bool = False
    parameter_count: int | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    aicc: float | None = None
    qaic: float | None = None
    qaicc: float | None = None
    delta: float | None = None
    weight: float | None = None
    error: str | None = None
    fit: Fit | None = None


class RatioTest(Result):
    reduced: int
    general: int
    statistic: float | None = None
    """Twice the gain in log-likelihood, over ĉ."""
    df: int | None = None
    p_value: float | None = None
    note: str | None = None


class ComparisonProvenance(Provenance):
    study: Source
    models: list[ModelSource]


class ComparisonResult(Result):
    criterion: Criterion
    c_hat: float
    confidence: float
    models: list[RankedModel]
    """In the order of the request."""
    tests: list[RatioTest]
    estimates: list[Estimate]
    """Model-averaged, with unconditional errors."""
    derived: list[Estimate]
    warnings: list[Notice]
    provenance: ComparisonProvenance


def compare(
    study: StudyLike, models: Sequence[ModelLike], *, progress: ProgressCallback | None = None, **options: Any
) -> ComparisonResult:
    """Fit each model and weigh them. `options` are the fields of `ComparisonOptions`."""
    study, specs = Study.parse(study, "study"), [Model.parse(m, "models", n) for n, m in enumerate(models)]
    settings, whole = ComparisonOptions.parse(options), Progress(progress)
    likelihoods = check(study, specs, **options)
    criterion = settings.criterion or ("qaicc" if settings.c_hat else "aicc")
    fittings: dict[int, Fitting] = {}
    errors: dict[int, str] = {}
    for n, likelihood in enumerate(likelihoods):
        try:
            fittings[n] = Fitting(likelihood, settings, whole.part(0, 0.3).step(n, len(specs)))
        except FIT_FAILURES as error:
            errors[n] = str(error)
    warnings: list[Notice] = []
    c_hat = _c_hat(settings, criterion, list(fittings.values()), warnings)
    rows: list[dict[str, Any]] = [{"name": model.name, "error": errors.get(n)} for n, model in enumerate(specs)]
    for n, fitting in fittings.items():
        try:
            rows[n] |= _scores(fitting.report(c_hat, whole.part(0.3, 1).step(n, len(specs))), fitting.layout, c_hat)
        except FIT_FAILURES as error:
            rows[n]["error"] = str(error)
    ranked = _ranked(rows, criterion)
    candidates = [Candidate(fittings[n].layout, m.fit, m.weight) for n, m in enumerate(ranked) if m.fit and m.weight]
    estimates, derived = averaged(candidates, settings.confidence)
    if names := unlike(candidates):
        message = (
            f"The models mean different things by {' and '.join(names)}. Use the derived values, which are averaged."
        )
        warnings.append(Notice(code="not_averaged", message=message))
    return ComparisonResult(
        criterion=criterion,
        c_hat=c_hat,
        confidence=settings.confidence,
        models=ranked,
        tests=[_ratio_test(pair, ranked, c_hat) for pair in settings.tests],
        estimates=estimates,
        derived=derived,
        warnings=[*warnings, *_about(ranked, estimates)],
        provenance=ComparisonProvenance(
            study=Source.of(study), models=[ModelSource.of(model) for model in specs], seed=settings.seed
        ),
    )


def check(study: Study, models: Sequence[Model], **options: Any) -> list[Likelihood]:
    """Raise `InvalidInput` for what `compare` would refuse."""
    settings = ComparisonOptions.parse(options)
    faults = [] if models else [Fault(("models",), "Give at least one model")]
    suited, unsuited = _checked(study, models, "fit")
    # Models that would count different cells all count the coarser ones.
    fallbacks: list[Purpose] = (
        ["whole_periods"] if any(m.mixing_days for m in models) else ["whole_periods", "no_dates"]
    )
    for purpose in fallbacks:
        if len({repr(one.layout.data_used()["their use of dates"]) for one in suited.values()}) > 1:
            suited, unsuited = _checked(study, models, purpose)
    faults += unsuited
    first: tuple[int, dict[str, object]] | None = None
    for n, likelihood in suited.items():
        data = likelihood.layout.data_used()
        first = first or (n, data)
        if differing := [name for name in data if data[name] != first[1][name]]:
            message = (
                f"This model and model {first[0]} differ in {' and '.join(differing)}. Their likelihoods are "
                "over different data and cannot be compared"
            )
            faults.append(Fault(("models", n), message))
    for n, pair in enumerate(settings.tests):
        for field, position in pair:
            if position >= len(models):
                faults.append(Fault(("tests", n, field), f"Models are numbered from 0 to {len(models) - 1}"))
    if settings.c_hat not in (None, 1) and settings.criterion in ("aic", "aicc"):
        faults.append(Fault(("criterion",), f"{settings.criterion} takes no ĉ; use q{settings.criterion}"))
    if faults:
        raise InvalidInput(faults)
    return list(suited.values())


def _checked(study: Study, models: Sequence[Model], purpose: Purpose) -> tuple[dict[int, Likelihood], list[Fault]]:
    suited, faults = {}, list[Fault]()
    for n, model in enumerate(models):
        try:
            suited[n] = check_model(study, model, purpose)
        except InvalidInput as error:
            faults += error.moved(("model",), ("models", n)).faults
    return suited, faults


def _c_hat(settings: ComparisonOptions, criterion: Criterion, fittings: list[Fitting], warnings: list[Notice]) -> float:
    if isinstance(settings.c_hat, float | int):
        return settings.c_hat
    if not criterion.startswith("q"):
        return 1.0
    general = max((f for f in fittings if f.converged), key=lambda f: f.parameter_count, default=None)
    if general is None or general.estimated_c_hat is None:
        message = "The most general model leaves no degrees of freedom for ĉ, so 1 is used. Give it as a number."
        warnings.append(Notice(code="no_c_hat", message=message))
        return 1.0
    return max(general.estimated_c_hat, 1.0)


def _all_parameters(fit: Fit) -> int:
    return fit.parameter_count + fit.season_parameter_count


def _scores(fit: Fit, layout: Layout, c_hat: float) -> dict[str, Any]:
    count = _all_parameters(fit)
    penalty = small_sample_penalty(count, layout)
    qaic = (fit.aic - 2 * count) / c_hat + 2 * count
    copied = {name: getattr(fit, name) for name in ("converged", "parameter_count", "log_likelihood", "aic", "aicc")}
    error = None if fit.converged else "No maximum was reached."
    return copied | {
        "fit": fit,
        "qaic": qaic,
        "qaicc": None if penalty is None else qaic + penalty,
        "error": error,
    }


def _ranked(rows: list[dict[str, Any]], criterion: Criterion) -> list[RankedModel]:
    for row in rows:
        if not row["error"] and row[criterion] is None:
            row["error"] = f"Too few tags were released for {criterion} with this many parameters."
    if usable := [row for row in rows if not row["error"]]:
        delta = np.array([row[criterion] for row in usable]) - min(row[criterion] for row in usable)
        for row, gap, weight in zip(usable, delta, np.exp(-delta / 2) / np.exp(-delta / 2).sum(), strict=True):
            row |= {"delta": gap, "weight": weight}
    return [RankedModel(**row) for row in rows]


def _ratio_test(pair: Pair, models: list[RankedModel], c_hat: float) -> RatioTest:
    reduced, general = models[pair.reduced].fit, models[pair.general].fit
    if not (reduced and general and reduced.converged and general.converged):
        return RatioTest(**dict(pair), note="One of the two models has no maximum.")
    df, gain = _all_parameters(general) - _all_parameters(reduced), general.log_likelihood - reduced.log_likelihood
    if df <= 0 or gain < -1e-4:
        note = "The general model must have more parameters and fit at least as well, so these are not nested."
        return RatioTest(**dict(pair), df=df, note=note)
    statistic = max(2 * gain, 0) / c_hat
    on_bound = any(row.status == "boundary" for row in (*reduced.estimates, *general.estimates))
    caution = "An estimate lies on a bound, where the χ² approximation is rough." if on_bound else None
    return RatioTest(**dict(pair), statistic=statistic, df=df, p_value=float(chdtrc(df, statistic)), note=caution)


def _about(models: list[RankedModel], estimates: list[Estimate]) -> Iterator[Notice]:
    for n, model in enumerate(models):
        if model.error:
            yield Notice(code="model_failed", message=f"Model {n} is left out of the weights. {model.error}")
    n, best = max(enumerate(models), key=lambda item: item[1].weight or 0)
    if best.weight and best.fit:
        for warning in best.fit.warnings:
            yield Notice(code=warning.code, message=f"Best model ({n}): {warning.message}")
    if any(row.status == "not_identifiable" for row in estimates):
        message = "Some averages are not given, because a model with weight cannot tell that value."
        yield Notice(code="not_averaged", message=message)
