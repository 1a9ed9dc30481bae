"""Tests and confidence intervals for the contrasts of a linear model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, Ints, Rows, divide
from epb_bio.core.linear.covariance import BlockKind, CovarianceStructure
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.gls import GLSFit
from epb_bio.core.linear.posterior import (
    ContrastDistribution,
    Posterior,
    posterior_of,
)
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.linear.wald import wald_test, wald_test_of_means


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


class _Cells(NamedTuple):
    """Some cells' `means`, as (n_cells, n_samples), and `contrasts` of those means."""

    means: Floats
    contrasts: Floats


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
    # For gene sets: a variance that each feature's estimate has under the null, beside its noise.
    extra_variance: Floats | None = None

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
        if len(self.contrasts) == 1:
            return self.separate_scores(prior, threshold, alternative, progress)[0]
        n, independent = len(self.features), independent_rows(self.contrasts)
        estimate, variances = np.empty((len(self.contrasts), n)), np.empty((len(prior.groups), n))
        statistic, p, z, correlation = np.full((4, n), np.nan)

        cells = _cells_of(self.features.structure, self.contrasts, len(independent))

        def test(rows: slice, fit: GLSFit) -> None:
            if cells:
                unscaled = np.tensordot((cells.contrasts**2).sum(axis=0), fit.covariance[:, 0], 1)
            else:
                unscaled = np.einsum("iins->ns", fit.covariance)
            posterior = self._above_noise(posterior_of(prior, fit), self.contrasts, unscaled, rows)
            variances[:, rows] = self._variances(prior, posterior, rows)
            correlation[rows] = self._correlation(prior, posterior, rows)
            if cells:
                means = fit.estimate[..., 0]
                estimate[:, rows] = cells.contrasts @ means
                statistic[rows], p[rows] = wald_test_of_means(
                    posterior, cells.contrasts[independent], means, fit.covariance[:, 0]
                )
            else:
                estimate[:, rows] = posterior.average(posterior.by_component(fit.estimate))
                covariance = fit.covariance[np.ix_(independent, independent)]
                statistic[rows], p[rows] = wald_test(
                    posterior, fit.estimate[independent], covariance
                )

        fitted = cells.means if cells else self.contrasts
        task = "Testing" if progress else None
        _each_fit(self.features, fitted, prior, test, task, diagonal=bool(cells))
        return ContrastScores(
            estimate=estimate,
            statistic=statistic,
            p=p,
            z=z,
            variances=variances,
            correlation=correlation,
        )

    def separate_scores(
        self, prior: ModelPrior, threshold: float, alternative: str, progress: bool
    ) -> list[ContrastScores]:
        """Test each contrast by itself, as `scores` would, from one fit and one posterior."""
        n, q = len(self.features), len(self.contrasts)
        estimate, statistic, p, z = np.empty((4, q, n))
        # Only the limit of counting noise makes the posterior variances depend on the contrast.
        variances = np.empty((1 if self.features.noise is None else q, len(prior.groups), n))
        correlation = np.empty(n)

        def test(rows: slice, fit: GLSFit) -> None:
            shared = posterior_of(prior, fit)
            correlation[rows] = self._correlation(prior, shared, rows)
            for k in range(q):
                distribution, variance = self._distribution(shared, fit, k, rows)
                if k < len(variances):
                    variances[k, :, rows] = self._variances(prior, distribution.posterior, rows)
                estimate[k, rows] = mean = shared.average(distribution.estimate)
                statistic[k, rows] = mean / np.sqrt(variance)
                p[k, rows], z[k, rows] = distribution.test(mean, threshold, alternative)

        _each_fit(self.features, self.contrasts, prior, test, "Testing" if progress else None)
        return [
            ContrastScores(
                estimate=estimate[k, None],
                statistic=statistic[k],
                p=p[k],
                z=z[k],
                variances=variances[k % len(variances)],
                correlation=correlation,
            )
            for k in range(q)
        ]

    def bounds(self, prior: ModelPrior, rows: Ints, tail: float) -> tuple[Floats, Floats]:
        """Compute the first contrast's lower and upper confidence bounds, for the given `rows`.

        Each bound is the null value at which a one-sided test has the p-value `tail`.
        """
        low, high = np.empty((2, len(rows)))

        def solve(chunk: slice, fit: GLSFit) -> None:
            distribution, _ = self._distribution(posterior_of(prior, fit), fit, 0, rows[chunk])
            low[chunk] = distribution.lower_bound(tail)
            high[chunk] = -replace(distribution, estimate=-distribution.estimate).lower_bound(tail)

        _each_fit(self.features.take(rows), self.contrasts, prior, solve)
        return low, high

    def _above_noise(
        self, posterior: Posterior, contrasts: Floats, unscaled: Floats, rows: Rows
    ) -> Posterior:
        """Raise any scale at which a test of `contrasts` would beat counting noise.

        Under noise of variance v alone, the estimates' variances would sum to v ‖contrasts‖².
        `unscaled` is their sum for σ² = 1, as (n_features, n_patterns).
        """
        if self.features.noise is None:
            return posterior
        least = self.features.noise[rows] * (contrasts**2).sum() / posterior.by_component(unscaled)
        return replace(posterior, scale=np.maximum(posterior.scale, least))

    def _distribution(
        self, posterior: Posterior, fit: GLSFit, k: int, rows: Rows
    ) -> tuple[ContrastDistribution, Floats]:
        """Return the distribution of contrast `k`, and its posterior average squared error."""
        unscaled = fit.covariance[k, 0]
        posterior = self._above_noise(posterior, self.contrasts[k], unscaled, rows)
        squared_error = posterior.by_component(unscaled) * posterior.scale
        if self.extra_variance is not None:
            squared_error += self.extra_variance[rows]
        variance = posterior.average(squared_error)
        if self.most_df < np.inf:
            posterior = replace(posterior, df=np.minimum(posterior.df, self.most_df))
        error = np.sqrt(squared_error, out=squared_error)
        return ContrastDistribution(
            posterior, posterior.by_component(fit.estimate[k]), error
        ), variance

    def _variances(self, prior: ModelPrior, posterior: Posterior, rows: slice) -> Floats:
        """Average each group's variance over the posterior, as (n_groups, n_features)."""
        variances = prior.shapes[posterior.pattern, :-1].T @ (posterior.weight * posterior.scale)
        return variances if self.features.trend is None else variances * self.features.trend[rows]

    def _correlation(self, prior: ModelPrior, posterior: Posterior, rows: slice) -> Floats | float:
        """Average γ / (γ + mean residual variance) over the posterior; NaN if γ is always 0.

        The mean is over the feature's observed samples.
        """
        patterns = prior.shapes
        if not patterns[posterior.pattern, -1].any():
            return np.nan
        structure, some = self.features.structure, self.features.take(rows)
        is_scaled = structure.block_kind is BlockKind.SCALED
        seen = ~np.isnan(some.values)
        weights = 1.0 if some.weights is None or is_scaled else some.weights
        inverse = divide(seen * 1.0, np.where(seen, weights, 0.0), otherwise=0.0)
        inverse *= 1.0 if is_scaled else some.unit_weight
        residual_variance = structure.by_sample(patterns) @ (inverse.T / seen.sum(axis=1))
        correlations: Floats = patterns[:, -1:] / (patterns[:, -1:] + residual_variance)
        return posterior.average(correlations[posterior.pattern])


