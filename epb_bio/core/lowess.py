"""Robust locally weighted regression (Cleveland, 1979), with the conventions of R's `lowess`.

statsmodels' version agrees with R's until many x are tied, as they are in sparse counts. There
it gave voomByGroup weights up to a hundred times limma's.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from epb_bio.core.arrays import Floats, Ints, divide

_ROBUST_ROUNDS = 3
# The neighbours' weights are kept between the rounds, up to this many.
_KEPT = 2**21
Window: TypeAlias = tuple[slice, Floats]


def lowess(x: Floats, y: Floats, span: float) -> tuple[Floats, Floats]:
    """The knots and heights of the fitted curve, which is straight between them."""
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    anchors = _anchors(x)
    neighbours = min(max(int(span * len(x) + 1e-7), 2), len(x))
    radii = [_radius(x, knot, neighbours) for knot in x[anchors]]

    def window(k: int) -> Window:
        centre, radius = x[anchors[k]], radii[k]
        near = slice(x.searchsorted(centre - radius), x.searchsorted(centre + radius, "right"))
        return near, _taper(np.abs(x[near] - centre) / (radius or 1.0), 3)

    windows = cache(window) if neighbours * len(anchors) <= _KEPT else window
    heights = _local_lines(x, y, np.ones(len(x)), anchors, windows)
    for _ in range(_ROBUST_ROUNDS):
        residual = np.abs(y - np.interp(x, x[anchors], heights))
        reach = 6 * np.median(residual)
        if reach <= 1e-7 * residual.mean():
            break
        heights = _local_lines(x, y, _taper(residual / reach, 2), anchors, windows)
    return x[anchors], heights


def _anchors(x: Floats) -> Ints:
    """The points at which lines are fitted: about one in each hundredth of the range."""
    anchors, step = [0], 0.01 * (x[-1] - x[0])
    while x[anchors[-1]] < x[-1]:
        past_ties, past_step = np.searchsorted(x, x[anchors[-1]] + np.array([0, step]), "right")
        anchors.append(max(past_ties, past_step - 1))
    return np.array(anchors)


def _radius(x: Floats, centre: float, neighbours: int) -> float:
    """The least distance from `centre` that takes in that many of the sorted points."""
    lefts, rights = x[: len(x) - neighbours + 1], x[neighbours - 1 :]
    return float(np.maximum(centre - lefts, rights - centre).min())


def _taper(distance: Floats, power: int) -> Floats:
    """The bisquare or the tricube, which R rounds off within a thousandth of 0 and of 1."""
    square = distance * distance
    inner = 1 - (square * distance if power == 3 else square)
    weight: Floats = inner * inner * inner if power == 3 else inner * inner
    weight[distance <= 0.001] = 1
    weight[distance > 0.999] = 0
    return weight


def _local_lines(
    x: Floats, y: Floats, trust: Floats, anchors: Ints, windows: Callable[[int], Window]
) -> Floats:
    centred = x - x.mean()
    terms = trust * np.array([np.ones(len(x)), centred, centred**2, y, centred * y])
    each = map(windows, range(len(anchors)))
    total, *sums = np.transpose([terms[:, near] @ weight for near, weight in each])
    mean_x, mean_xx, mean_y, mean_xy = divide(np.array(sums), total)
    spread = mean_xx - mean_x**2
    # Points that are too close together to show a slope give their mean.
    spread[~(spread > (0.001 * (x[-1] - x[0])) ** 2) | (x[0] == x[-1])] = 0
    slope = divide(mean_xy - mean_x * mean_y, spread, otherwise=0.0)
    # A point with no trusted neighbour keeps its own value.
    return np.where(total > 0, mean_y + (centred[anchors] - mean_x) * slope, y[anchors])
