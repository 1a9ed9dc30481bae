"""What is known of an estimate that is σ² χ²(ν) / ν."""

import numpy as np
from scipy import optimize, special

from epb_bio.core.arrays import Floats


def log_chi_square_mean(df: Floats) -> Floats:
    """The mean of log(estimate / σ²); NaN without df."""
    half = np.where(df > 0, df / 2, np.nan)
    mean: Floats = special.digamma(half) - np.log(half)
    return mean


def df_of_log_variance(variance: float) -> float:
    """The df at which log(estimate) has this variance."""
    half = optimize.brentq(
        lambda x: special.polygamma(1, x) - variance, 1e-8, 2 / variance + 2, xtol=1e-13, rtol=1e-13
    )
    return 2 * float(half)
