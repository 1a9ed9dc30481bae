"""Weighted sums of normal tails over atoms, which are the inner loop of DVEPB's p-values.

Without weights or missing values, all features have the same scales. If their differences also lie
close together, each atom's tail is a polynomial in the difference to within rounding. Then the sum
over atoms is a thin matrix product, and needs a few tails for each atom, not one for each feature.
"""

import functools

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from epb_bio.core.arrays import Floats

# The tail beyond this score is 2e-33.
_LARGEST_SCORE = 12.0
# Beyond this reach, a tail falls so far within the range that its low end would lose digits.
_MOST_REACH, _FEWEST_FEATURES = 4.0, 100


def summed_normal_tails(weight: Floats, scale: Floats, x: Floats) -> Floats:
    """Compute Σⱼ weightⱼ P(Z > x / scaleⱼ) for x ≥ 0. A tail may be out by 2e-33.

    `weight` is (n_atoms, n_features), and so is `scale`, unless one column serves all features.
    """
    if scale.shape[1] == 1 and len(x) >= _FEWEST_FEATURES:
        summed = _interpolated(weight, scale[:, 0], x)
        if summed is not None:
            return summed
    score = -x / scale
    tails = special.ndtr(score.clip(-_LARGEST_SCORE, 0.0, out=score), out=score)
    return np.asarray(np.einsum("jn,jn->n", weight, tails))


def _interpolated(weight: Floats, scale: Floats, x: Floats) -> Floats | None:
    """Interpolate the tails at Chebyshev's nodes, or return None if `x` is too spread out.

    The k-th derivative of the tail at a score t is at most (t + √k)ᵏ times the tail. So with k ≤ 25
    nodes, the error is at most 2 (reach / 2)ᵏ / k! of an atom's largest tail, where the reach is
    (t + 5) times half the range of its scores. With 8 + 4 · reach nodes, that is under 1e-11 of its
    smallest tail.
    """
    low, half = x.min(), np.ptp(x) / 2
    near = low < _LARGEST_SCORE * scale
    least = scale[near].min(initial=np.inf)
    with np.errstate(over="ignore"):
        reach = half / least * (low / least + 5)
    if not (half > 0 and reach <= _MOST_REACH):
        return None
    nodes, to_coefficients = _chebyshev_rule(8 + int(np.ceil(4 * reach)))
    tails = special.ndtr(-(low + half * (1 + nodes[:, None])) / scale[near])
    coefficients = np.zeros((len(nodes), len(scale)))
    coefficients[:, near] = to_coefficients @ tails
    summed: Floats = chebyshev.chebval((x - low) / half - 1, coefficients @ weight, tensor=False)
    return summed


@functools.cache
def _chebyshev_rule(n_nodes: int) -> tuple[Floats, Floats]:
    """Return nodes in (−1, 1), and the matrix that turns values there into coefficients."""
    nodes = chebyshev.chebpts1(n_nodes)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, n_nodes - 1))
