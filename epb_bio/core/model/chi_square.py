"""What is known of an estimate that is σ² χ²(ν) / ν."""

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats


def log_chi_square_mean(df: Floats) -> Floats:
    """The mean of log(estimate / σ²); NaN without df."""
    half = np.where(df > 0, df / 2, np.nan)
    mean: Floats = special.digamma(half) - np.log(half)
    return mean
