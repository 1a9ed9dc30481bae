"""VREPB and DVEPB (Ling, Hong and Ignatiadis, 2025).

Each takes the test that would be exact if the nuisance parameter were known, and averages its
p-value over that parameter's posterior, given the sample variances.
"""

from dataclasses import replace

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.two_group.estimation import sampling_distributions
from epb_bio.core.two_group.lone import protected_null
from epb_bio.core.two_group.null import Symmetric
from epb_bio.core.two_group.posterior import Posterior
from epb_bio.core.two_group.prior import Prior, components
from epb_bio.core.two_group.summary import SufficientStatistics


def given_variances(summary: SufficientStatistics, prior: Prior) -> Symmetric:
    """DVEPB, and its paired form: given the variances, d ~ N(0, Σ σ²/n) under the null.

    An atom's posterior weight is proportional to mass · Π σ^(−ν) exp(−ν s² / (2σ²)). The sum and
    the product are over the groups.
    """
    summary, (support, mass) = _inflated(summary, prior), components(prior)
    by_atom = np.column_stack([1 / support, np.log(support), np.log(mass)])
    half = summary.df / -2
    log_joint = by_atom @ np.vstack([half * summary.variance, half, np.ones(len(summary))])
    effective_n = (
        summary.effective_n
        if np.ptp(summary.effective_n, axis=1).any()
        else summary.effective_n[:, :1]
    )
    variance, df = support @ (1 / effective_n), np.full(len(summary), np.inf)
    return _averaged(summary, prior, log_joint, variance, df)


def given_ratio(summary: SufficientStatistics, prior: Prior) -> Symmetric:
    """VREPB: given the ratio λ, the variances pool, and d / se is t with ν_A + ν_B df.

        se² = (ν_A s²_A / λ + ν_B s²_B) / (ν_A + ν_B) · (λ/n_A + 1/n_B)

    An atom's posterior weight is proportional to its mass times the density of s²_A / s²_B under λ
    F(ν_A, ν_B).
    """
    summary, (support, mass) = _inflated(summary, prior), components(prior)
    squares, df = summary.df * summary.variance, summary.df.sum(axis=0)
    variance_b = (squares[0] / support + squares[1]) / df
    variance = variance_b * (support / summary.effective_n[0] + 1 / summary.effective_n[1])
    (ratio,) = sampling_distributions(summary, "variance_ratio")
    log_joint = ratio.log_kernels(support[:, 0], np.zeros(len(summary)))
    log_joint += np.log(mass)[:, None]
    return _averaged(summary, prior, log_joint, variance, df)


def _inflated(summary: SufficientStatistics, prior: Prior) -> SufficientStatistics:
    """Raise the variance of each group's mean by the guard's factor. The posterior is unchanged."""
    if prior.inflation is None:
        return summary
    return replace(summary, effective_n=summary.effective_n / prior.inflation[:, None])


def _averaged(
    summary: SufficientStatistics, prior: Prior, log_joint: Floats, variance: Floats, df: Floats
) -> Symmetric:
    if summary.least_variance is not None:
        variance = np.maximum(variance, summary.least_variance)
    if prior.n_fitted:
        return protected_null(summary, prior, log_joint, variance, df)
    return Posterior(log_joint, variance, df)
