"""The prior of a linear model: the distribution of variance patterns and scales across features."""

from dataclasses import dataclass

import numpy as np

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.chi_square import df_of_log_variance, log_chi_square_mean
from epb_bio.core.linear.features import REMLChunk, REMLTerms, ResponseData
from epb_bio.core.linear.likelihood import PatternLikelihood, ScaleLikelihood
from epb_bio.core.npmle.solver import Solver, solve
from epb_bio.core.threads import in_order

# With more residual df than this, a feature's own data all but fixes its scale. A grid would have
# to be very fine, and a smooth distribution for the scale does as well.
_MOST_DF_FOR_GRID = 50
_SCALES = 30


@dataclass(frozen=True, eq=False, repr=False)
class ModelPrior:
    """The distribution of the features' variances under a linear model.

    A feature's variances are a scale σ² times a pattern. A pattern has a relative variance for each
    variance group and, last, one for the random blocks, which is 0 if there are none. The prior is
    a mixture of components of two kinds:

      - Atoms with a known scale: `shapes[shape[k]] * scale[k]`, with mass `atom_mass[k]`. DVEPB
        usually has these.
      - Patterns with an unknown scale: `shapes[j]`, with mass `shape_mass[j]`, and
        σ² ~ `typical_scale` · `scale_df` / χ²(`scale_df`). VREPB and limma's prior have these,
        and so does DVEPB by default above 50 residual df.

    `support` and `mass` list both kinds together, and are the easiest to read.

    Attributes
    ----------
    groups : tuple of str
        The names of the variance groups.
    support : array, (n_atoms, n_groups + 1)
        The variances of each component that has mass. An unknown scale is shown as
        `typical_scale`, so for VREPB only the ratios within a row have meaning.
    mass : array, (n_atoms,)
        The probability of each row of `support`, without the guard.
    shapes : array, (n_patterns, n_groups + 1)
        All the candidate patterns, including those that got no mass.
    shape, scale, atom_mass : arrays of one length
        For each atom with a known scale: its row of `shapes`, its σ², and its probability.
    shape_mass : array, (n_patterns,)
        The probability of each pattern with an unknown scale.
    typical_scale, scale_df : float
        The parameters of the unknown scale's distribution, which limma calls `s2.prior` and
        `df.prior`. For VREPB `scale_df` is 0, which stands for the improper prior 1/σ².
    guard_weight : float
        The weight that tests give to a wide distribution, to protect against overfitting: all
        the patterns equally, with an unknown scale. It is min(6/√n, 1) for a prior fitted to n
        features, or 0 without the guard.
    inflation : array, (n_groups,), or None
        Part of the guard. If a smaller group looks the quieter, the factors by which tests raise
        the groups' variances.
    n_fitted : int
        The number of features that it was fitted to. Tests use it to take each feature's own share
        out of the atoms. It is 0 without the guard.
    log_likelihood : float
        The sum of the features' log marginal restricted likelihoods, up to a constant.
    gap : float
        A bound on how far the mean of those is below the best on the grid. This and
        `log_likelihood` are NaN for limma's prior; see `is_parametric`.
    curve : array, (2, n_knots), or None
        The trend that DVEPB's or VREPB's variances are relative to: a row of the covariate's
        values, and a row of log variances.
    trend_by : str or None
        The name of that covariate, if it is not the average expression.
    weighting : str or None
        The kind of weights under which the prior was fitted, as in `Prior`.
    unit_weight : float
        The precision weight of a value that has these variances. A value of weight w has its
        group's variance times `unit_weight` / w.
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
    inflation: Floats | None = None
    n_fitted: int = 0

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
    """Compute the NPMLE of the prior over the candidate patterns `shapes`.

    For VREPB the atoms are the patterns alone. For DVEPB (`with_scales`) they are the patterns
    times a geometric grid of `n_scales` values of σ². If `n_scales` is not given and the median
    residual df is above 50, a scaled inverse χ² that is fitted by moments replaces the grid.

    `pooled` holds the variances from `features.pooled`. Features for which it is 0 take no part.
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
        n_fitted=len(rows),
    )


def _under_best_pattern(terms: REMLTerms) -> tuple[Floats, Floats]:
    """Return each feature's df and RSS / df, under the best single pattern for all features.

    That pattern maximises the profile log-likelihood, Σ (log_det_term − df/2 · log rss).
    """

    def profile_in(chunk: REMLChunk) -> Floats:
        by_pattern: Floats = (chunk.log_det_term - chunk.df / 2 * np.log(chunk.rss)).sum(
            axis=1, dtype=float
        )
        return by_pattern

    profile = sum(in_order(profile_in, terms))
    parts = [(chunk.df, chunk.rss[np.argmax(profile)] / chunk.df) for chunk in terms]
    df, variance = (np.concatenate(part) for part in zip(*parts, strict=True))
    return df, variance
