"""Robust locally weighted regression (Cleveland, 1979), with the conventions of R's `lowess`.

statsmodels' version agrees with R's until many x are tied, as they are in sparse counts. There
it gave voomByGroup weights up to a hundred times limma's.
"""

import numpy as np

from epb_bio.core.arrays import Floats, Ints

_ROBUST_ROUNDS = 3


def lowess(x: Floats, y: Floats, span: float) -> tuple[Floats, Floats]:
    """The knots and heights of the fitted curve, which is straight between them."""
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    anchors = _anchors(x)
    neighbours = min(max(int(span * len(x) + 1e-7), 2), len(x))
    radii = [_radius(x, knot, neighbours) for knot in x[anchors]]
    heights = _local_lines(x, y, np.ones(len(x)), anchors, radii)
    for _ in range(_ROBUST_ROUNDS):
        residual = np.abs(y - np.interp(x, x[anchors], heights))
        reach = 6 * np.median(residual)
        if reach <= 1e-7 * residual.mean():
            break
        heights = _local_lines(x, y, _taper(residual / reach, 2), anchors, radii)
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


def _local_lines(x: Floats, y: Floats, trust: Floats, anchors: Ints, radii: list[float]) -> Floats:
    centred = x - x.mean()
    terms = trust * np.array([np.ones(len(x)), centred, centred**2, y, centred * y])
    heights = y[anchors]  # A point with no trusted neighbour keeps its own value.
    for k, (at, radius) in enumerate(zip(anchors, radii, strict=True)):
        near = slice(x.searchsorted(x[at] - radius), x.searchsorted(x[at] + radius, "right"))
        sums = terms[:, near] @ _taper(np.abs(x[near] - x[at]) / (radius or 1.0), 3)
        if sums[0] > 0:
            _, mean_x, mean_xx, heights[k], mean_xy = sums / sums[0]
            spread = mean_xx - mean_x**2
            # Points that are too close together to show a slope give their mean.
            if radius > 0 and spread > (0.001 * (x[-1] - x[0])) ** 2:
                heights[k] += (centred[at] - mean_x) * (mean_xy - mean_x * heights[k]) / spread
    return heights
