"""How the variance may differ between samples, in the test of a slope."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.design.factors import Partition, codes_of, distinct, is_spanned
from epb_bio.design.interface import CodedFormula
from epb_bio.design.linear import LinearDesign

_MOST_DOSES = 6
# A covariate with more values is rounded to this many steps. That moves a log variance by at most
# 2% of its change from one end to the other.
_STEPS = 24
_MOST_POINTS_ON_CURVE = 1000


class Slope(NamedTuple):
    """The variance groups of a slope.

    For a continuous covariate, `position` places each sample between its lowest value, 0, and its
    highest, 1. The two `groups` are then the halves nearer each end.
    """

    groups: Partition
    position: Floats | None = None


class _Covariate(NamedTuple):
    name: str
    values: Floats


def slope_of(design: LinearDesign, contrasts: Floats) -> Slope | None:
    """The groups for contrasts that touch no factor, or None unless they test one covariate."""
    values = design.matrix.to_numpy()
    spread = np.linalg.norm(values - values.mean(axis=0), axis=0)
    floor = 1e-6 * np.outer(np.linalg.norm(contrasts, axis=1), spread)
    tested = (np.abs(contrasts @ values) > floor).any(axis=0) & (np.ptp(values, axis=0) > 0)
    if not tested.any():
        return None
    covariate = _in_formula(design.formula, tested) if design.formula else None
    if covariate is None and (sets := _separate_sets(design, tested)):
        return Slope(sets)
    covariate = covariate or _base_of_power(design.matrix, tested)
    covariate = covariate or _in_matrix(design.matrix.loc[:, tested], design.samples)
    return None if covariate is None else _along(*covariate)


def _along(name: str, values: Floats) -> Slope:
    """A group for each of a few replicated values, or else each sample's position."""
    position = np.round((values - values.min()) / np.ptp(values), 9)
    _, first, codes, sizes = np.unique(
        position, return_index=True, return_inverse=True, return_counts=True
    )
    if len(sizes) <= _MOST_DOSES and sizes.min() > 1:
        return Slope(Partition(codes, distinct([f"{name} {v:g}" for v in values[first]]), name))
    if len(sizes) > _STEPS + 1:
        position = np.rint(position * _STEPS) / _STEPS
    is_high = (position > np.median(position)) | (position == 1)
    halves = Partition(is_high.astype(np.int64), (f"low {name}", f"high {name}"), name)
    return Slope(halves, position)


def _in_formula(formula: CodedFormula, tested: Bools) -> _Covariate | None:
    """The one number that the tested terms use, on the scale of its column if it has only one."""
    names = {
        name for term in formula.terms if tested[term.columns].any() for name in term.variables
    }
    if len(names) != 1 or (name := names.pop()) in formula.factors:
        return None
    columns = [at for term in formula.terms if term.variables == (name,) for at in term.columns]
    if len(columns) == 1:
        return _Covariate(
            str(formula.matrix.columns[columns[0]]), formula.matrix.to_numpy()[:, columns[0]]
        )
    values = formula.variables[name]
    return _Covariate(name, values.to_numpy(float)) if values.dtype.kind in "fiu" else None


def _separate_sets(design: LinearDesign, tested: Bools) -> Partition | None:
    """The sets of samples on which the tested slopes, and others like them, are not zero."""
    values = design.matrix.to_numpy()
    codes: Ints = np.full(len(values), -1)
    names: list[str] = []
    for at in np.argsort(~tested, kind="stable"):
        inside = values[:, at] != 0
        if (codes[inside] >= 0).any():
            if tested[at]:
                return None
        elif tested[at] or (inside.any() and not is_spanned(inside.astype(int), design.basis)):
            codes[inside] = len(names)
            names.append(str(design.matrix.columns[at]))
    if len(names) < 2:
        return None
    # In the order of the samples, so that the slopes of all the sets share one prior.
    codes, used = pd.factorize(codes)
    levels = distinct([[*names, "no slope"][code] for code in used])
    return Partition(codes, levels, "the design's slopes")


def _base_of_power(matrix: pd.DataFrame, tested: Bools) -> _Covariate | None:
    """The column of which the one tested column is a power, as I(age^2) is of age."""
    if tested.sum() != 1:
        return None
    title, power = str(matrix.columns[tested][0]), matrix.to_numpy()[:, tested]
    for name, column in matrix.loc[:, ~tested].items():
        if str(name) in title and column.nunique() > 2:
            base = column.to_numpy()
            powers = np.vander((base - base.mean()) / np.ptp(base), 4)
            if _is_fitted(power - power.mean(), powers):
                return _Covariate(str(name), base)
    return None


def _in_matrix(columns: pd.DataFrame, samples: pd.DataFrame) -> _Covariate | None:
    """The covariate that some columns are all functions of, as a spline's or a polynomial's are."""
    names, values = list(map(str, columns)), columns.to_numpy()
    if len(names) == 1:
        return _Covariate(names[0], values[:, 0])
    scaled = (values - values.mean(axis=0)) / np.ptp(values, axis=0)
    for name, column in samples.select_dtypes("number").items():
        offered = column.to_numpy(float, na_value=np.nan)
        is_named = all(str(name) in each for each in names) and np.ptp(offered) > 0
        if is_named and _is_fitted(offered[:, None] - offered.mean(), scaled):
            return _Covariate(str(name), offered)
    if _is_polynomial(scaled):
        return _Covariate(names[0], values[:, 0])
    if (length := _length_along_curve(scaled)) is None:
        return None
    return _Covariate(names[0].rstrip("[]0123456789") or names[0], length)


def _is_fitted(targets: Floats, columns: Floats) -> bool:
    residuals = targets - columns @ np.linalg.lstsq(columns, targets, rcond=None)[0]
    return bool(np.linalg.norm(residuals) < 1e-6 * np.linalg.norm(targets))


def _is_polynomial(columns: Floats) -> bool:
    """Whether the columns are polynomials in the first, of degrees up to their number."""
    powers = np.vander(columns[:, 0], columns.shape[1] + 1)
    return bool(codes_of(columns[:, :1]).max() >= columns.shape[1]) and _is_fitted(columns, powers)


def _length_along_curve(rows: Floats) -> Floats | None:
    """Each row's distance along the curve that the rows lie on, or None if they lie on none.

    They do if the shortest tree that joins them is nearly all one path. The distance rises with the
    last column, as a spline's covariate does.
    """
    from scipy.spatial import distance

    points, which = np.unique(np.round(rows, 2), axis=0, return_inverse=True)
    if len(points) > _MOST_POINTS_ON_CURVE:
        return None
    tree = csgraph.minimum_spanning_tree(distance.cdist(points, points))
    end = csgraph.dijkstra(tree, directed=False, indices=[0]).argmax()
    length: Floats = csgraph.dijkstra(tree, directed=False, indices=[int(end)])[0, which.ravel()]
    if length.max() < 0.9 * tree.sum():
        return None
    return length if length @ rows[:, -1] > 0 else length.max() - length
