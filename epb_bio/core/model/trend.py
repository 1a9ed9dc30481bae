"""The trend of variance against expression."""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.lowess import lowess
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.factors import Variance


def variance_trend(summary: Summary, average: Floats) -> Floats:
    """Each feature's typical variance, given its average expression."""
    pooled = Variance(summary.pooled_variance, summary.df.sum(axis=0, keepdims=True))
    # Unbiased logs keep features with fewer df, often the faint ones, from bending the curve.
    log_variance = np.log(pooled.estimate) - pooled.log_bias()
    # A curve through few features must be stiff, or it fits their noise.
    span = min(1.0, max(0.5, 200 / len(summary)))
    trend: Floats = np.exp(np.interp(average, *lowess(average, log_variance, span)))
    return trend
