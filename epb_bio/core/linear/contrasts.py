"""Tests and confidence intervals for the contrasts of a linear model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, Ints, Rows, divide
from epb_bio.core.linear.covariance import BlockKind
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.gls import GLSFit
from epb_bio.core.linear.posterior import (
    ContrastDistribution,
    Posterior,
    posterior_of,
    weighted_sum,
)
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.linear.wald import wald_test


class ContrastScores(NamedTuple):
    """The outcome of a test, for every feature.

    `estimate` is the posterior average of the GLS estimates, as (n_contrasts, n_features).
    `statistic` is t for one contrast and F for several. `z` is the signed normal score of `p`, and
    is NaN for F. `variances` is the posterior average of each group's variance, as (n_groups,
    n_features). `correlation` is that of the correlation within a block, and is NaN if the prior
    has no block variance.
    """

    estimate: Floats
    statistic: Floats
    p: Floats
    z: Floats
    variances: Floats
    correlation: Floats


@dataclass(frozen=True)
class ContrastTest:
    """The data and the contrasts of a test: all that it needs except the prior.

    `contrasts` is (n_contrasts, n_samples); a row c stands for cᵀXβ, a weighted sum of the fitted
    means. `most_df` caps the df of t, as limma does. `difference` holds the first contrast's
    estimates, once they are known.
    """

    features: ResponseData
    contrasts: Floats
    most_df: float = np.inf
    difference: Floats | None = None

    def scores(
        self, prior: ModelPrior, threshold: float, alternative: str, progress: bool
    ) -> ContrastScores:
        """Test every feature. The contrasts must be estimable for each of them.

        The prior's components have posterior weights pⱼ, and give estimates bⱼ with standard errors
        seⱼ. The reported statistic is

            t = Σ pⱼ bⱼ / √(Σ pⱼ seⱼ²).

        The p-value comes from `ContrastDistribution`, not from t. Several contrasts go to
        `wald_test`, which has no `threshold` or `alternative`.
        """
        n, q = len(self.features), len(self.contrasts)
        estimate, variances = np.empty((q, n)), np.empty((len(prior.groups), n))
        statistic, p, z, correlation = np.full((4, n), np.nan)
        independent = independent_rows(self.contrasts)

        def test(rows: slice, fit: GLSFit) -> None:
            posterior = self._posterior(prior, fit, rows)
            estimates = posterior.by_component(fit.estimate)
            estimate[:, rows] = posterior.average(estimates)
            weighted_scale = posterior.weight * posterior.scale
            variances[:, rows] = prior.shapes[posterior.pattern, :-1].T @ weighted_scale
            if prior.shapes[posterior.pattern, -1].any():
                by_pattern = self._correlations(prior.shapes, rows)
                correlation[rows] = posterior.average(by_pattern[posterior.pattern])
            if q > 1:
                covariance = fit.covariance[np.ix_(independent, independent)]
                statistic[rows], p[rows] = wald_test(
                    posterior, fit.estimate[independent], covariance
                )
            else:
                unscaled = posterior.by_component(fit.covariance[0, 0])
                statistic[rows] = estimate[0, rows] / np.sqrt(
                    weighted_sum(weighted_scale, unscaled)
                )
                distribution = self._distribution(posterior, estimates[0], unscaled)
                p[rows], z[rows] = distribution.test(estimate[0, rows], threshold, alternative)

        self._each_fit(self.features, prior, test, "Testing" if progress else None)
        if self.features.trend is not None:
            variances *= self.features.trend
        return ContrastScores(
            estimate=estimate,
            statistic=statistic,
            p=p,
            z=z,
            variances=variances,
            correlation=correlation,
        )

    def bounds(self, prior: ModelPrior, rows: Ints, tail: float) -> tuple[Floats, Floats]:
        """Compute the first contrast's lower and upper confidence bounds, for the given `rows`.

        Each bound is the null value at which a one-sided test has the p-value `tail`.
        """
        low, high = np.empty((2, len(rows)))

        def solve(chunk: slice, fit: GLSFit) -> None:
            posterior = self._posterior(prior, fit, rows[chunk])
            distribution = self._distribution(
                posterior, *map(posterior.by_component, (fit.estimate[0], fit.covariance[0, 0]))
            )
            low[chunk] = distribution.lower_bound(tail)
            high[chunk] = -replace(distribution, estimate=-distribution.estimate).lower_bound(tail)

        self._each_fit(self.features.take(rows), prior, solve)
        return low, high

    def _each_fit(
        self,
        features: ResponseData,
        prior: ModelPrior,
        use: Callable[[slice, GLSFit], None],
        task: str | None = None,
    ) -> None:
        """Call `use(rows, fit)` for each chunk.

        If the guard raises some groups' variances, the estimates and their covariance are under the
        raised patterns. The likelihood stays that of the fitted ones.
        """
        if prior.inflation is None:
            features.each_fit(use, prior.shapes, self.contrasts, task)
            return

        def with_likelihood(rows: slice, raised: GLSFit) -> None:
            fit = features.take(rows).fit(prior.shapes)
            use(rows, fit._replace(estimate=raised.estimate, covariance=raised.covariance))

        patterns = prior.shapes * np.append(prior.inflation, 1.0)
        features.each_fit(with_likelihood, patterns, self.contrasts, task)

    def _posterior(self, prior: ModelPrior, fit: GLSFit, rows: Rows) -> Posterior:
        """Weigh the components, and raise any scale at which a test would beat counting noise.

        Under noise of variance v alone, the estimates' variances would sum to v ‖contrasts‖².
        """
        posterior = posterior_of(prior, fit)
        if self.features.noise is not None:
            least = self.features.noise[rows] * (self.contrasts**2).sum()
            unscaled = posterior.by_component(np.einsum("iins->ns", fit.covariance))
            np.maximum(posterior.scale, least / unscaled, out=posterior.scale)
        return posterior

    def _distribution(
        self, posterior: Posterior, estimates: Floats, unscaled: Floats
    ) -> ContrastDistribution:
        error = unscaled * posterior.scale
        np.sqrt(error, out=error)
        if self.most_df < np.inf:
            posterior = replace(posterior, df=np.minimum(posterior.df, self.most_df))
        return ContrastDistribution(posterior, estimates, error)

    def _correlations(self, patterns: Floats, rows: slice) -> Floats:
        """Compute γ / (γ + mean residual variance), as (n_patterns, n_features).

        The mean is over the feature's observed samples.
        """
        structure, some = self.features.structure, self.features.take(rows)
        is_scaled = structure.block_kind is BlockKind.SCALED
        seen = ~np.isnan(some.values)
        weights = 1.0 if some.weights is None or is_scaled else some.weights
        inverse = divide(seen * 1.0, np.where(seen, weights, 0.0), otherwise=0.0)
        inverse *= 1.0 if is_scaled else some.unit_weight
        residual_variance = structure.by_sample(patterns) @ (inverse.T / seen.sum(axis=1))
        correlations: Floats = patterns[:, -1:] / (patterns[:, -1:] + residual_variance)
        return correlations


def independent_rows(contrasts: Floats) -> Ints:
    """Return the indices of the contrasts that are not linear combinations of earlier ones."""
    scaled = contrasts / np.linalg.norm(contrasts, axis=1, keepdims=True)
    ranks = [np.linalg.matrix_rank(scaled[: k + 1], 1e-7) for k in range(len(scaled))]
    return np.flatnonzero(np.diff(ranks, prepend=0))
