"""Reduce each feature's samples to the few numbers that every method needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Rows, chunks, divide, largest_chunk, take_columns
from epb_bio.core.threads import for_each

# Relative lengths below which a residual is rounding error, and a regressor is redundant.
_ROUNDING = 1e-13
_REDUNDANT = 1e-7


@dataclass(frozen=True)
class SufficientStatistics:
    """Each feature's difference, and the independent variance estimates that describe it.

        difference ~ N(μ, Σ σ² / effective_n),    variance ~ σ² χ²(df) / df,

    with the sum over the groups. `difference` is (n_features,). `variance`, `df` and `effective_n`
    are (2, n_features), or (1, n_features) for the differences within pairs. Without covariates,
    `effective_n` is the sum of the group's weights. A group that says nothing about its σ² has df 0
    and variance 0; a group with no values also has `effective_n` 0.
    """

    difference: Floats
    variance: Floats
    df: Floats
    effective_n: Floats
    paired: bool = False
    # For low counts: the least variance that VREPB and DVEPB allow each feature's difference.
    least_variance: Floats | None = None

    def __len__(self) -> int:
        return len(self.difference)

    def take(self, rows: Rows) -> Self:
        """Select some of the features."""
        return type(self)(
            difference=self.difference[rows],
            variance=take_columns(self.variance, rows),
            df=take_columns(self.df, rows),
            effective_n=take_columns(self.effective_n, rows),
            paired=self.paired,
            least_variance=None if self.least_variance is None else self.least_variance[rows],
        )

    def reweighted(self, weight: Floats) -> Self:
        """Return the statistics as if each feature's weights were multiplied by its `weight`."""
        return replace(self, variance=self.variance * weight, effective_n=self.effective_n * weight)

    def without_variance(self, uninformative: Bools) -> Self:
        """Set the variance and the df to 0 where `uninformative`, which is shaped like `df`."""
        return replace(self, variance=self.variance * ~uninformative, df=self.df * ~uninformative)

    @property
    def pooled_variance(self) -> Floats:
        """Σ ν s² / Σ ν, the estimate of a σ² that the groups share."""
        return divide((self.df * self.variance).sum(axis=0), self.df.sum(axis=0))

    @property
    def variance_ratio(self) -> Floats:
        """The first group's variance over the second's, or NaN unless both have one."""
        if self.paired:
            return np.full(len(self), np.nan)
        return np.where(self.df[0] > 0, divide(self.variance[0], self.variance[1]), np.nan)


def summarise(
    values: Floats, weights: Floats | None, in_a: Bools, covariates: Floats
) -> tuple[SufficientStatistics, Floats]:
    """Compute the statistics of two independent groups, and their weighted means (2, n_features).

    `values` and `weights` are (n_features, n_samples), and `covariates` is (n_samples, any number).
    NaN values and zero weights are missing. The difference comes from a regression with shared
    slopes, and each variance from a regression within its group, so that the three are independent.
    """
    n = len(values)
    difference = np.empty(n)
    variance, df, effective_n = np.empty((3, 2, n))
    mean = np.empty((2, n))  # Apart, since a result keeps the others and has no need of this.
    width = values.shape[1] // 2

    def of_chunk(rows: slice) -> None:
        for group, members in enumerate((in_a, ~in_a)):
            y, w = _observed(values, weights, rows, members)
            effective_n[group, rows] = len(y) if w is None else w.sum(axis=0)
            total = y.sum(axis=0) if w is None else _inner(w, y)
            mean[group, rows] = centre = divide(total, effective_n[group, rows])
            variance[group, rows], df[group, rows] = (
                _residual_variance(y, _or_ones(w, y), covariates[members])
                if covariates.shape[1]
                else _variance(y - np.nan_to_num(centre), y, w, 1)
            )
        difference[rows] = mean[0, rows] - mean[1, rows]
        if covariates.shape[1]:
            y, w = _observed(values, weights, rows)
            others = [np.ones(len(in_a)), *covariates.T]
            difference[rows], variance_terms = _coefficient(
                y, _or_ones(w, y), in_a.astype(float), others
            )
            for group, members in enumerate((in_a, ~in_a)):
                effective_n[group, rows] = _effective_n(variance_terms[members])

    for_each(of_chunk, chunks(n, width, largest_chunk(width)))
    return SufficientStatistics(difference, variance, df, effective_n), mean


