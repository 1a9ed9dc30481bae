"""Generalised least squares (GLS) for every feature, under each of many variance patterns.

The model is y ~ N(Xβ, σ²V), with V = diag(ρ/w) + γZZᵀ, and a pattern is a row (ρ, γ). Each variance
group's Gram matrix is formed once for a feature. XᵀV⁻¹X is then their sum with weights 1/ρ, less a
term for each block, so a pattern costs only that sum and a small elimination.
"""

from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Ints, divide
from epb_bio.core.linear.covariance import BlockKind, CovarianceStructure
from epb_bio.core.linear.elimination import eliminate
from epb_bio.core.linear.woodbury import without_blocks

# Pivots of an orthonormal design, and relative sums of squares, below which nothing is left.
_ALIASED, _ROUNDING = 1e-9, 1e-13


class GLSFit(NamedTuple):
    """The terms of the restricted likelihood, and the estimates of any contrasts C.

        df          the number of observed values, less the rank of their design; (n_features,)
        rss         (y − Xβ̂)ᵀV⁻¹(y − Xβ̂), or 0 if only rounding error is left
        log_det     log|V| + log|XᵀV⁻¹X|, up to a constant for each feature
        estimate    Cβ̂, or NaN where missing values leave a contrast inestimable
        covariance  C(XᵀV⁻¹X)⁻¹Cᵀ, which is the covariance of `estimate` if σ² = 1

    All but `df` end in (n_features, n_patterns). Before those, `estimate` has one axis of contrasts
    and `covariance` has two. With no weights and no missing values, one feature may stand for all
    in `log_det` and `covariance`.
    """

    df: Floats
    rss: Floats
    log_det: Floats
    estimate: Floats
    covariance: Floats


def fit_patterns(
    structure: CovarianceStructure,
    values: Floats,
    weights: Floats | None,
    patterns: Floats,
    contrasts: Floats | None = None,
    diagonal: bool = False,
) -> GLSFit:
    """Fit a chunk of features under every pattern.

    `values` and `weights` are (n_features, n_samples), and NaN is missing. `patterns` is
    (n_patterns, n_groups + 1). `contrasts` is (n_contrasts, n_samples): rows of weights on the
    fitted means. With `diagonal`, `covariance[k, 0]` is the variance of contrast k, and the
    covariances between contrasts are not computed.
    """
    if structure.position is not None:
        structure, patterns = structure.stepwise, structure.stepwise_patterns(patterns)
    contrasts = np.empty((0, values.shape[1])) if contrasts is None else contrasts
    missing, aliased, estimable = np.isnan(values), None, None
    # One row of weights serves all the features, if they have neither weights nor gaps.
    w = np.ones((1, values.shape[1])) if weights is None else weights
    df = np.full(len(values), float(values.shape[1] - structure.basis.shape[1]))
    if structure.absorbed:
        df -= len(structure.block_index.block_starts)
    if missing.any():
        w, seen = np.where(missing, 0.0, w), np.count_nonzero(~missing, axis=1, keepdims=True)
        values = np.where(missing, 0.0, values)
        values = np.where(missing, values.sum(axis=1, keepdims=True) / seen.clip(1), values)
        aliased, estimable, df = _rank_of(structure, (~missing).astype(float), contrasts)
    # What the design explains changes only the estimates, and would cost the sums their digits.
    system = _system(structure, values - structure.fitted(values), w, patterns, contrasts, diagonal)
    size = np.einsum("nk,nk,nk->n", w, values, values)[:, None]
    floor = _ROUNDING * (system.cross[-1] + _ROUNDING * size)
    done = eliminate(
        system.gram, system.cross, system.loadings, structure.n_apart, aliased, diagonal=diagonal
    )
    varies = (
        (done.rss[:, :1] > floor[:, :1])
        & (done.rss.min(axis=1, keepdims=True) > 0)
        & (df[:, None] > 0)
    )
    estimate = done.estimate + (system.estimate + contrasts @ values.T)[:, :, None]
    if estimable is not None:
        estimate[~estimable] = np.nan
    rss = done.rss
    if not varies.all():
        # A feature that varies under any pattern does under all, even where rounding hides it.
        is_faint = (rss > floor).any(axis=1, keepdims=True) & (df[:, None] > 0)
        rss = np.where(varies, rss, np.maximum(rss, floor) * is_faint)
    return GLSFit(
        df=df,
        rss=rss,
        log_det=system.log_det + done.log_det,
        estimate=estimate,
        covariance=system.covariance + done.covariance,
    )


