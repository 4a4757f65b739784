"""Refits a model over a grid of values that it would otherwise take as known."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from estimation.errors import Fault, InvalidInput
from estimation.fitting import ModelLike, Refit, StudyLike, about_refits, check_model, provenance, try_fit
from estimation.limits import check_size
from estimation.progress import Progress, ProgressCallback
from estimation.results import FitProvenance, Notice, Result
from estimation.spec.model import Model
from estimation.spec.options import Axis, SensitivityOptions
from estimation.spec.parameters import PARAMETERS
from estimation.spec.study import Study

_OPTIONS = ("hooking_mortality", "season_length")


class GridPoint(Refit):
    values: list[float]
    """One for each entry of `vary`."""


class SensitivityResult(Result):
    vary: list[dict[str, Any]]
    points: list[GridPoint]
    """The last entry of `vary` changes fastest."""
    warnings: list[Notice]
    provenance: FitProvenance


def sensitivity(
    study: StudyLike, model: ModelLike, *, progress: ProgressCallback | None = None, **options: Any
) -> SensitivityResult:
    """Fit at every point of the grid `vary`. `options` are the fields of `SensitivityOptions`."""
    study, model = Study.parse(study, "study"), Model.parse(model, "model")
    settings = check(study, model, **options)
    grid, points = list(product(*(axis.values for axis in settings.vary))), []
    for n, values in enumerate(grid):
        found = try_fit(
            lambda values=values: (study, _holding(model, zip(settings.vary, values, strict=True))),  # type: ignore[misc]
            settings,
            Progress(progress).step(n, len(grid)),
        )
        points.append(GridPoint(**dict(found), values=list(values)))
    return SensitivityResult(
        vary=[axis.to_dict() for axis in settings.vary],
        points=points,
        warnings=about_refits(points),
        provenance=provenance(study, model, settings),
    )


def check(study: Study, model: Model, **options: Any) -> SensitivityOptions:
    """Raise `InvalidInput` for what `sensitivity` would refuse."""
    settings = SensitivityOptions.parse(options)
    check_size("grid_points", math.prod(len(axis.values) for axis in settings.vary), ("vary",))
    check_model(study, model)
    if faults := [fault for n, axis in enumerate(settings.vary) for fault in _faults(study, model, settings, n, axis)]:
        raise InvalidInput(faults)
    return settings


def _faults(study: Study, model: Model, settings: SensitivityOptions, n: int, axis: Axis) -> Iterator[Fault]:
    rules = [rule for _, rule in model.rules(axis.parameter)]
    known = [*PARAMETERS[model.family], *_OPTIONS]
    target = (axis.parameter, axis.rule or 0)
    earlier = [other.level for other in settings.vary[:n] if (other.parameter, other.rule or 0) == target]
    if axis.parameter not in known:
        yield Fault(("vary", n, "parameter"), f"Choose one of {', '.join(known)}")
    elif (axis.rule is None and len(rules) > 1) or (axis.rule or 0) >= max(len(rules), 1):
        yield Fault(("vary", n, "rule"), f"{axis.parameter} has {len(rules)} rule(s); say which, counting from 0")
    elif earlier and (axis.level is None or None in earlier or axis.level in earlier):
        yield Fault(("vary", n), "An earlier entry varies this value already")
    elif axis.level is not None and not (
        rules and isinstance(fixed := rules[axis.rule or 0].fixed, dict) and str(axis.level) in map(str, fixed)
    ):
        yield Fault(("vary", n, "level"), "That rule has no 'fixed' map with this level")
    else:
        for v, value in enumerate(axis.values):
            try:
                held = _holding(model, [(axis, value)])
                if axis.parameter == "season_length" and v < 2:
                    check_model(study, held)
            except InvalidInput as error:
                yield Fault(("vary", n, "values", v), error.faults[0].message)


def _holding(model: Model, held: Iterable[tuple[Axis, float]]) -> Model:
    spec = model.to_dict()
    for axis, value in held:
        if axis.parameter in _OPTIONS:
            spec[axis.parameter] = value
            continue
        given = spec["parameters"].get(axis.parameter, {})
        rules = spec["parameters"][axis.parameter] = given if isinstance(given, list) else [given]
        rule = rules[axis.rule or 0]
        if axis.level is not None:
            rule["fixed"][str(axis.level)] = value
            continue
        # Rules that share the value take it too.
        every = [r for some in spec["parameters"].values() for r in (some if isinstance(some, list) else [some])]
        for one in [r for r in every if r is rule or (rule.get("shared") and r.get("shared") == rule["shared"])]:
            where = one.get("where", {})
            one.clear()
            one |= {"where": where, "fixed": value}
    return Model.parse(spec)
