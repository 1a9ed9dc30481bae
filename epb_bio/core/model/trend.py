"""The trend of variance against expression."""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.lowess import lowess
from epb_bio.core.model.chi_square import log_chi_square_mean
from epb_bio.core.model.summary import Summary


def variance_trend(summary: Summary, average: Floats) -> Floats:
    """Each feature's typical variance, given its average expression."""
    # Unbiased logs keep features with fewer df, often the faint ones, from bending the curve.
    log_variance = np.log(summary.pooled_variance) - log_chi_square_mean(summary.df.sum(axis=0))
    # A curve through few features must be stiff, or it fits their noise.
    span = min(1.0, max(0.5, 200 / len(summary)))
    trend: Floats = np.exp(np.interp(average, *lowess(average, log_variance, span)))
    return trend
