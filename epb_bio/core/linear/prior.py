"""The prior of a linear model: a distribution of the groups' variances and the blocks'."""

from dataclasses import dataclass

import numpy as np

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.chi_square import df_of_log_variance, log_chi_square_mean
from epb_bio.core.linear.features import REMLChunk, REMLTerms, ResponseData
from epb_bio.core.linear.likelihood import PatternLikelihood, ScaleLikelihood
from epb_bio.core.npmle.solver import Solver, solve
from epb_bio.core.threads import in_order

# With more residual df than this, a feature's own data all but fixes its scale. A grid would have
# to be very fine, and a smooth law for the scale does as well.
_MOST_DF_FOR_GRID = 50
_SCALES = 30


@dataclass(frozen=True, eq=False, repr=False)
class ModelPrior:
    """The distribution of the features' variances under a linear model.

    Attributes
    ----------
    groups
        The variance groups' names.
    support, mass
        The fitted atoms: a variance for each group and, last, for the blocks. For VREPB only the
        ratios within a row have meaning.
    log_likelihood, gap
        The restricted log likelihood, up to a constant, and the bound on its shortfall.
    guard_weight
        The share of a wide distribution that the tests mix in.

    The other fields are how the tests see it. It has parts of two kinds: `shapes[shape]` at a
    known `scale`, with `atom_mass`; and every shape, with `shape_mass`, at a scale that is
    `typical_scale` · `scale_df` / χ²(`scale_df`). The guard adds to the second kind.
    """

    groups: tuple[str, ...]
    shapes: Floats
    shape: Ints
    scale: Floats
    atom_mass: Floats
    shape_mass: Floats
    typical_scale: float
    scale_df: float
    guard_weight: float = 0.0
    log_likelihood: float = np.nan
    gap: float = np.nan
    curve: Floats | None = None
    weighting: str | None = None
    unit_weight: float = 1.0
    trend_by: str | None = None

    @property
    def is_parametric(self) -> bool:
        """Whether this is limma's prior, which is fitted by moments and so has no `gap`."""
        return bool(np.isnan(self.gap))

    @property
    def mass(self) -> Floats:
        return np.append(self.atom_mass, self.shape_mass[self.shape_mass > 0])

    @property
    def support(self) -> Floats:
        free = self.shapes[self.shape_mass > 0] * self.typical_scale
        return np.vstack([self.shapes[self.shape] * self.scale[:, None], free])

    def __repr__(self) -> str:
        return (
            f"Prior({len(self.mass)} atom(s) over {len(self.groups)} variance group(s), "
            f"gap {self.gap:.1e}, guard weight {self.guard_weight:.2f})"
        )


def fit_model_prior(
    features: ResponseData,
    pooled: Floats,
    groups: tuple[str, ...],
    shapes: Floats,
    with_scales: bool,
    n_scales: int | None = None,
    solver: Solver = solve,
    progress: bool = False,
) -> ModelPrior:
    """The NPMLE over `shapes`, for DVEPB `with_scales`. Features with no variance take no part.

    `pooled` has their variances under `features.pooled`.
    """
    # By rising variance, so that neighbours have their weight on the same few atoms.
    rows = np.argsort(pooled, kind="stable")
    rows = rows[pooled[rows] > 0]
    terms, s2_prior, df_prior = REMLTerms(features, rows, shapes, progress), 1.0, 0.0
    problem: PatternLikelihood | ScaleLikelihood
    scales = None
    if with_scales:
        df, variance = _under_best_pattern(terms)
        logs = np.log(variance) - log_chi_square_mean(df)
        # The spread includes the estimates' own noise, which makes the guard wide. Whole df
        # give the quickest tails.
        df_prior = max(np.floor(df_of_log_variance(max(logs.var(), 1e-3))), 1.0)
        s2_prior = float(np.exp(logs.mean() + log_chi_square_mean(np.array(df_prior))))
        if n_scales or np.median(df) <= _MOST_DF_FOR_GRID:
            low, high = np.quantile(variance, 0.01), variance.max() * (1 + 1e-6)
            needed = np.log(high / low) * np.sqrt(np.median(df) / 2) / 1.2
            scales = np.geomspace(low, high, n_scales or int(np.clip(needed, _SCALES, 4 * _SCALES)))
    if scales is None:
        problem = PatternLikelihood(terms, s2_prior, df_prior)
    else:
        problem = ScaleLikelihood(terms, scales)
    solution, pattern_mass = solver(problem), np.zeros(len(shapes))
    pattern, atom_scale, mass = solution.atoms[:0], solution.mass[:0], solution.mass[:0]
    if scales is None:
        pattern_mass[solution.atoms] = solution.mass
    else:
        pattern, at = np.divmod(solution.atoms, len(scales))
        atom_scale, mass = scales[at], solution.mass
    log_likelihood = float(np.log(solution.density).sum() + problem.peak.sum())
    guard_weight = min(6 / np.sqrt(len(rows)), 1.0)
    return ModelPrior(
        groups=groups,
        shapes=shapes,
        shape=pattern,
        scale=atom_scale,
        atom_mass=mass,
        shape_mass=pattern_mass,
        typical_scale=s2_prior,
        scale_df=float(df_prior),
        guard_weight=guard_weight,
        log_likelihood=log_likelihood,
        gap=solution.gap,
    )


def _under_best_pattern(terms: REMLTerms) -> tuple[Floats, Floats]:
    """Each feature's df and variance, under the one shape that suits all features best."""

    def profile_in(chunk: REMLChunk) -> Floats:
        by_pattern: Floats = (chunk.log_det_term - chunk.df / 2 * np.log(chunk.rss)).sum(
            axis=1, dtype=float
        )
        return by_pattern

    profile = sum(in_order(profile_in, terms))
    parts = [(chunk.df, chunk.rss[np.argmax(profile)] / chunk.df) for chunk in terms]
    df, variance = (np.concatenate(part) for part in zip(*parts, strict=True))
    return df, variance
