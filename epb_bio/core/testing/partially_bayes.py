"""VREPB and DVEPB (Ling, Hong and Ignatiadis, 2025): known-variance tests, averaged a posteriori.

`support` is atoms × axes.
"""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.estimation import factors_of
from epb_bio.core.testing.null import NullLaw


def given_variances(summary: Summary, support: Floats, mass: Floats) -> NullLaw:
    """DVEPB, and its paired form: with the variances known, the difference is normal."""
    log_joint = _log_joint(summary, "variance_pair", support, mass)
    size = summary.size if np.ptp(summary.size, axis=1).any() else summary.size[:, :1]
    return NullLaw.posterior(log_joint, support @ (1 / size), np.full(len(summary), np.inf))


def given_ratio(summary: Summary, support: Floats, mass: Floats) -> NullLaw:
    """VREPB: with the ratio known, the two variances pool, and the difference follows a t."""
    squares, df = summary.df * summary.variance, summary.df.sum(axis=0)
    variance_b = (squares[0] / support + squares[1]) / df
    variance = variance_b * (support / summary.size[0] + 1 / summary.size[1])
    return NullLaw.posterior(_log_joint(summary, "variance_ratio", support, mass), variance, df)


def _log_joint(summary: Summary, kind: str, support: Floats, mass: Floats) -> Floats:
    pairs = zip(factors_of(summary, kind), support.T, strict=True)
    log_joint, *rest = (factor.log_kernels(at, np.zeros(len(summary))) for factor, at in pairs)
    for part in (*rest, np.log(mass)[:, None]):
        log_joint += part
    return log_joint
