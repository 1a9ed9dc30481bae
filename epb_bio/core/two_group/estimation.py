"""Estimation of the prior from the sufficient statistics, and the choice of its grid."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError
from epb_bio.core.limits import MIN_FEATURES
from epb_bio.core.npmle.solver import Solver, solve
from epb_bio.core.two_group.grid import GridLikelihood
from epb_bio.core.two_group.prior import Prior, mirror
from epb_bio.core.two_group.ratio import RatioLikelihood
from epb_bio.core.two_group.sampling import Ratio, SamplingDistribution, Variance
from epb_bio.core.two_group.summary import SufficientStatistics

Grid: TypeAlias = int | ArrayLike | None

# Points on each axis, for grids of one axis and of two.
_DEFAULT_POINTS = {1: 1000, 2: 80}
_MAX_POINTS = {1: 20_000, 2: 300}


def sampling_distributions(summary: SufficientStatistics, kind: str) -> list[SamplingDistribution]:
    """Return the sampling distributions of the estimates that a prior of this `kind` describes.

    There is one for each axis of the prior's grid, and a feature's likelihood is their product.
    """
    if kind == "variance_ratio":
        known = summary.df.min(axis=0) > 0
        return [Ratio(_fill(summary.variance_ratio, known), summary.df * known)]
    return [
        Variance(_fill(variance, df > 0), df[None])
        for variance, df in zip(summary.variance, summary.df, strict=True)
    ]


def check_enough(distributions: Sequence[SamplingDistribution]) -> None:
    """Refuse to learn a distribution from too few variances."""
    fewest = min(len(distribution.informative.estimate) for distribution in distributions)
    if fewest < MIN_FEATURES:
        remedy = (
            'Pass more features; or `method="behrens_fisher"`, which tests each feature alone, '
            "with `trend=False`."
        )
        if not fewest or len(distributions[0].estimate) >= MIN_FEATURES:
            remedy = (
                "Check that a group's samples are not copies. To borrow the other group's "
                'variance, pass `method="equal_variance"`.'
            )
        raise InputError(
            f"Learning the variances' distribution needs at least {MIN_FEATURES} features that "
            f"vary within the groups, but found {fewest}. {remedy}"
        )


def fit_prior(
    summary: SufficientStatistics, kind: str, grid: Grid = None, solver: Solver = solve
) -> Prior:
    """Compute the NPMLE of the prior, on the given grid or on the paper's.

    `grid` is the number of points on each axis, or the points themselves. The paper's grid has
    1,000 points on one axis, or 80 on each of two, spaced geometrically over `default_range`.
    """
    distributions = sampling_distributions(summary, kind)
    check_enough(distributions)
    axes = _axes(distributions, grid)
    # Optima within the tolerance differ slightly. Solving both orders of the groups as one and
    # the same problem makes a reversed contrast give the very same p-values.
    swap = not summary.paired and _order(summary, 0) > _order(summary, 1)
    jacobian = 0.0
    if swap and kind == "variance_ratio":
        jacobian = -2 * float(np.log(distributions[0].informative.estimate).sum())
        swapped = SufficientStatistics(
            summary.difference, summary.variance[::-1], summary.df[::-1], summary.effective_n
        )
        distributions = sampling_distributions(swapped, kind)
        axes = (
            _axes(distributions, grid) if grid is None or np.isscalar(grid) else [1 / axes[0][::-1]]
        )
    elif swap:
        distributions, axes = distributions[::-1], axes[::-1]
    likelihood = RatioLikelihood if kind == "variance_ratio" else GridLikelihood
    problem = likelihood(
        [distributions[0].informative] if len(distributions) == 1 else distributions, axes
    )
    solution = solver(problem)
    prior = Prior(
        problem.support(solution.atoms),
        solution.mass,
        kind,
        log_likelihood=problem.log_likelihood(solution.density) + jacobian,
        gap=solution.gap,
    )
    return mirror(prior) if swap else prior


def _order(summary: SufficientStatistics, group: int) -> tuple[float, float]:
    """Return a key that orders the groups by their data alone: total df, then mean log s²."""
    df = summary.df[group]
    return float(df.sum()), float(np.log(summary.variance[group, df > 0]).mean())


def _fill(estimate: Floats, known: Bools) -> Floats:
    """Put a typical estimate in place of the unknown ones, where the likelihood ignores it."""
    if known.all():
        return estimate
    return np.where(known, estimate, np.median(estimate[known]) if known.any() else 1.0)


def _axes(distributions: Sequence[SamplingDistribution], grid: Grid) -> list[Floats]:
    most = _MAX_POINTS[len(distributions)]
    if grid is None or isinstance(grid, int | float | np.integer):
        points = _DEFAULT_POINTS[len(distributions)] if grid is None else grid
        if not (2 <= points <= most and points == int(points)):
            raise InputError(f"`grid=` needs from 2 to {most:,} points an axis, but got {points}.")
        return [_default_axis(distribution, int(points)) for distribution in distributions]
    try:
        given = [] if isinstance(grid, str) else list(grid)  # type: ignore[arg-type]
        nested = bool(given) and np.ndim(given[0]) == 1
        axes = [np.unique(np.asarray(axis, float)) for axis in (given if nested else [given])]
    except (TypeError, ValueError):
        axes = []
    # Two numbers, such as (80, 80), would more likely be meant as sizes than as points.
    if len(axes) not in (1, len(distributions)) or not all(
        2 < len(axis) <= most and axis[0] > 0 and np.isfinite(axis[-1]) for axis in axes
    ):
        raise InputError(
            f"`grid=` must be one number, the points on each axis, or {len(distributions)} "
            f"list(s) of 3 to {most:,} distinct, positive and finite points."
        )
    return axes if len(axes) == len(distributions) else axes * len(distributions)


def _default_axis(distribution: SamplingDistribution, points: int) -> Floats:
    return np.unique(np.geomspace(*default_range(distribution), points))


def default_range(distribution: SamplingDistribution) -> tuple[float, float]:
    """Return the ends of the paper's grid.

    It runs to the largest estimate: for ratios from the smallest, and for variances from the 1%
    quantile.
    """
    estimate = distribution.informative.estimate
    lowest = estimate.min() if isinstance(distribution, Ratio) else np.quantile(estimate, 0.01)
    return float(lowest), float(estimate.max())
