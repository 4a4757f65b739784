"""How nearly singular the information is, and which coefficients are to blame."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevr

from estimation.arrays import Floats, Ints
from estimation.inference.uncertainty import Uncertainty
from estimation.layout.layout import Layout
from estimation.results import Covariance, Labelled, Weight

_SHOWN_WEIGHT = 0.2


class Conditioning(NamedTuple):
    number: float | None
    """√(largest / smallest eigenvalue) of the unscaled information."""
    in_own_units: float | None
    """The same with abundances and catchabilities measured against their own size."""
    weakest: list[Weight]


def conditioning(layout: Layout, uncertainty: Uncertainty, columns: Ints) -> Conditioning:
    """Over the identifiable `columns` of a single fit."""
    if not len(columns):
        return Conditioning(None, None, [])
    whole, season = uncertainty.information[0], np.flatnonzero(layout.scales.positive)
    information = whole[columns[:, None], columns]
    if len(season):
        # What the season leaves of it.
        scale = np.sqrt(whole[season, season])
        across = whole[np.ix_(season, columns)] / scale[:, None]
        information -= across.T @ np.linalg.solve(whole[np.ix_(season, season)] / np.outer(scale, scale), across)
    unit = np.where(layout.kind == "size", uncertainty.size[0], layout.unit)[columns]
    own, direction = _condition(information * np.outer(unit, unit))
    number = own if (unit == 1).all() else _condition(information)[0]
    direction = direction * np.sign(direction[np.abs(direction).argmax()])
    order = np.argsort(-np.abs(direction))
    shown = order[: max(int((np.abs(direction) >= _SHOWN_WEIGHT).sum()), min(2, len(order)))]
    weakest = [Weight(**vars(_label(layout, columns[n])), weight=direction[n]) for n in shown]
    return Conditioning(number, own, weakest)


def covariance(layout: Layout, uncertainty: Uncertainty, columns: Ints, c_hat: float) -> Covariance:
    matrix = uncertainty.inflated(c_hat)[0][np.ix_(columns, columns)]
    se = np.sqrt(np.diag(matrix))
    correlation = (matrix / np.outer(se, se)).clip(-1, 1)
    rows = [_label(layout, column) for column in columns]
    return Covariance(rows=rows, covariance=matrix.tolist(), correlation=correlation.tolist())


def _condition(information: Floats) -> tuple[float | None, Floats]:
    # The smallest eigenvalue is read off the inverse: directly, rounding hides it when units differ.
    scale = np.outer(*[np.sqrt(np.diag(information))] * 2)
    inverse = np.linalg.inv(information / scale + 1e-14 * np.eye(len(scale))) / scale
    (largest, _), (reciprocal, direction) = _last_eigenpair(information), _last_eigenpair(inverse)
    square = largest * reciprocal
    return (float(np.sqrt(square)) if 0 < square < np.inf else None), direction


def _last_eigenpair(matrix: Floats) -> tuple[float, Floats]:
    # scipy's `eigh` takes longer over its arguments than over a small matrix.
    values, vectors, _, _, failed = dsyevr(matrix, range="I", lower=1, il=len(matrix), iu=len(matrix))
    if failed:
        raise np.linalg.LinAlgError("The information has no eigenvalues")
    return values[0], vectors[:, 0]


def _label(layout: Layout, column: int) -> Labelled:
    coefficient = layout.slots.coefficients[column]
    suffix = f":{coefficient.term}" if coefficient.term else ""
    return Labelled(parameter=coefficient.parameter + suffix, at=coefficient.at)
