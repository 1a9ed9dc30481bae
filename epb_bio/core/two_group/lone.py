"""Protection for a lone feature, whose variances are like those of no other.

The NPMLE gives such a feature an atom of its own. Its variances would then count as known, and a t
on a few df would get the p-value of a z-test. It would also sway the p-values of its few
neighbours. For a prior that was fitted to n features, three changes prevent both:

1. The feature's own share is taken out of each atom: mass − posterior / n, but not below 0.
2. A prior that is flat in the log variances, over the range of the grid, is added at weight 1/n.
3. An atom that has about one feature near it gives its mass to that flat prior. As in Good and
   Turing's estimate, it shows that rare variances occur, but hardly where the next will lie.

For a feature that has many like it, all these changes are of the order of 1/n.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.two_group.estimation import default_range, sampling_distributions
from epb_bio.core.two_group.null import Blend, NullDistribution
from epb_bio.core.two_group.posterior import Discount, Posterior
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.sampling import SamplingDistribution
from epb_bio.core.two_group.summary import SufficientStatistics

# With this many features near it, an atom gives up all its mass; and with this many, none.
_RARE = (1.5, 3.0)


def protected(prior: Prior, distributions: Sequence[SamplingDistribution]) -> Prior:
    """Return a prior that was fitted to these estimates, with what the protection needs to know."""
    ends = np.array([default_range(distribution) for distribution in distributions])
    n_fitted = max(len(distribution.informative.estimate) for distribution in distributions)
    log_ranges = np.maximum(np.log(ends[:, 1] / ends[:, 0]), 1.0)
    widths = [distribution.typical_width for distribution in distributions]
    places = np.log(prior.support).reshape(len(prior.mass), -1) / widths
    # One cluster's mass is often split between adjacent points of the grid.
    nearness = np.exp(-((places[:, None] - places) ** 2).sum(axis=2) / 2)
    rarity = np.interp(n_fitted * nearness @ prior.mass, _RARE, [1.0, 0.0])
    return replace(prior, n_fitted=n_fitted, log_ranges=log_ranges, rarity=rarity)


def protected_null(
    summary: SufficientStatistics, prior: Prior, log_joint: Floats, variance: Floats, df: Floats
) -> Blend:
    """Build the null distribution under the changed posterior.

    `log_joint` is log(mass × likelihood kernel), as (n_components, n_features), with the fitted
    atoms first and the guard's after them. It is overwritten. `variance` and `df` are as
    `Posterior` takes them.
    """
    assert prior.rarity is not None
    in_use = (prior.mass > 0) & (prior.guard_weight < 1)
    discount = Discount(prior.mass[in_use], 1 - prior.rarity[in_use], prior.n_fitted)
    atoms = Posterior(log_joint, variance, df, discount)
    flat_mass = 1 / prior.n_fitted + prior.mass @ prior.rarity
    log_odds = _log_flat_marginal(summary, prior) + np.log(flat_mass) - atoms.log_marginal
    # Several times quicker than `np.logaddexp`.
    log_larger = -np.log1p(np.exp(-np.abs(log_odds)))
    log_atoms, log_flat = log_larger - np.maximum(log_odds, 0), log_larger + np.minimum(log_odds, 0)
    shares, parts = _flat_null(summary)
    return Blend(np.vstack([log_atoms, log_flat + np.log(shares)]), (atoms, *parts))


def _log_flat_marginal(summary: SufficientStatistics, prior: Prior) -> Floats:
    """Average the likelihood kernel over the flat prior.

    The log estimate has the density kernel × constant × estimate, and that also integrates to 1
    over the log of the true value. An estimate with no df has the kernel 1.
    """
    assert prior.log_ranges is not None
    total = np.zeros(len(summary))
    for axis, log_range in zip(
        sampling_distributions(summary, prior.kind), prior.log_ranges, strict=True
    ):
        log_integral = -axis.log_constant() - np.log(axis.estimate)
        total += np.where(axis.df.min(axis=0) > 0, log_integral - np.log(log_range), 0.0)
    return total


def _flat_null(summary: SufficientStatistics) -> tuple[Floats, list[NullDistribution]]:
    """Approximate the null distribution under the flat prior, which is Behrens and Fisher's.

    That is Σ √(s²/n) · T(ν) over the groups. In its place stands Welch's standard error times a
    mixture of the two T(ν), weighted by the groups' shares of the squared error. This has the same
    variance, and costs two tails where quadrature takes a hundred. A group with no df borrows the
    other's variance and df.
    """
    has_df = summary.df > 0
    df = np.where(has_df, summary.df, summary.df.sum(axis=0))
    squares = np.where(has_df, summary.variance, summary.variance.sum(axis=0)) / summary.effective_n
    total = squares.sum(axis=0)
    least = 0.0 if summary.least_variance is None else summary.least_variance
    error = np.sqrt(np.maximum(total, least))
    if (df == df[0]).all():
        return np.ones((1, len(total))), [NullDistribution.single(error, df[0])]
    return squares / total, [NullDistribution.single(error, row) for row in df]
