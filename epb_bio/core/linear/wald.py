"""The test of several contrasts at once: Wald's statistic, with its tail averaged a posteriori."""

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats
from epb_bio.core.linear.posterior import Posterior

# Beyond this many df, the F tail of SciPy 1.16 is less exact than that of χ².
_AS_INFINITE = 1e11
# An eigenvalue of a correlation matrix that is below this is rounding error.
_LEAST_EIGENVALUE = 1e-14


def wald_test(posterior: Posterior, estimate: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Compute F = Q / q and its p-value for q contrasts, where Q = mᵀS⁻¹m.

    m and S are the posterior averages of the estimates and of their covariance. `estimate` is (q,
    n_features, n_patterns), and `covariance` is (q, q, n_features, n_patterns) for σ² = 1.

    Under the null and one component of the prior, Q is a quadratic form in a shifted normal vector.
    A shifted and scaled χ² with the same three moments gives its tail, or an F where σ² is unknown.
    The p-value is the posterior average of those tails. Averaging a separate F-test for each
    component would not keep the error rate.
    """
    q, n, n_patterns = estimate.shape
    indicators = np.eye(n_patterns)[posterior.pattern].T
    estimate = np.moveaxis(estimate, 0, -1)
    covariance = np.moveaxis(np.broadcast_to(covariance, (q, q, n, n_patterns)), (0, 1), (2, 3))
    mean = np.einsum("sn,nsi->ni", indicators @ posterior.weight, estimate)
    mean_covariance = np.einsum(
        "sn,nsij->nij", indicators @ (posterior.weight * posterior.scale), covariance
    )
    whitener = _whitener(mean_covariance)
    statistic = (np.einsum("nij,nj->ni", whitener, mean) ** 2).sum(axis=1)
    shift = (mean[:, None] - estimate) @ whitener.swapaxes(1, 2)
    form = whitener[:, None] @ covariance @ whitener.swapaxes(1, 2)[:, None]
    pulled = np.einsum("nsij,nsj->nsi", form, shift)

    def by_component(subscripts: str, *operands: Floats) -> Floats:
        by_pattern: Floats = np.einsum(f"{subscripts}->sn", *operands)
        return by_pattern[posterior.pattern]

    scale = posterior.scale
    first = scale * by_component("nsii", form) + by_component("nsi,nsi", shift, shift)
    second = scale * by_component("nsij,nsij", form, form) + 2 * by_component(
        "nsi,nsi", shift, pulled
    )
    third = scale * by_component("nsij,nsij", form @ form, form) + 3 * by_component(
        "nsi,nsi", pulled, pulled
    )
    unit = scale * third / second
    df = scale * second / unit**2
    beyond = np.maximum((statistic - first) / unit + df, 0.0)
    known, tails = posterior.n_known, np.empty_like(beyond)
    tails[:known] = special.chdtrc(df[:known], beyond[:known])
    tails[known:] = special.fdtrc(df[known:], posterior.df, beyond[known:] / df[known:])
    if posterior.df.min(initial=np.inf) > _AS_INFINITE:
        tails[known:] = special.chdtrc(df[known:], beyond[known:])
    return statistic / q, np.minimum(posterior.average(tails), 1.0)


def _whitener(covariance: Floats) -> Floats:
    """Find a W with W S Wᵀ = I for each S in `covariance`, which is (n_features, q, q).

    Very unequal weights can leave S singular to rounding. The variance in such a direction is
    raised to the least that the arithmetic can tell from zero.
    """
    try:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))
    except np.linalg.LinAlgError:
        sd = np.sqrt(np.einsum("nii->ni", covariance).clip(np.finfo(float).tiny))[:, None]
        spread, axes = np.linalg.eigh(covariance / sd / sd.swapaxes(1, 2))
        root = np.sqrt(spread.clip(_LEAST_EIGENVALUE))[..., None]
        return np.asarray(axes.swapaxes(1, 2) / root / sd)
