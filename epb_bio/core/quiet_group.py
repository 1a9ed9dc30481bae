"""The allowance for a small group that looks quiet.

Real features are correlated, so a few samples can happen to be alike in thousands of them at once.
A prior that takes the features for independent then learns, with false certainty, that the group
is quiet. The residuals show how many independent features the data is worth, and so how far a
group's typical variance can be out.
"""

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.core.chi_square import log_chi_square_mean

_MOST_FEATURES, _FEWEST_FEATURES = 1000, 20
# With more df than this, a feature's own variance outweighs the prior, and luck in that is no harm.
_MOST_DF = 20
_STANDARD_ERRORS = 2.0
# A smaller allowance is within the noise of its own estimate.
_LEAST_FACTOR = 1.05


def variance_inflation(
    values: Floats, weights: Floats | None, usable: Bools, basis: Floats, group: Ints
) -> Floats | None:
    """Compute the factor by which each group's variances are raised, or None if all are 1.

    A group that is quieter than some larger one is raised toward it, by at most two standard errors
    of its typical log variance. With N effectively independent features and ν df in the group, that
    standard error is √(2 / (ν N)).

    `values` and `weights` are (n_features, n_samples), and `usable` marks the features to go by.
    `basis` has orthonormal columns that span the design.
    """
    members = np.eye(group.max() + 1)[group]
    sizes, df = members.sum(axis=0), (1 - (basis**2).sum(axis=1)) @ members
    is_small = (sizes < sizes.max()) & (df <= _MOST_DF)
    if not is_small.any() or df.min() < 0.5:
        return None
    residuals = _residuals(values, weights, usable, basis)
    variance = residuals**2 @ members / df
    varies = variance.min(axis=1) > 1e-12 * variance.max(axis=1)
    if np.count_nonzero(varies) < _FEWEST_FEATURES:
        return None
    typical = np.log(variance[varies]).mean(axis=0) - log_chi_square_mean(np.maximum(df, 1))
    scaled = residuals[varies] * np.exp(-typical / 2)[group]
    error = np.sqrt(2 * _dependence(scaled, len(basis) - basis.shape[1]) / df)
    noisiest_larger = np.where(sizes[:, None] < sizes, typical, -np.inf).max(axis=1)
    factors = np.exp(np.clip(noisiest_larger - typical, 0, _STANDARD_ERRORS * error * is_small))
    factors[factors < _LEAST_FACTOR] = 1.0
    return factors if factors.max() > 1 else None


def _residuals(values: Floats, weights: Floats | None, usable: Bools, basis: Floats) -> Floats:
    """Weighted residuals of up to `_MOST_FEATURES` complete features, evenly spaced."""
    rows = np.flatnonzero(usable)
    rows = rows[:: len(rows) // (10 * _MOST_FEATURES) + 1]
    rows = rows[~np.isnan(values[rows]).any(axis=1)]
    rows = rows[:: len(rows) // (_MOST_FEATURES + 1) + 1]
    residuals: Floats = values[rows] - values[rows] @ basis @ basis.T
    return residuals if weights is None else residuals * np.sqrt(weights[rows])


def _dependence(residuals: Floats, df: int) -> float:
    """Compute 1/N for N effectively independent features, less what independent ones would give.

    Each feature's residuals are scaled to length 1. With e for the df largest eigenvalues of the
    samples' Gram matrix, N = (df + 1) · mean(e)² / var(e). For n independent features it is n.
    """
    unit = residuals / np.linalg.norm(residuals, axis=1, keepdims=True)
    gram = unit.T @ unit
    relative_variance = df * (gram**2).sum() / gram.trace() ** 2 - 1
    return max(float(relative_variance) / (df + 1) - 1 / len(unit), 0.0)
