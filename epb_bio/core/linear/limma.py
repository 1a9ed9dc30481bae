"""limma's prior (Smyth, 2004): one variance for all groups, with σ² ~ s₀² ν₀ / χ²(ν₀).

With blocks, all features share one correlation (Smyth, Michaud and Scott, 2005).
"""

import numpy as np
from scipy import special

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.chi_square import df_of_log_variance, log_chi_square_mean
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.prior import ModelPrior

# Stands for infinity, and errs by less than 1e-6 in any tail that can be represented.
_INFINITE_DF = 1e12


def moderated_prior(
    features: ResponseData, average: Floats | None
) -> tuple[ModelPrior, Floats | None]:
    """Estimate s₀² and ν₀ from the mean and the variance of the features' log variances.

    With e = log s² − E log(χ²(df)/df), ν₀ solves ψ′(ν₀/2) = var(e) − mean ψ′(df/2), and is infinite
    if that is not positive. Given each feature's `average`, the mean of e is a spline in it. The
    second result is then each feature's s₀², and the prior is relative to that; otherwise it is
    None.
    """
    pattern = features.structure.identity
    if features.structure.has_blocks:
        correlation = consensus_correlation(features)
        pattern = np.array([[1 - correlation, correlation]])
    df, variance = features.pooled(pattern)
    known = df > 0
    variance = np.maximum(variance[known], 1e-5 * (np.median(variance[known]) or 1.0))
    logs = np.log(variance) - log_chi_square_mean(df[known])
    basis = np.ones((len(df), 1)) if average is None else _natural_spline(average, known)
    coefficients, _, rank, _ = np.linalg.lstsq(basis[known], logs)
    centre = basis @ coefficients
    excess_variance = ((logs - centre[known]) ** 2).sum() / (len(logs) - rank)
    excess_variance -= special.polygamma(1, df[known] / 2).mean()
    df_prior = df_of_log_variance(excess_variance) if excess_variance > 0 else _INFINITE_DF
    scale = np.exp(centre + log_chi_square_mean(np.array(df_prior)))
    is_flat = basis.shape[1] == 1
    if not is_flat:
        s2_prior = 1.0  # The trend carries the scale.
    elif excess_variance > 0:
        s2_prior = scale[0]
    else:
        s2_prior = variance.mean()
    prior = ModelPrior(
        groups=("all",),
        shapes=pattern,
        shape=np.empty(0, dtype=int),
        scale=np.empty(0),
        atom_mass=np.empty(0),
        shape_mass=np.ones(1),
        typical_scale=s2_prior,
        scale_df=df_prior,
    )
    return prior, None if is_flat else scale


def _natural_spline(x: Floats, known: Bools) -> Floats:
    """Build a natural cubic spline basis at `x`, with up to four knots.

    The knots are quantiles of the `known` points. The result is (n_features, n_knots).
    """
    from scipy.interpolate import CubicSpline

    n = int(known.sum())
    size = min(1 + (n >= 3) + (n >= 6) + (n >= 30), len(np.unique(x[known])))
    knots = np.unique(np.quantile(x[known], np.linspace(0, 1, size)))
    if len(knots) < 2:
        return np.ones((len(x), 1))
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.nan_to_num(x).clip(knots[0], knots[-1])
    return np.asarray(spline(inside) + spline(inside, 1) * (np.nan_to_num(x) - inside)[:, None])


def consensus_correlation(features: ResponseData) -> float:
    """Estimate the correlation within blocks that all features share.

    Each feature's REML estimate r is found on a grid. The result is tanh of the mean of arctanh r,
    trimmed by 15% at each end.
    """
    assert features.structure.block is not None
    lowest = 1 / (1 - np.bincount(features.structure.block).max()) + 0.01
    grid = np.linspace(np.arctanh(lowest), np.arctanh(0.99), 60)
    best, has_repeats = [], _has_repeats(features)
    for chunk, fit in features.fits(np.column_stack([1 - np.tanh(grid), np.tanh(grid)])):
        rows = (fit.df > 2) & (fit.rss[:, 0] > 0) & has_repeats[chunk]
        log_det = np.broadcast_to(fit.log_det, fit.rss.shape)[rows]
        cost = log_det + fit.df[rows, None] * np.log(fit.rss[rows])
        at = cost.argmin(axis=1).clip(1, len(grid) - 2)
        before, here, after = (cost[np.arange(len(at)), at + k] for k in (-1, 0, 1))
        # The vertex of the parabola through the three best points.
        offset = (before - after) / 2 / np.maximum(before - 2 * here + after, 1e-12)
        best.append(grid[at] + offset.clip(-1, 1) * (grid[1] - grid[0]))
    rising = np.sort(np.concatenate(best))
    cut = int(0.15 * len(rising))
    return float(np.tanh(rising[cut : len(rising) - cut].mean())) if len(rising) else 0.0


def _has_repeats(features: ResponseData) -> Bools:
    """Mark the features that are observed in two blocks, and with two repeats within blocks.

    One repeat is enough if the design has no more.
    """
    seen = features.structure.by_block((~np.isnan(features.values)).astype(float))
    blocks, repeats = np.count_nonzero(seen, axis=1), features.values.shape[1] - seen.shape[1]
    return np.asarray((blocks > 1) & (seen.sum(axis=1) - blocks >= min(repeats, 2)))