def _rank_of(
    structure: CovarianceStructure, seen: Floats, contrasts: Floats
) -> tuple[Bools, Bools, Floats]:
    """Find what each feature's missing values do to the design. `seen` is 1 where observed.

    Returns the aliased columns, the estimable contrasts (n_contrasts, n_features), and the df.
    """
    system = _system(
        structure, np.zeros_like(seen), seen, structure.identity, contrasts, diagonal=True
    )
    done = eliminate(
        system.gram, system.cross, system.loadings, structure.n_apart, None, _ALIASED, diagonal=True
    )
    df, left_over = (
        seen.sum(axis=1) - np.count_nonzero(~done.aliased[..., 0], axis=0),
        done.left_over[..., 0],
    )
    if structure.absorbed:
        is_empty = structure.by_block(seen) == 0
        df -= np.count_nonzero(~is_empty, axis=1)
        left_over = left_over + np.abs(structure.by_block(contrasts)) @ is_empty.T
    return done.aliased, left_over < 1e-6 * np.linalg.norm(contrasts, axis=1)[:, None], df


class _System(NamedTuple):
    """The normal equations, as `eliminate` takes them, and the terms to add to its results.

    `gram` is XᵀV⁻¹X as a packed triangle, `cross` is [X y]ᵀV⁻¹y, and `loadings` holds the contrasts
    of X's coefficients. The other three are what V and any absorbed block means add.
    """

    gram: Floats
    cross: Floats
    loadings: Floats
    log_det: Floats
    estimate: Floats | float = 0.0
    covariance: Floats | float = 0.0


def _system(
    structure: CovarianceStructure,
    y: Floats,
    w: Floats,
    patterns: Floats,
    contrasts: Floats,
    diagonal: bool,
) -> _System:
    precision, basis, members = 1 / patterns[:, :-1].T, structure.basis, structure.members
    grams = _by_group(structure.products, w, members)
    in_group = np.eye(len(members))[structure.group]
    counts = (w > 0) @ in_group
    loadings = (contrasts @ basis)[:, :, None]
    means: tuple[Floats, ...] = ()
    if structure.block_kind is BlockKind.NESTED:
        indicators, totals = (
            np.eye(len(members))[structure.block_index.group],
            structure.by_block(w),
        )
        inverse, block_contrasts = divide(np.ones(1), totals, 0.0), structure.by_block(contrasts)
        mean_x, mean_y = (
            structure.by_block(basis.T[:, None] * w) * inverse,
            structure.by_block(w * y) * inverse,
        )
        first, second = structure.pairs
        grams -= (mean_x[first] * mean_x[second] * totals) @ indicators
        counts -= (totals > 0) @ indicators
        y, loadings = (
            y - mean_y[:, structure.block],
            loadings - np.moveaxis(mean_x @ block_contrasts.T, 2, 0),
        )
        products = block_contrasts[:, None] * (
            block_contrasts[:, None] if diagonal else block_contrasts
        )
        mean_covariance = inverse @ (products[..., None] * indicators)
        means = block_contrasts @ mean_y.T, _over_groups(mean_covariance, 1 / precision)
    weighted = w * y
    crosses = np.concatenate([_by_group(basis, weighted, members), [(weighted * y) @ in_group]])
    sums, log_det = (grams, crosses), -counts @ np.log(precision)
    has_no_block_variance = structure.has_blocks and not patterns[:, -1].any()
    if structure.block_kind in (None, BlockKind.NESTED) or has_no_block_variance:
        gram, cross = (_over_groups(by_group, precision) for by_group in sums)
    else:
        variance = patterns[:, -1] if structure.has_blocks else None
        loading, size = (
            (np.sqrt(w), (w > 0) * 1.0) if structure.block_kind is BlockKind.SCALED else (w, w)
        )
        gram, cross, block_log_det = without_blocks(
            sums,
            structure.block_index,
            basis,
            structure.pairs,
            y,
            loading,
            size,
            precision,
            variance,
        )
        log_det += block_log_det
    return _System(gram, cross, loadings, log_det, *means)


def _by_group(columns: Floats, values: Floats, members: list[Ints]) -> Floats:
    """Sum column × value over each group's samples, as (n_columns, n_features, n_groups)."""
    sums = np.empty((columns.shape[1], len(values), len(members)))
    if len(sums):
        for code, samples in enumerate(members):
            sums[..., code] = columns[samples].T @ values.T[samples]
    return sums


def _over_groups(parts: Floats, by_pattern: Floats) -> Floats:
    """Multiply (..., n_groups) by (n_groups, n_patterns), as one matrix product."""
    summed: Floats = parts.reshape(-1, len(by_pattern)) @ by_pattern
    return summed.reshape(*parts.shape[:-1], by_pattern.shape[1])
