"""The paper's engine: reduce each feature to two variances, learn their prior, and test."""

from dataclasses import dataclass

import numpy as np

from epb_bio.core.arrays import Floats, Texts, divide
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
from epb_bio.pipeline.tabulate import Tests
from epb_bio.pipeline.trend import trend_covariate_of
from epb_bio.pipeline.two_group_prior import (
    Origin,
    check_kind,
    prior_for,
    trend_for,
    warn_if_fragile,
)
from epb_bio.results.prepared import Prepared
from epb_bio.results.table import TESTED


@dataclass(frozen=True, kw_only=True)
class Summarised:
    """Each feature's statistics, which are all that this engine needs of its values.

    `statistics` are those that are tested. They are the `groups`' statistics themselves, unless
    the samples are paired. `means` is groups × features.
    """

    statistics: SufficientStatistics
    groups: SufficientStatistics
    means: Floats
    origin: Origin
    trend_covariate: Floats | None


def summarise(prepared: Prepared[GroupDesign], options: PriorOptions) -> Summarised:
    """Reduce log values and weights to means and variances."""
    design, values, weights = prepared.design, prepared.values, prepared.weights
    covariates = design.covariates.to_numpy()
    within_groups = covariates if design.pair is None else covariates[:, :0]
    groups, means = summary.summarise(values, weights, design.members[0], within_groups)
    statistics = groups
    if design.pair is not None:
        if weights is not None:
            # A difference's variance is the sum of its two values' variances.
            first, second = (np.nan_to_num(weights[:, side]) for side in design.partners())
            weights = divide(first * second, first + second, otherwise=0.0)
        statistics = summary.summarise_pairs(
            design.pair_differences(values), weights, design.pair_differences(covariates.T).T
        )
    if (marks := prepared.uninformative) is not None:
        by_group = np.array([marks[:, members].all(axis=1) for members in design.members])
        groups = groups.without_variance(by_group)
        in_both = by_group[:1] & by_group[1:]
        statistics = groups if design.pair is None else statistics.without_variance(in_both)
    return Summarised(
        statistics=statistics,
        groups=groups,
        means=means,
        origin=Origin((design.levels[0], design.levels[1]), prepared.preprocessing.weighting),
        trend_covariate=trend_covariate_of(prepared, options.trend),
    )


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
        prior = prior_for(method.prior_kind, statistics, data.origin, curve, options, notes)
    t, p, z = scores(method, statistics, prior, hypothesis.lfc, hypothesis.alternative)
    if prior and prior.kind != "variance_ratio":
        warn_if_fragile(method, statistics, prior, p, options, hypothesis, notes)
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
