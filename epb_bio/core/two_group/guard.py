"""The guard: a wide log-normal prior, mixed into a small panel's NPMLE against overfitting."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.sampling import SamplingDistribution

GUARD_BELOW = 2000
_RADIUS = 4.5  # standard deviations


def guard_weight(n_features: int) -> float:
    """Compute the guard's share of the prior, ε = min(3/√n, 1) for n features."""
    return min(3 / float(np.sqrt(n_features)), 1.0)


def guarded(
    prior: Prior,
    distributions: Sequence[SamplingDistribution],
    n_features: int,
    inflation: Floats | None = None,
) -> Prior:
    """Return the prior with a guard, so that tests use (1 − ε) · prior + ε · guard.

    ε is the `guard_weight` for n features. The guard is a discretised log-normal distribution with
    the mean and covariance of the bias-corrected log estimates. That covariance includes their
    sampling noise, which is what makes the guard wide. `inflation` is from `quiet_group`.
    """
    logs = np.array(
        [np.log(distribution.estimate) - distribution.log_bias() for distribution in distributions]
    )
    centre = np.nanmean(logs, axis=1)
    # A missing estimate adds nothing to the products, which keeps the matrix positive.
    known = np.count_nonzero(~np.isnan(logs), axis=1)
    scaled = np.nan_to_num(logs - centre[:, None]) / np.sqrt(np.maximum(known - 1, 1))[:, None]
    spread, directions = np.linalg.eigh(scaled @ scaled.T)
    narrowest = min(distribution.typical_width for distribution in distributions)
    deviations = np.sqrt(np.maximum(spread, 0.0))
    mesh = np.meshgrid(*(_nodes(deviation, narrowest) for deviation in deviations))
    nodes = np.column_stack([axis.ravel() for axis in mesh])
    radius2 = (nodes**2).sum(axis=1)
    inside = radius2 <= _RADIUS**2 + 1e-9
    support = np.exp(centre + (nodes[inside] * deviations) @ directions.T)
    guard = Prior(support, np.exp(-radius2[inside] / 2), prior.kind)
    return replace(prior, guard=guard, guard_weight=guard_weight(n_features), inflation=inflation)


def unguarded(prior: Prior) -> Prior:
    """Return the prior alone, with which the tests are the paper's to the letter."""
    return replace(
        prior,
        guard=None,
        guard_weight=0.0,
        inflation=None,
        n_fitted=0,
        log_ranges=None,
        rarity=None,
    )


def _nodes(deviation: float, width: float) -> Floats:
    """Space standard normal nodes closely enough to resolve a likelihood of the given width."""
    each_side = int(np.clip(np.ceil(_RADIUS * deviation / width), 6, 40))
    return np.linspace(-_RADIUS, _RADIUS, 2 * each_side + 1)
