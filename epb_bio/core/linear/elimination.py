"""Gaussian elimination of many small symmetric systems at once, one array operation a step."""

from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Bools, Floats


class Eliminated(NamedTuple):
    """With A the Gram matrix, b = Xᵀy and C the contrasts: yᵀy − bᵀA⁻¹b, log|A|, CA⁻¹b and CA⁻¹Cᵀ.

    `aliased` marks the columns that were passed over. A contrast with a part `left_over` in those
    cannot be estimated.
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
) -> Eliminated:
    """Solve in place. `gram` is an upper triangle packed by rows, and `cross` ends in yᵀy.

    The triangle leaves out the entries between the first `n_apart` columns, which are zero.
    Columns are passed over where they are marked `aliased`, or leave a pivot below `tolerance`.
    `gram` and `contrasts` may have one feature that stands for all those of `cross`.
    """
    (q, p), batch = contrasts.shape[:2], gram.shape[1:]
    starts = np.cumsum([0, *(1 + p - max(k + 1, n_apart) for k in range(p))])
    loadings = np.empty((q, p, *batch))
    loadings[:] = contrasts[..., None]
    log_det, product, covariance = np.zeros(batch), np.ones(batch), np.zeros((q, q, *batch))
    estimate, left_over = np.zeros((q, *cross.shape[1:])), np.zeros((q, *batch) if tolerance else 0)
    if tolerance:
        aliased = np.zeros((p, *batch), dtype=bool)
    for k in range(p):
        pivot, row = gram[starts[k]], gram[starts[k] + 1 : starts[k + 1]]
        if aliased is not None and tolerance:
            aliased[k] = pivot < tolerance
            left_over += np.abs(loadings[:, k]) * aliased[k]
        if aliased is not None and aliased[k].any():
            pivot = np.where(aliased[k], 1.0, pivot)
            inverse = ~aliased[k] / pivot
        else:
            inverse = 1 / pivot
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
            covariance += loadings[:, None, k] * (loadings[:, k] * inverse)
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
