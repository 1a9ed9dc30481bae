"""VREPB and DVEPB (Ling, Hong and Ignatiadis, 2025): known-variance tests, averaged a posteriori.

`support` is atoms × axes.
"""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.two_group.estimation import factors_of
from epb_bio.core.two_group.null import NullLaw
from epb_bio.core.two_group.summary import Summary


def given_variances(summary: Summary, support: Floats, mass: Floats) -> NullLaw:
    """DVEPB, and its paired form: with the variances known, the difference is normal."""
    by_atom = np.column_stack([1 / support, np.log(support), np.log(mass)])
    half = summary.df / -2
    log_joint = by_atom @ np.vstack([half * summary.variance, half, np.ones(len(summary))])
    size = summary.size if np.ptp(summary.size, axis=1).any() else summary.size[:, :1]
    return NullLaw.posterior(log_joint, support @ (1 / size), np.full(len(summary), np.inf))


def given_ratio(summary: Summary, support: Floats, mass: Floats) -> NullLaw:
    """VREPB: with the ratio known, the two variances pool, and the difference follows a t."""
    squares, df = summary.df * summary.variance, summary.df.sum(axis=0)
    variance_b = (squares[0] / support + squares[1]) / df
    variance = variance_b * (support / summary.size[0] + 1 / summary.size[1])
    (ratio,) = factors_of(summary, "variance_ratio")
    log_joint = ratio.log_kernels(support[:, 0], np.zeros(len(summary)))
    log_joint += np.log(mass)[:, None]
    return NullLaw.posterior(log_joint, variance, df)
