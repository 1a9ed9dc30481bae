"""The t-tests, whose null laws have one component."""

import numpy as np

from epb_bio.core.two_group.null import NullLaw
from epb_bio.core.two_group.summary import Summary


def welch(summary: Summary) -> NullLaw:
    """Separate variances, with Satterthwaite's df."""
    parts = summary.variance / summary.size
    total = parts.sum(axis=0)
    return NullLaw.single(np.sqrt(total), 1 / ((parts / total) ** 2 / summary.df).sum(axis=0))


def pooled(summary: Summary) -> NullLaw:
    """One variance: the equal-variance test for two groups, and the paired test for pairs."""
    variance = summary.pooled_variance * (1 / summary.size).sum(axis=0)
    return NullLaw.single(np.sqrt(variance), summary.df.sum(axis=0))
