"""Gaussian elimination of many small symmetric systems at once, vectorised over the systems."""

from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Bools, Floats

# A small pivot magnifies rounding: later ones may be wrong by this much, divided by it.
_ROUNDING = 1e-14


class Eliminated(NamedTuple):
    """The solution of the normal equations Aβ = b, where A = XᵀV⁻¹X and b = XᵀV⁻¹y.

        rss         yᵀV⁻¹y − bᵀA⁻¹b
        log_det     log|A|
        estimate    CA⁻¹b, for the contrasts C; the first axis is the contrasts
        covariance  CA⁻¹Cᵀ; the first two axes are the contrasts
        aliased     the columns of X that were skipped; the first axis is the columns
        left_over   each contrast's loading on those columns, which is 0 if it is estimable

    The last two axes are features and patterns.
    """

    rss: Floats
    log_det: Floats
    estimate: Floats
    covariance: Floats
    aliased: Bools
    left_over: Floats


def eliminate(
    gram: Floats,
    cross: Floats,
    contrasts: Floats,
    n_apart: int,
    aliased: Bools | None,
    tolerance: float = 0.0,
    diagonal: bool = False,
) -> Eliminated:
    """Solve the normal equations of every feature and pattern, overwriting `gram` and `cross`.

    `gram` is the upper triangle of A, packed by rows along the first axis, without the zeros
    between the first `n_apart` columns. `cross` is b followed by yᵀV⁻¹y. Both end in (n_features,
    n_patterns), and `contrasts` is (n_contrasts, n_coefficients, n_features). `gram` and
    `contrasts` may have a single feature that stands for all.

    A column is skipped where it is marked `aliased`. With a `tolerance`, it is skipped instead
    where its pivot is below that or is only rounding error, and `left_over` is computed. With
    `diagonal`, the second axis of `covariance` holds only each contrast's variance.
    """
    (q, p), batch = contrasts.shape[:2], gram.shape[1:]
    starts = np.cumsum([0, *(1 + p - max(k + 1, n_apart) for k in range(p))])
    loadings = np.empty((q, p, *batch))
    loadings[:] = contrasts[..., None]
    log_det, product = np.zeros(batch), np.ones(batch)
    covariance = np.zeros((q, 1 if diagonal else q, *batch))
    estimate, left_over = np.zeros((q, *cross.shape[1:])), np.zeros((q, *batch) if tolerance else 0)
    if tolerance:
        aliased = np.zeros((p, *batch), dtype=bool)
    smallest = np.ones(batch if tolerance else 0)
    for k in range(p):
        pivot, row = gram[starts[k]], gram[starts[k] + 1 : starts[k + 1]]
        if aliased is not None and tolerance:
            aliased[k] = pivot < np.maximum(tolerance, _ROUNDING / smallest)
            smallest = np.where(aliased[k], smallest, np.minimum(smallest, pivot))
            left_over += np.abs(loadings[:, k]) * aliased[k]
        if aliased is not None and aliased[k].any():
            pivot = np.where(aliased[k], 1.0, pivot)
        if pivot.min() <= 0:  # Under very unequal weights, rounding can exceed a small pivot.
            pivot = np.where(pivot == 0, _ROUNDING, np.abs(pivot))
        inverse = (1 if aliased is None else ~aliased[k]) / pivot
        # Logs are slow, and a product of a few pivots cannot overflow.
        product *= pivot
        if k % 8 == 7 or k == p - 1:
            log_det += np.log(product)
            product[:] = 1
        multipliers, coefficient, rest = row * inverse, cross[k] * inverse, max(k + 1, n_apart)
        for j, multiplier in enumerate(multipliers):
            gram[starts[rest + j] : starts[rest + j + 1]] -= multiplier * row[j:]
        cross[rest:p] -= row * coefficient
        cross[p] -= cross[k] * coefficient
        if q:
            estimate += loadings[:, k] * coefficient
            scaled = loadings[:, k] * inverse
            covariance += loadings[:, None, k] * (scaled[:, None] if diagonal else scaled)
            loadings[:, rest:] -= multipliers * loadings[:, k, None]
    passed = np.zeros((p, 1, 1), dtype=bool) if aliased is None else aliased
    return Eliminated(
        rss=cross[p],
        log_det=log_det,
        estimate=estimate,
        covariance=covariance,
        aliased=passed,
        left_over=left_over,
    )