def _each_fit(
    features: ResponseData,
    contrasts: Floats,
    prior: ModelPrior,
    use: Callable[[slice, GLSFit], None],
    task: str | None = None,
    diagonal: bool = True,
) -> None:
    """Call `use(rows, fit)` for each chunk.

    If the guard raises some groups' variances, the estimates and their covariance are under the
    raised patterns. The likelihood stays that of the fitted ones.
    """
    if prior.inflation is None:
        features.each_fit(use, prior.shapes, contrasts, task, diagonal)
        return

    def with_likelihood(rows: slice, raised: GLSFit) -> None:
        fit = features.take(rows).fit(prior.shapes)
        use(rows, fit._replace(estimate=raised.estimate, covariance=raised.covariance))

    patterns = prior.shapes * np.append(prior.inflation, 1.0)
    features.each_fit(with_likelihood, patterns, contrasts, task, diagonal)


def _cells_of(structure: CovarianceStructure, loadings: Floats, rank: int) -> _Cells | None:
    """The cells that some contrasts compare, if their means are all that the model fits.

    They are only worth using if the contrasts, of this `rank`, span most of those means.
    """
    if structure.block_kind is not BlockKind.NESTED or structure.basis.size:
        return None
    contrasts = structure.by_block(loadings)
    sizes = np.abs(contrasts)
    touched = np.flatnonzero((sizes > 1e-12 * sizes.max(axis=1, keepdims=True)).any(axis=0))
    if len(touched) >= 2 * rank:
        return None
    members = touched[:, None] == structure.block
    return _Cells(members / members.sum(axis=1, keepdims=True), contrasts[:, touched])


def independent_rows(contrasts: Floats) -> Ints:
    """Return the indices of the contrasts that are not linear combinations of earlier ones."""
    scaled = contrasts / np.linalg.norm(contrasts, axis=1, keepdims=True)
    ranks = [np.linalg.matrix_rank(scaled[: k + 1], 1e-7) for k in range(len(scaled))]
    return np.flatnonzero(np.diff(ranks, prepend=0))
