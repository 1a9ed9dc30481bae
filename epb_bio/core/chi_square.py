"""The moments of log s², for a variance estimate s² ~ σ² χ²(ν) / ν."""

import numpy as np
from scipy import optimize, special

from epb_bio.core.arrays import Floats


def log_chi_square_mean(df: Floats) -> Floats:
    """Compute E log(s²/σ²) = ψ(ν/2) − log(ν/2), or NaN where ν is 0."""
    half = np.where(df > 0, df / 2, np.nan)
    mean: Floats = special.digamma(half) - np.log(half)
    return mean


def df_of_log_variance(variance: float) -> float:
    """Find the ν at which var(log s²) = ψ′(ν/2) equals `variance`."""
    half = optimize.brentq(
        lambda x: special.polygamma(1, x) - variance, 1e-8, 2 / variance + 2, xtol=1e-13, rtol=1e-13
    )
    return 2 * float(half)
