"""The test of several contrasts at once: Wald's statistic, with its tail averaged a posteriori."""

import numpy as np
from scipy import special

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.linear.posterior import Posterior

# Beyond this many df, the F tail of SciPy 1.16 is less exact than that of χ².
_AS_INFINITE = 1e11
# An eigenvalue of a correlation matrix that is below this is rounding error.
_LEAST_EIGENVALUE = 1e-14
_HEAVY = 1e-3
# The components that are skipped would together add less than this share of a p-value.
_NEGLIGIBLE = 1e-7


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
    return statistic / q, _average_tail(posterior, statistic, first, second, third)


def wald_test_of_means(
    posterior: Posterior, contrasts: Floats, means: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """Do as `wald_test` does, for contrasts of independent means that no pattern changes.

    `contrasts` is (q, n_means), `means` is (n_means, n_features), and `variances` is (n_means,
    n_features, n_patterns) for σ² = 1. With the means standardised, Q is the squared residual from
    the directions U that the contrasts ignore. Under a pattern whose variances are E times the
    average ones, its cumulants come from the traces of the powers of (I − UUᵀ)E. Those need only
    UᵀEU and UᵀE²U, which are small when q is near the number of means.
    """
    (q, _), n, n_patterns = contrasts.shape, means.shape[1], variances.shape[-1]
    variances = np.broadcast_to(variances, (*means.shape, n_patterns)).swapaxes(0, 1)
    by_pattern = (posterior.weight * posterior.scale).T @ np.eye(n_patterns)[posterior.pattern]
    average = variances @ by_pattern[..., None]
    null_space = np.linalg.svd(contrasts / np.linalg.norm(contrasts, axis=1)[:, None])[2][q:].T
    ignored = np.linalg.qr(null_space / np.sqrt(average))[0]
    standard = means.T[..., None] / np.sqrt(average)
    statistic = ((standard - ignored @ (ignored.swapaxes(1, 2) @ standard)) ** 2).sum(axis=(1, 2))

    r, leverage = null_space.shape[1], (ignored**2).sum(axis=2)[:, None]
    products = (ignored[..., None] * ignored[:, :, None]).reshape(n, len(means), r * r)
    ratio = variances / average
    square = ratio * ratio
    once, twice = (
        (e.swapaxes(1, 2) @ products).reshape(n, n_patterns, r, r) for e in (ratio, square)
    )
    traces = (
        ((1 - leverage) @ ratio)[:, 0],
        ((1 - 2 * leverage) @ square)[:, 0] + np.einsum("nsij,nsij->ns", once, once),
        ((1 - 3 * leverage) @ np.multiply(square, ratio, out=square))[:, 0]
        + np.einsum("nsij,nsij->ns", once, 3 * twice - once @ once),
    )
    first, second, third = (posterior.by_component(trace) * posterior.scale for trace in traces)
    return statistic / q, _average_tail(posterior, statistic, first, second, third)


def _average_tail(
    posterior: Posterior, statistic: Floats, first: Floats, second: Floats, third: Floats
) -> Floats:
    """Average Q's tail. Its cumulants are `first`, 2σ² · `second` and 8σ⁴ · `third`."""
    unit = posterior.scale * third / second
    df = posterior.scale * second / unit**2
    beyond = np.maximum((statistic - first) / unit + df, 0.0)
    is_f = np.arange(len(df))[:, None] >= posterior.n_known
    is_f &= posterior.df.min(initial=np.inf) <= _AS_INFINITE
    tails, residual_df = np.zeros_like(beyond), np.broadcast_to(posterior.df, df.shape)

    def fill(wanted: Bools) -> None:
        at = wanted & ~is_f
        tails[at] = special.chdtrc(df[at], beyond[at])
        at = wanted & is_f
        tails[at] = special.fdtrc(df[at], residual_df[at], beyond[at] / df[at])

    # The heavy components give a lower bound on p, which shows which others cannot change it.
    fill(is_heavy := posterior.weight > _HEAVY)
    fill(~is_heavy & (posterior.weight > posterior.average(tails) * (_NEGLIGIBLE / len(df))))
    return np.minimum(posterior.average(tails), 1.0)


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
