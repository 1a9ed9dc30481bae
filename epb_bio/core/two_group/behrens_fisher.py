"""The Behrens–Fisher distribution, as a scale mixture of t distributions.

With u = s²/n in each group and ν = ν_A + ν_B, the null distribution of the difference is

    T(ν) · √((ν_A u_A / x + ν_B u_B / (1 − x)) / ν),    x ~ Beta(ν_A/2, ν_B/2).

The quadrature nodes are equally spaced in logit(x), where the trapezoid rule converges
geometrically.
"""

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats
from epb_bio.core.two_group.null import NullDistribution
from epb_bio.core.two_group.summary import SufficientStatistics

# The nodes leave out about e^-28 of the p-value.
_MARGIN = 28.0
_FARTHEST_LOGIT = 500.0


def null_distribution(summary: SufficientStatistics) -> NullDistribution:
    """Build each feature's mixture, on nodes that extend as far as its p-value needs."""
    parts, df = summary.variance / summary.effective_n, summary.df.sum(axis=0)
    a, b = summary.df / 2
    # The p-value is at least that of either group's t alone. A small one owes much to extreme x.
    t_squared = np.minimum(np.abs(summary.difference) / np.sqrt(parts), 1e150) ** 2
    depth = _MARGIN + ((summary.df + 1) / 2 * np.log1p(t_squared / summary.df)).min(axis=0)
    low, high = _lower_end(a, b, depth), -_lower_end(b, a, depth)
    intervals = int(np.ceil(((high - low) / np.minimum(1.5 / np.sqrt(df), 0.45)).max()))
    logit = low + np.linspace(0, 1, intervals + 1)[:, None] * (high - low)
    odds = np.exp(logit)
    log_weight = a * logit - (a + b) * np.log1p(odds)
    log_weight += np.log((high - low) / intervals) - special.betaln(a, b)
    shares = summary.df * parts / (df * parts.sum(axis=0))
    standard_error = np.sqrt(parts.sum(axis=0))
    scale = standard_error * np.sqrt(shares[0] * (1 + 1 / odds) + shares[1] * (1 + odds))
    rough_df = np.round(parts.sum(axis=0) / (parts / summary.df).sum(axis=0), 1).clip(0.1)
    return NullDistribution(log_weight, scale, df, standard_error, rough_df)


def _lower_end(a: Floats, b: Floats, depth: Floats) -> Floats:
    """Find a logit(x) at or below that where its log density is `depth` below the peak."""

    def log_density(logit: Floats) -> Floats:
        value: Floats = a * logit - (a + b) * np.logaddexp(0, logit)
        return value

    level = log_density(np.log(a / b)) - depth
    # The density is log-concave, so Newton's steps from its asymptote never overshoot.
    logit = level / a
    for _ in range(5):
        logit = logit - (log_density(logit) - level) / (a - (a + b) * special.expit(logit))
    return np.maximum(logit, -_FARTHEST_LOGIT)
