"""A check that a prior which was fitted elsewhere describes the variances of the data at hand."""

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats
from epb_bio.core.two_group.estimation import sampling_distributions
from epb_bio.core.two_group.prior import Prior, components
from epb_bio.core.two_group.sampling import Ratio
from epb_bio.core.two_group.summary import SufficientStatistics

_MOST_FEATURES, _MOST_POINTS = 2000, 200
_LEVEL = 1e-3


def misfit(prior: Prior, summary: SufficientStatistics) -> str | None:
    """Say how the data departs from the prior, or return None if it does not clearly do so.

    Under the prior, the marginal distribution function at each estimate, Σⱼ massⱼ P(smaller
    estimate | atom j), is uniform. That is checked for each variance and for the ratio, as far as
    the prior describes them, on at most 2,000 features.
    """
    summary = summary.take(slice(None, None, -(-len(summary) // _MOST_FEATURES)))
    support, mass = components(prior)
    views = list(zip(sampling_distributions(summary, prior.kind), support.T, strict=True))
    if prior.kind == "variance_pair":
        views.append(
            (sampling_distributions(summary, "variance_ratio")[0], support[:, 0] / support[:, 1])
        )
    for distribution, points in views:
        if len((distribution := distribution.informative).estimate):
            points, shares = _merged(points, mass)
            # Under the prior, these are uniform.
            rank = np.sort(shares @ distribution.below(points))
            if fault := _departure(rank, isinstance(distribution, Ratio), prior.guard_weight / 3):
                return fault
    return None


def _merged(points: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """Merge a distribution's close points, which leaves at most about 200."""
    logs = np.log(points)
    _, bins = np.unique(
        np.rint((logs - logs.min()) / (np.ptp(logs) / _MOST_POINTS + 1e-9)), return_inverse=True
    )
    shares = np.bincount(bins, mass).astype(float)
    return np.exp(np.bincount(bins, mass * logs) / shares), shares


def _departure(rank: Floats, is_ratio: bool, prior_error: float) -> str | None:
    """Describe how the sorted `rank`s depart from uniformity, in a tail or overall.

    `prior_error` is 1/√n for a prior that was itself learnt from a small panel of n features.
    """
    n, what = len(rank), "variance ratios" if is_ratio else "variances"
    for tail in (1e-6, 1e-3, 1e-2):
        for side, beyond in (("large", rank > 1 - tail), ("small", rank < tail)):
            count = int(beyond.sum())
            if count > max(0.02, 4 * tail) * n and special.bdtrc(count - 1, n, tail) < _LEVEL / 10:
                return f"{count / n:.0%} of its {what} are too {side} to come from it"
    excess = rank - (np.arange(n) + 0.5) / n
    # Kolmogorov's bound, and an allowance for a difference that does little harm.
    bound = np.sqrt(np.log(2 / _LEVEL) / 2 * (1 / n + prior_error**2))
    if np.abs(excess).max() > bound + (0.15 if is_ratio else 0.05):
        side = "larger" if excess.max() > -excess.min() else "smaller"
        return f"its {what} are {side} than expected"
    return None
