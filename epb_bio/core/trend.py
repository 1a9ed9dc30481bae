"""The trend of variance against expression."""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.chi_square import log_chi_square_mean
from epb_bio.core.lowess import lowess


def variance_curve(variance: Floats, df: Floats, average: Floats) -> Floats:
    """Fit a lowess curve of the bias-corrected log variances against `average`.

    The result is (2, n_knots): a row of knots, and a row of the log variances at them.
    """
    # Unbiased logs keep features with fewer df, often the faint ones, from bending the curve.
    log_variance = np.log(variance) - log_chi_square_mean(df)
    # A curve through few features must be stiff, or it fits their noise.
    return np.array(lowess(average, log_variance, min(1.0, max(0.5, 200 / len(variance)))))


def typical_variance(curve: Floats, average: Floats) -> Floats:
    """Interpolate the curve at each feature's `average`, and return it as a variance."""
    typical: Floats = np.exp(np.interp(average, curve[0], curve[1]))
    return typical
