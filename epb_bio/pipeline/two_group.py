"""The paper's engine: reduce each feature to two variances, learn their prior, and test."""

from dataclasses import dataclass, replace

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Texts, divide
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.core.trend import typical_variance
from epb_bio.core.two_group import summary
from epb_bio.core.two_group.estimation import check_enough, sampling_distributions
from epb_bio.core.two_group.methods import Method, method_for, scores
from epb_bio.core.two_group.prior import Prior, mirror
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.design.groups import GroupDesign
from epb_bio.pipeline.options import Hypothesis, PriorOptions
from epb_bio.pipeline.real_noise import (
    inflation_of,
    mends_noise,
    with_low_counts_found,
)
from epb_bio.pipeline.tabulate import Tests
from epb_bio.pipeline.trend import trend_covariate_of
from epb_bio.pipeline.two_group_prior import (
    Origin,
    check_kind,
    prior_for,
    trend_for,
)
from epb_bio.pipeline.under_guard import note_what_holds
from epb_bio.results.prepared import Prepared
from epb_bio.results.table import TESTED, TOO_FEW_COUNTS


@dataclass(frozen=True, kw_only=True)
class Summarised:
    """Each feature's statistics, which are all that this engine needs of its values.

    `statistics` are those that are tested. They are the `groups`' statistics themselves, unless
    the samples are paired. `means` is groups × features. `inflation` is what
    the guard would raise the groups' variances by, if the smaller one looks quiet.
    """

    statistics: SufficientStatistics
    groups: SufficientStatistics
    means: Floats
    origin: Origin
    trend_covariate: Floats | None
    inflation: Floats | None = None
    too_few_counts: Bools | bool = False


def summarise(
    prepared: Prepared[GroupDesign],
    options: PriorOptions,
    notes: Notes,
    cached: Prior | None = None,
) -> Summarised:
    """Reduce log values and weights to means and variances."""
    design, low, inflation = prepared.design, None, None
    has_prior = method_for(options.method, design.pair is not None).prior_kind is not None
    if has_prior and mends_noise(options, cached or options.prior):
        prepared, low = with_low_counts_found(prepared, design.group, notes)
    noise = low.noise if low else None
    if has_prior and options.guard:
        inflation = inflation_of(prepared, design.matrix.to_numpy(), design.group, noise)
    covariates = design.covariates.to_numpy()
    within_groups = covariates if design.pair is None else covariates[:, :0]
    groups, means = summary.summarise(
        prepared.values, prepared.weights, design.members[0], within_groups
    )
    is_flat = np.zeros((2, len(groups)), dtype=bool)
    if (marks := prepared.uninformative) is not None:
        is_flat = np.array([marks[:, members].all(axis=1) for members in design.members])
        groups = groups.without_variance(is_flat)
    statistics = groups
    if design.pair is not None:
        statistics = _of_pairs(prepared).without_variance(is_flat[:1] & is_flat[1:])
    if noise is not None:
        least = noise * (1 / np.bincount(design.group)).sum()
        statistics = replace(statistics, least_variance=least)
    return Summarised(
        statistics=statistics,
        groups=groups,
        means=means,
        origin=Origin((design.levels[0], design.levels[1]), prepared.preprocessing.weighting),
        trend_covariate=trend_covariate_of(prepared, options.trend),
        inflation=inflation,
        too_few_counts=low.too_few if low else False,
    )


def _of_pairs(prepared: Prepared[GroupDesign]) -> SufficientStatistics:
    """A difference's variance is the sum of its two values' variances."""
    design, weights = prepared.design, prepared.weights
    if weights is not None:
        first, second = (np.nan_to_num(weights[:, side]) for side in design.partners())
        weights = divide(first * second, first + second, otherwise=0.0)
    differences = design.pair_differences(prepared.values)
    covariates = design.pair_differences(design.covariates.to_numpy().T).T
    return summary.summarise_pairs(differences, weights, covariates)


def run_tests(
    data: Summarised,
    options: PriorOptions,
    hypothesis: Hypothesis,
    notes: Notes,
    cached: Prior | None = None,
) -> Tests:
    """Test every feature that the method can test. `cached` is this very data's fitted prior."""
    method = method_for(options.method, data.statistics.paired)
    status = _status(data, method)
    if not (tested := status == TESTED).any():
        raise InputError(
            f"No feature can be tested (the first has {status[0]}). Check that the replicates "
            "are not copies of each other, and that both groups have values."
        )
    statistics = data.statistics if tested.all() else data.statistics.take(tested)
    check_kind(method, options)
    prior = curve = None
    if data.trend_covariate is not None:
        if method.prior_kind and not options.prior:
            check_enough(sampling_distributions(statistics, method.prior_kind))
        covariate = data.trend_covariate[tested]
        curve = trend_for(statistics, covariate, options.group_prior, notes)
        statistics = statistics.reweighted(1 / typical_variance(curve, covariate))
    if cached:
        prior = cached if cached.contrast == data.origin.contrast else mirror(cached)
    elif method.prior_kind:
        prior = prior_for(
            method.prior_kind, statistics, data.origin, curve, data.inflation, options, notes
        )
    t, p, z = scores(method, statistics, prior, hypothesis.lfc, hypothesis.alternative)
    if prior and not prior.guard and options.guard == "auto" and not options.prior:
        note_what_holds(method, statistics, prior, data.inflation, p, hypothesis, notes)
    return Tests(
        status=status,
        estimates={"logFC": data.statistics.difference},
        statistic=t,
        p=p,
        z=z,
        extra_columns=_group_columns(data),
        prior=prior,
        statistics=statistics,
    )


def _status(data: Summarised, method: Method) -> Texts:
    """For each feature, "tested", or the reason why it cannot be."""
    statistics = data.statistics
    no_df, where = statistics.df == 0, "between pairs" if statistics.paired else "in either group"
    # Later reasons take precedence.
    reasons = {
        "no variance in one group": no_df.any(axis=0) & method.needs_both_variances,
        f"no variance {where}": no_df.all(axis=0),
        "too few values for the design": np.isnan(statistics.difference),
        "no values in a group": np.isnan(data.means).any(axis=0),
        TOO_FEW_COUNTS: data.too_few_counts,
    }
    code = np.zeros(len(statistics), dtype=np.int8)
    for number, applies in enumerate(reasons.values(), start=1):
        code[applies] = number
    return np.array([TESTED, *reasons], dtype=object)[code]


def _group_columns(data: Summarised) -> dict[str, Floats]:
    """Each group's mean, variance and df, in new arrays that the table may keep."""
    groups, pairs = data.groups, data.statistics
    columns = {}
    for row, suffix in enumerate("ab"):
        columns[f"mean_{suffix}"] = data.means[row].copy()
        columns[f"variance_{suffix}"] = np.where(groups.df[row] > 0, groups.variance[row], np.nan)
        columns[f"df_{suffix}"] = groups.df[row].copy()
    if pairs.paired:
        columns["variance_diff"] = np.where(pairs.df[0] > 0, pairs.variance[0], np.nan)
        columns["df_diff"] = pairs.df[0].copy()
    return columns
