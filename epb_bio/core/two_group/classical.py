"""The classical t-tests, whose null distributions have one component."""

import numpy as np

from epb_bio.core.two_group.null import NullDistribution
from epb_bio.core.two_group.summary import SufficientStatistics


def welch(summary: SufficientStatistics) -> NullDistribution:
    """Welch's test: with u = s²/n in each group, se² = Σ u and df = (Σ u)² / Σ (u²/ν)."""
    parts = summary.variance / summary.effective_n
    total = parts.sum(axis=0)
    return NullDistribution.single(
        np.sqrt(total), 1 / ((parts / total) ** 2 / summary.df).sum(axis=0)
    )


def pooled(summary: SufficientStatistics) -> NullDistribution:
    """The equal-variance or the paired t-test: se² = pooled s² · Σ 1/n, and df = Σ ν."""
    variance = summary.pooled_variance * (1 / summary.effective_n).sum(axis=0)
    return NullDistribution.single(np.sqrt(variance), summary.df.sum(axis=0))
