"""From the features' statistics to a `Result`: fit the prior, test and tabulate."""

from dataclasses import replace

import numpy as np

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Floats, Texts
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.core.threads import ahead, jobs
from epb_bio.core.trend import typical_variance
from epb_bio.core.two_group.estimation import check_enough, sampling_distributions
from epb_bio.core.two_group.methods import Method, method_for, scores
from epb_bio.core.two_group.prior import Prior, mirror
from epb_bio.pipeline.options import MethodOptions
from epb_bio.pipeline.priors import check_kind, prior_for, trend_for, warn_if_fragile
from epb_bio.pipeline.summarise import Summarised
from epb_bio.pipeline.trend import has_trend, trend_name, trend_values
from epb_bio.results.result import Result
from epb_bio.results.settings import Settings, versions
from epb_bio.results.table import TESTED, TOO_FEW_COUNTS, annotate, expand


def analyse(
    data: Summarised, options: MethodOptions, notes: Notes, known: Prior | None = None
) -> Result:
    """Test every feature that the method can test. `known` is this very data's fitted prior."""
    with jobs(options.n_jobs):
        return _analyse(data, options, notes, known)


def _analyse(data: Summarised, options: MethodOptions, notes: Notes, known: Prior | None) -> Result:
    paired = data.summary.paired
    method = method_for(options.method, paired)
    status = _status(data, method)
    tested = status == TESTED
    if not tested.any():
        raise InputError(
            f"No feature can be tested (the first has {status[0]}). Check that the replicates "
            "are not copies of each other, and that both groups have values."
        )
    summary = data.summary if tested.all() else data.summary.take(tested)
    check_kind(method, options)
    prior = curve = None
    trend_covariate = trend_values(options.trend, data.features, data.passed_filter, data.average)
    if has_trend(options.trend):
        if method.prior_kind and not options.prior:
            check_enough(sampling_distributions(summary, method.prior_kind))
        curve = trend_for(summary, trend_covariate[tested], options.prior, notes)
        summary = summary.reweighted(1 / typical_variance(curve, trend_covariate[tested]))
    if known:
        prior = known if known.contrast == data.contrast else mirror(known)
    elif method.prior_kind:
        prior = prior_for(method.prior_kind, summary, data, curve, options, notes)
    t, p, z = scores(method, summary, prior, options.lfc, options.alternative)
    adjusting = ahead(adjust, [p])  # The columns that need no test are made meanwhile.
    columns = {
        "logFC": expand(data.summary.difference, data.passed_filter),
        "AveExpr": expand(data.average, data.passed_filter),
    }
    of_groups = {
        k: expand(own, data.passed_filter, copy=False) for k, own in _group_columns(data).items()
    }
    (adjusted,) = adjusting
    if prior and prior.kind != "variance_ratio":
        warn_if_fragile(method, summary, prior, p, adjusted, options, notes)

    is_tested = expand(tested, data.passed_filter, False)
    outcome = {"t": t, "P.Value": p, "adj.P.Val": adjusted, "z": z}
    columns |= {name: expand(values, is_tested, copy=False) for name, values in outcome.items()}
    columns |= of_groups | {
        "status": expand(status, data.passed_filter, TOO_FEW_COUNTS, copy=False)
    }
    settings = Settings(
        data.weighting,
        data.covariates,
        paired,
        has_trend(options.trend),
        float(options.lfc),
        options.alternative,
        "given" if options.prior else options.solver,
        versions(),
        data.scaling,
        steps=data.steps,
        trend_by=trend_name(options.trend),
    )
    observed = data.observed and replace(
        data.observed, trend_covariate=trend_covariate if settings.trend else None
    )
    table = annotate(data.features, columns)
    return Result(
        table, prior, options.method, data.contrast, data.samples, tuple(notes.lines), settings,
        summary, data.trends, tuple(notes.warnings), observed,
    )  # fmt: skip


def _group_columns(data: Summarised) -> dict[str, Floats]:
    """New arrays, which the table may keep."""
    groups, summary = data.groups, data.summary
    columns = {}
    for row, suffix in enumerate("ab"):
        columns[f"mean_{suffix}"] = data.means[row].copy()
        columns[f"variance_{suffix}"] = np.where(groups.df[row] > 0, groups.variance[row], np.nan)
        columns[f"df_{suffix}"] = groups.df[row].copy()
    if summary.paired:
        columns["variance_diff"] = np.where(summary.df[0] > 0, summary.variance[0], np.nan)
        columns["df_diff"] = summary.df[0].copy()
    return columns


def _status(data: Summarised, method: Method) -> Texts:
    summary = data.summary
    silent, paired = summary.df == 0, summary.paired
    # Later reasons take precedence.
    reasons = {
        "no variance in one group": silent.any(axis=0) & method.needs_both_variances,
        f"no variance {'between pairs' if paired else 'in either group'}": silent.all(axis=0),
        "too few values for the design": np.isnan(summary.difference),
        "no values in a group": np.isnan(data.means).any(axis=0),
    }
    code = np.zeros(len(summary), dtype=np.int8)
    for number, applies in enumerate(reasons.values(), start=1):
        code[applies] = number
    return np.array([TESTED, *reasons], dtype=object)[code]
