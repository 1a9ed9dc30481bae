"""The candidate variance patterns on which a linear model's prior is fitted.

They depend on the data alone, and not on the order or the names of the samples and groups.
"""

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats, Ints, divide, orthonormal
from epb_bio.core.chi_square import log_chi_square_mean
from epb_bio.core.linear.covariance import CovarianceStructure
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.gls import fit_patterns
from epb_bio.core.linear.sobol import sobol_points

_MOST_FEATURES = 4000
_SOBOL_POINTS, _RATIOS, _WITH_BLOCKS = 64, 25, 180
_LARGEST_LOG_RATIO = 5.0  # The grid for two groups extends this far from its centre.
_OUTLYING = 3.0  # The shift in the log variance of a group that is far from the rest.
_LEAST_SPREAD = 0.3  # The least standard deviation of the log variances that is allowed for.


def variance_patterns(features: ResponseData) -> Floats:
    """Choose the patterns (ρ₁, …, ρ_G, γ), as (n_patterns, n_groups + 1).

    For two groups, the log ratios form a grid around their mean in the data. For more, log ρ takes
    quasi-random points from a normal distribution that is fitted to the data, and points at which
    one group is far from the rest. Along a covariate, the log ratios of its two ends are evenly
    spaced. Equal variances are always included. With random blocks, each value of γ on a grid has
    such a set.
    """
    structure = features.structure
    has_blocks = structure.has_blocks
    block_variances = (
        _block_variances(len(structure.block_index.block_starts)) if has_blocks else np.zeros(1)
    )
    if structure.n_groups == 1:
        return normalised(
            structure, np.column_stack([np.ones(len(block_variances)), block_variances])
        )
    features = features.take(slice(None, None, -(-len(features) // _MOST_FEATURES)))
    centre, covariance = _log_moments(features)
    each = max(_WITH_BLOCKS // len(block_variances), 11)
    if structure.position is not None:
        ratios = np.linspace(-1, 1, min(each, _RATIOS) | 1) * _LARGEST_LOG_RATIO
        logs = [np.outer(ratios, [0.5, -0.5])] * len(block_variances)
    elif structure.n_groups == 2:
        spread = np.sqrt(max(covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1], 0.0))
        step = max(spread, _LEAST_SPREAD)
        # Closer in the middle, where most features lie.
        steps = np.linspace(-1, 1, min(each, _RATIOS) | 1) * np.arcsinh(_LARGEST_LOG_RATIO / step)
        ratios = np.append(centre[0] - centre[1] + step * np.sinh(steps), 0.0)
        logs = [np.outer(ratios, [0.5, -0.5])] * len(block_variances)
    else:
        points = _SOBOL_POINTS * (1 if structure.n_groups <= 4 else 2)
        # Groups that share their blocks can mirror each other's residuals. Then they tie, and
        # rounding error must not settle their order.
        order = np.argsort(centre + 1e-8 * _shares_of_spread(features), kind="stable")
        drawn = _sobol_normal(
            centre, covariance, order, each * len(block_variances) if has_blocks else points
        )
        one_group_outlying = centre + _OUTLYING * np.vstack(
            [np.eye(len(centre)), -np.eye(len(centre))]
        )
        equal_variances, stride = np.zeros_like(centre), len(block_variances) // 3 + 1
        logs = []
        for k, spread_out in enumerate(np.split(drawn, len(block_variances))):
            rows = [spread_out, equal_variances]
            if k % stride == 0:  # Patterns with one outlying group, at some block variances only.
                rows.append(one_group_outlying)
            logs.append(np.vstack(rows))
    patterns = [
        np.column_stack(
            [
                np.exp(log_variances - log_variances.mean(axis=1, keepdims=True)),
                np.full(len(log_variances), block),
            ]
        )
        for log_variances, block in zip(logs, block_variances, strict=True)
    ]
    return normalised(structure, np.vstack(patterns))


def normalised(structure: CovarianceStructure, patterns: Floats) -> Floats:
    """Rescale each pattern so that log|V| + log|XᵀV⁻¹X| is what it is for V = I.

    σ² then has a like meaning under all the patterns, and one grid of scales serves them all.
    """
    n = len(structure.group)
    probe = np.cos(np.arange(n, dtype=float) ** 2)[None]
    fit = fit_patterns(structure, probe, None, np.vstack([structure.identity, patterns]))
    scaled: Floats = patterns * np.exp((fit.log_det[0, :1] - fit.log_det[0, 1:]) / fit.df)[:, None]
    return scaled


def _block_variances(n_blocks: int) -> Floats:
    """Return the grid of γ. More blocks estimate γ more precisely, and get a finer grid."""
    points = int(np.clip(3.3 * np.sqrt(n_blocks), 11, 27))
    return np.append(0.0, np.geomspace(0.1, 100, points))


def _shares_of_spread(features: ResponseData) -> Floats:
    """Compute each group's fraction of the squares about the group means, over all features."""
    indicators = np.eye(features.structure.n_groups)[features.structure.group]
    seen = ~np.isnan(features.values)
    values = np.where(seen, features.values, 0.0)
    means = divide(values @ indicators, seen @ indicators, otherwise=0.0)
    squares = (seen * (values - means @ indicators.T) ** 2).sum(axis=0) @ indicators
    return divide(squares, squares.sum(keepdims=True), otherwise=0.0)


def _sobol_normal(centre: Floats, covariance: Floats, order: Ints, n: int) -> Floats:
    """Map `n` Sobol points to a normal distribution 1.2 times as wide as the given one.

    The result is (n, n_groups). The groups take Sobol's dimensions in the given `order`.
    """
    centring = np.eye(len(centre)) - 1 / len(centre)
    spread, axes = np.linalg.eigh(centring @ covariance[np.ix_(order, order)] @ centring)
    root = axes * (1.2 * np.sqrt(np.maximum(spread, _LEAST_SPREAD**2))) @ axes.T
    bits = int(np.ceil(np.log2(n)))
    uniform = sobol_points(len(centre), bits)[:n] + 0.5 ** (bits + 1)
    drawn: Floats = centre + (special.ndtri(uniform) @ root)[:, np.argsort(order)]
    return drawn


def _log_moments(features: ResponseData) -> tuple[Floats, Floats]:
    """Estimate the mean and covariance of the groups' true log variances, across features.

    The bias and the variance that χ² sampling adds to the log estimates are subtracted.
    """
    variance, df = group_variances(features)
    known = (df > 0.4) & (variance > 1e-12 * variance.max(axis=1, keepdims=True))
    rows = known.all(axis=1)
    if rows.sum() < 10:
        return np.zeros(df.shape[1]), np.eye(df.shape[1])
    logs = np.log(variance[rows]) - log_chi_square_mean(df[rows].clip(1))
    distinct, which = np.unique(df[rows].clip(1), return_inverse=True)
    noise = special.polygamma(1, distinct / 2)[which].mean(axis=0)
    return logs.mean(axis=0), np.cov(logs.T) - np.diag(noise)


def group_variances(features: ResponseData) -> tuple[Floats, Floats]:
    """Estimate each group's variance roughly, and its df, both as (n_features, n_groups).

    The estimate is Σ w e² / df over the group's samples, where e is the unweighted least-squares
    residual, and df = Σ (1 − leverage), less one for each missing value.
    """
    structure = features.structure
    # Within blocks, where that leaves every group something.
    if structure.block is not None:
        in_block = np.eye(structure.block.max() + 1)[structure.block]
        basis = orthonormal(np.column_stack([structure.basis, in_block]))
        left = np.bincount(structure.group, 1 - (basis**2).sum(axis=1))
        basis = basis if structure.absorbed or left.min() > 0.9 else structure.basis
    else:
        basis = structure.basis
    missing = np.isnan(features.values) | (
        False if features.uninformative is None else features.uninformative
    )
    values = np.where(missing, 0.0, features.values)
    fitted = values.sum(axis=1, keepdims=True) / (~missing).sum(axis=1, keepdims=True).clip(1)
    for _ in range(20 if missing.any() else 1):
        fitted = np.where(missing, fitted, values) @ basis @ basis.T
    weights = 1.0 if features.weights is None else features.weights
    indicators = np.eye(structure.n_groups)[structure.group]
    df = ((1 - (basis**2).sum(axis=1) - missing) @ indicators).clip(0)
    squares = np.where(missing, 0.0, weights * (values - fitted) ** 2) @ indicators
    return divide(squares, df, otherwise=0.0), df
