"""A gene set's score in each sample, which the linear engine can test like any feature.

Tests on a ranked list take genes to be independent. A score needs no such assumption, because the
correlation of its genes shows in how much it varies between replicates. `members` is a sparse
(n_sets, n_genes) matrix of ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from epb_bio.core.arrays import Floats, Ints, chunks, divide, orthonormal

# Two sets are nearly the same genes if they share this much of the geometric mean of their sizes.
SIMILAR = 0.5
# Overlaps are counted for this many sets at a time, which spares those that are taken meanwhile.
_SETS_AT_ONCE = 128


class SetScores(NamedTuple):
    """The scores and their precision weights, as (n_sets, n_samples)."""

    values: Floats
    weights: Floats | None


def set_scores(
    values: Floats,
    weights: Floats | None,
    error: Floats,
    design: Floats,
    loadings: Floats,
    members: sparse.csr_array,
) -> SetScores:
    """Compute each set's mean standardised value, less the mean over all genes.

    A gene's standardised values are its residuals from the design without the contrast, divided by
    its standard `error`. The contrast of those is its z. A missing value counts as 0, which is
    what the null hypothesis expects of it.

    With weights or missing values, a score's weight is the reciprocal of the variance that it would
    have if the genes were independent. A sample that has none of a set's genes has no score.
    """
    sizes, seen = members.sum(axis=1)[:, None], ~np.isnan(values)
    standardised = _null_residuals(values, design, loadings) / error[:, None]
    scores: Floats = members @ standardised / sizes - standardised.mean(axis=0)
    if weights is None and seen.all():
        return SetScores(scores, None)
    variance = divide(seen * 1.0, np.where(seen, 1.0 if weights is None else weights, 0.0), 0.0)
    # Each gene is scaled so that its contrast has variance 1, as a z has.
    variance = divide(variance, (variance @ loadings**2)[:, None], otherwise=0.0)
    precision = divide(np.ones(1), members @ variance / sizes)
    return SetScores(np.where(np.isnan(precision), np.nan, scores), np.nan_to_num(precision))


def _null_residuals(values: Floats, design: Floats, loadings: Floats) -> Floats:
    """Fit the design with the contrast held at 0, by least squares on each gene's own samples."""
    basis = orthonormal(design / np.linalg.norm(design, axis=0).clip(1e-300))
    basis = basis @ linalg.null_space((loadings @ basis)[None])
    seen = ~np.isnan(values)
    residuals = np.where(seen, values, 0.0)
    fitted = residuals @ basis @ basis.T
    incomplete = np.flatnonzero(~seen.all(axis=1))
    for chunk in chunks(len(incomplete), basis.size) if basis.size else ():
        rows = incomplete[chunk]
        inverse = np.linalg.pinv(seen[rows, :, None] * basis, rtol=1e-7)
        fitted[rows] = np.einsum("npk,nk->np", inverse, residuals[rows]) @ basis.T
    return np.where(seen, residuals - fitted, 0.0)


def chance_variance(z: Floats, sizes: Floats) -> Floats:
    """Compute the variance that changed genes add to a score's contrast, by falling into its set.

    That is τ² (1/m − 1/G) for a set of m among G genes, where τ² = max(var(z) − 1, 0) is the
    variance of the true effects.
    """
    variance: Floats = max(float(z.var()) - 1, 0.0) * (1 / sizes - 1 / len(z))
    return variance


def representatives(members: sparse.csr_array, order: Ints) -> Ints:
    """For each set, find the set that stands for it, which may be itself.

    The sets are taken in the given `order`, strongest first. Each that is still free stands for
    itself and for all the free sets that are `SIMILAR` to it.
    """
    members = members.astype(np.float32)
    sizes, chosen = np.diff(members.indptr).astype(float), np.full(len(order), -1)
    while len(free := order[chosen[order] < 0]):
        rows = free[:_SETS_AT_ONCE]
        shared = (members[free] @ members[rows].T).toarray().T
        is_similar = shared**2 >= np.outer(SIMILAR**2 * sizes[rows], sizes[free])
        for row, similar in zip(rows, is_similar, strict=True):
            if chosen[row] < 0:
                alike = free[similar]
                chosen[alike[chosen[alike] < 0]] = row
    return chosen
