"""Robust locally weighted regression (Cleveland, 1979), with the conventions of R's `lowess`.

statsmodels' version agrees with R's until many x are tied, as they are in sparse counts. There
it gave voomByGroup weights up to a hundred times limma's.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import TypeAlias

import numpy as np

from epb_bio.core.arrays import Floats, Ints, chunks_of, divide

_ROBUST_ROUNDS = 3
# The neighbours' weights are kept between the rounds, up to this many.
_KEPT = 2**21
# The entries in a matrix of weights, for several anchors at once.
_CHUNK_ENTRIES = 2**16
Window: TypeAlias = tuple[slice, Floats]


def lowess(x: Floats, y: Floats, span: float) -> tuple[Floats, Floats]:
    """The knots and heights of the fitted curve, which is straight between them."""
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    anchors = _anchors(x)
    neighbours = min(max(int(span * len(x) + 1e-7), 2), len(x))
    radii = _radii(x, x[anchors], neighbours)

    def made() -> Iterator[Window]:
        for chunk in chunks_of(len(anchors), max(_CHUNK_ENTRIES // neighbours, 1)):
            yield _window(x, x[anchors[chunk], None], radii[chunk, None])

    windows = cache(lambda: list(made())) if neighbours * len(anchors) <= _KEPT else made
    heights = _local_lines(x, y, np.ones(len(x)), anchors, windows)
    for _ in range(_ROBUST_ROUNDS):
        residual = np.abs(y - np.interp(x, x[anchors], heights))
        cutoff = 6 * np.median(residual)
        if cutoff <= 1e-7 * residual.mean():
            break
        heights = _local_lines(x, y, _taper(residual / cutoff, 2), anchors, windows)
    return x[anchors], heights


def _anchors(x: Floats) -> Ints:
    """The points at which lines are fitted: about one in each hundredth of the range."""
    anchors, step = [0], 0.01 * (x[-1] - x[0])
    while x[anchors[-1]] < x[-1]:
        past_ties, past_step = np.searchsorted(x, x[anchors[-1]] + np.array([0, step]), "right")
        anchors.append(max(past_ties, past_step - 1))
    return np.array(anchors)


def _radii(x: Floats, centres: Floats, neighbours: int) -> Floats:
    """The least distance from each centre that takes in that many of the sorted points."""
    lefts, rights = x[: len(x) - neighbours + 1], x[neighbours - 1 :]
    at = (np.searchsorted(lefts + rights, 2 * centres) - [[1], [0]]).clip(0, len(lefts) - 1)
    radii: Floats = np.maximum(centres - lefts[at], rights[at] - centres).min(axis=0)
    return radii


def _window(x: Floats, centres: Floats, radii: Floats) -> Window:
    """The points that some anchors reach, and their weights as anchors × points."""
    low, high = (centres - radii).min(), (centres + radii).max()
    near = slice(x.searchsorted(low), x.searchsorted(high, "right"))
    # With no radius, only the ties count.
    return near, _taper(np.abs(x[near] - centres) / np.maximum(radii, 1e-50), 3)


def _taper(distance: Floats, power: int) -> Floats:
    """The bisquare or the tricube, which R rounds off within a thousandth of 0 and of 1."""
    distance = np.minimum(distance, 1.0)
    square = distance * distance
    inner = 1 - (square * distance if power == 3 else square)
    weight: Floats = inner * inner * inner if power == 3 else inner * inner
    weight[distance <= 0.001] = 1
    weight[distance > 0.999] = 0
    return weight


def _local_lines(
    x: Floats, y: Floats, robustness: Floats, anchors: Ints, windows: Callable[[], Iterable[Window]]
) -> Floats:
    """Fit a weighted straight line around each anchor, and return its height there."""
    centred = x - x.mean()
    terms = robustness * np.array([np.ones(len(x)), centred, centred**2, y, centred * y])
    total, *sums = np.hstack([terms[:, near] @ weight.T for near, weight in windows()])
    mean_x, mean_xx, mean_y, mean_xy = divide(np.array(sums), total)
    spread = mean_xx - mean_x**2
    # Points that are too close together to show a slope give their mean.
    spread[~(spread > (0.001 * (x[-1] - x[0])) ** 2) | (x[0] == x[-1])] = 0
    slope = divide(mean_xy - mean_x * mean_y, spread, otherwise=0.0)
    # A point with no trusted neighbour keeps its own value.
    return np.where(total > 0, mean_y + (centred[anchors] - mean_x) * slope, y[anchors])
