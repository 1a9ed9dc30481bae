"""The t-tests, whose null laws have one component."""

import numpy as np

from epb_bio.core.two_group.null import NullDistribution
from epb_bio.core.two_group.summary import SufficientStatistics


def welch(summary: SufficientStatistics) -> NullDistribution:
    """Separate variances, with Satterthwaite's df."""
    parts = summary.variance / summary.effective_n
    total = parts.sum(axis=0)
    return NullDistribution.single(
        np.sqrt(total), 1 / ((parts / total) ** 2 / summary.df).sum(axis=0)
    )


def pooled(summary: SufficientStatistics) -> NullDistribution:
    """One variance: the equal-variance test for two groups, and the paired test for pairs."""
    variance = summary.pooled_variance * (1 / summary.effective_n).sum(axis=0)
    return NullDistribution.single(np.sqrt(variance), summary.df.sum(axis=0))