def summarise_pairs(
    differences: Floats, weights: Floats | None, covariates: Floats
) -> SufficientStatistics:
    """Compute the statistics of differences within pairs, which are (n_features, n_pairs).

    The estimate is the intercept of their regression on `covariates`, which holds the covariates'
    differences within pairs.
    """
    n, n_pairs = differences.shape
    difference = np.empty(n)
    variance, df, effective_n = np.empty((3, 1, n))
    for rows in chunks(n, n_pairs):
        y, pair_weights = _observed(differences, weights, rows)
        w = _or_ones(pair_weights, y)
        variance[0, rows], df[0, rows] = _residual_variance(y, w, covariates)
        difference[rows], variance_terms = _coefficient(y, w, np.ones(n_pairs), list(covariates.T))
        effective_n[0, rows] = _effective_n(variance_terms)
    return SufficientStatistics(difference, variance, df, effective_n, paired=True)


def _observed(
    values: Floats, weights: Floats | None, rows: slice, samples: Rows = slice(None)
) -> tuple[Floats, Floats | None]:
    """Return a chunk's values and weights as (n_samples, n_features), both 0 where missing."""
    y = np.ascontiguousarray(values[rows].T[samples])
    w = None if weights is None else np.ascontiguousarray(weights[rows].T[samples])
    if (missing := np.isnan(y)).any():
        return np.where(missing, 0.0, y), np.where(missing, 0.0, 1.0 if w is None else w)
    return y, w


def _or_ones(w: Floats | None, y: Floats) -> Floats:
    return np.ones_like(y) if w is None else w


def _inner(left: Floats, right: Floats) -> Floats:
    product: Floats = np.einsum("kn,kn->n", left, right)
    return product


def _effective_n(variance_terms: Floats) -> Floats:
    """Compute 1 / Σ aₖ²/wₖ from the terms that `_coefficient` gives, or 0 if the sum is 0."""
    total = variance_terms.sum(axis=0)
    return divide(np.ones_like(total), total, otherwise=0.0)


def _residual(y: Floats, w: Floats, basis: Sequence[Floats]) -> Floats:
    for direction in basis:
        y = y - direction * _inner(w * direction, y)
    return y


def _new_direction(regressor: Floats, w: Floats, basis: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return a regressor's residual on the basis, and its squared length (0 if redundant)."""
    column = np.broadcast_to(regressor[:, None], w.shape)
    rest = _residual(column, w, basis)
    length = _inner(w * rest, rest)
    return rest, np.where(length > _REDUNDANT**2 * (regressor**2 @ w), length, 0.0)


def _basis(regressors: Sequence[Floats], w: Floats) -> tuple[list[Floats], Floats]:
    """Orthonormalise the regressors under each feature's weights, and return the ranks too.

    This is Gram–Schmidt for all features at once, since their weights and ranks differ.
    """
    basis: list[Floats] = []
    rank = np.zeros(w.shape[1])
    for regressor in regressors:
        rest, length = _new_direction(regressor, w, basis)
        basis.append(divide(rest, np.sqrt(length), otherwise=0.0))
        rank += length > 0
    return basis, rank


def _residual_variance(y: Floats, w: Floats, covariates: Floats) -> tuple[Floats, Floats]:
    basis, rank = _basis([np.ones(len(y)), *covariates.T], w)
    return _variance(_residual(y, w, basis), y, w, rank)


def _variance(
    residual: Floats, y: Floats, w: Floats | None, rank: Floats | int
) -> tuple[Floats, Floats]:
    """Return Σ w · residual² / df, and df. Both are 0 if only rounding error is left."""
    squares, size = (_inner(term if w is None else w * term, term) for term in (residual, y))
    seen = len(y) if w is None else np.count_nonzero(w, axis=0)
    df = np.where(squares > _ROUNDING**2 * size, seen - rank, 0.0)
    return divide(squares, df, otherwise=0.0), df


def _coefficient(
    y: Floats, w: Floats, regressor: Floats, others: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """Compute the regressor's weighted least-squares coefficient Σ aₖyₖ, and each aₖ²/wₖ.

    The coefficient is adjusted for `others`, and is NaN where they leave nothing of the regressor.
    """
    rest, length = _new_direction(regressor, w, _basis(others, w)[0])
    loading = divide(rest, length, otherwise=0.0)
    return np.where(length > 0, _inner(w * loading, y), np.nan), w * loading**2
