"""From prepared values to a `Result`: summarise, fit the prior, test and tabulate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from epb_bio._version import __version__
from epb_bio.api.options import MethodOptions
from epb_bio.api.steps.prepare import Prepared
from epb_bio.core.arrays import Bools, Floats, divide
from epb_bio.core.errors import InputError
from epb_bio.core.model.summary import Summary, summarise, summarise_pairs
from epb_bio.core.model.trend import variance_trend
from epb_bio.core.notes import Notes
from epb_bio.core.priors.estimation import MIN_FEATURES, check_enough, fit_prior, likelihood, misfit
from epb_bio.core.priors.guard import GUARD_BELOW, guarded
from epb_bio.core.priors.mosek_solver import solve_with_mosek
from epb_bio.core.priors.prior import Prior, mirror
from epb_bio.core.priors.solver import TOLERANCE, solve
from epb_bio.core.testing.adjust import adjust
from epb_bio.core.testing.methods import Method, method_for, scores
from epb_bio.counts.voom import Trend
from epb_bio.results.result import Result, Settings
from epb_bio.results.table import TESTED, TOO_FEW_COUNTS, annotate, spread


@dataclass(frozen=True)
class Summarised:
    """The `kept` features' statistics. `groups` is `summary` itself, unless samples are paired."""

    contrast: tuple[str, str]
    features: pd.DataFrame
    samples: pd.DataFrame
    kept: Bools
    summary: Summary
    groups: Summary
    means: Floats
    average: Floats
    weighting: str = "equal"
    covariates: tuple[str, ...] = ()
    trends: tuple[Trend, ...] = ()


def summarise_prepared(prepared: Prepared) -> Summarised:
    """Reduce log values and weights to what the methods need."""
    design, values, weights = prepared.design, prepared.values, prepared.weights
    covariates = design.covariates.to_numpy()
    own = covariates if design.pair is None else covariates[:, :0]
    groups, means = summarise(values, weights, design.members[0], own)
    if prepared.no_counts is not None:
        # After voom, the variance of all-zero counts only reflects the library sizes.
        groups = groups.without_variance(prepared.no_counts)
    summary = groups
    if design.pair is not None:
        if weights is not None:
            first, second = (np.nan_to_num(weights[:, side]) for side in design.partners())
            weights = divide(first * second, first + second, otherwise=0.0)
        summary = summarise_pairs(
            design.pair_differences(values), weights, design.pair_differences(covariates.T).T
        )
        if prepared.no_counts is not None:
            summary = summary.without_variance(prepared.no_counts[:1] & prepared.no_counts[1:])
    average = values.mean(axis=1)
    if (gaps := np.isnan(average)).any():
        present = np.count_nonzero(~np.isnan(values[gaps]), axis=1).astype(float)
        average[gaps] = divide(np.nansum(values[gaps], axis=1), present)
    return Summarised(
        (design.levels[0], design.levels[1]),
        prepared.features,
        prepared.samples,
        prepared.kept,
        summary,
        groups,
        means,
        average,
        prepared.weighting,
        design.terms,
        prepared.trends,
    )


def analyse(data: Summarised, options: MethodOptions, notes: Notes) -> Result:
    """Test every feature that the method can test."""
    paired = len(data.summary.df) == 1
    method = method_for(options.method, paired)
    status = _status(data, method)
    tested = status == TESTED
    if not tested.any():
        raise InputError(
            f"No feature can be tested (the first has {status[0]}). Check that the replicates "
            "are not copies of each other, and that both groups have values."
        )
    summary = data.summary.take(tested)
    if options.trend:
        if len(summary) < MIN_FEATURES:
            raise InputError(
                f"A trend needs at least {MIN_FEATURES} features that can be tested, but found "
                f"{len(summary)}. Pass more features, or `trend=False`."
            )
        summary = summary.reweighted(1 / variance_trend(summary, data.average[tested]))
    prior = _prior(method, summary, data.contrast, options, notes)
    t, p, z = scores(method, summary, prior, options.lfc, options.alternative)

    is_tested = spread(tested, data.kept, False)
    outcome = {"t": t, "P.Value": p, "adj.P.Val": adjust(p), "z": z}
    columns = {
        "logFC": spread(data.summary.difference, data.kept),
        "AveExpr": spread(data.average, data.kept),
        **{name: spread(values, is_tested) for name, values in outcome.items()},
        **{name: spread(values, data.kept) for name, values in _group_columns(data).items()},
        "status": spread(status, data.kept, TOO_FEW_COUNTS),
    }
    settings = Settings(
        data.weighting,
        data.covariates,
        paired,
        bool(options.trend),
        float(options.lfc),
        options.alternative,
        "given" if options.prior else options.solver,
        {"epb_bio": __version__, **{m.__name__: m.__version__ for m in (np, scipy, pd)}},
    )
    table = annotate(data.features, columns)
    return Result(
        table, prior, options.method, data.contrast, data.samples, tuple(notes.lines), settings,
        summary, data.trends,
    )  # fmt: skip


def _group_columns(data: Summarised) -> dict[str, Floats]:
    groups, summary = data.groups, data.summary
    columns = {}
    for row, suffix in enumerate("ab"):
        columns[f"mean_{suffix}"] = data.means[row]
        columns[f"variance_{suffix}"] = np.where(groups.df[row] > 0, groups.variance[row], np.nan)
        columns[f"df_{suffix}"] = groups.df[row]
    if summary is not groups:
        columns["variance_diff"] = np.where(summary.df[0] > 0, summary.variance[0], np.nan)
        columns["df_diff"] = summary.df[0]
    return columns


def _status(data: Summarised, method: Method) -> Any:
    summary = data.summary
    silent, paired = summary.df == 0, len(summary.df) == 1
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


def _prior(
    method: Method,
    summary: Summary,
    contrast: tuple[str, str],
    options: MethodOptions,
    notes: Notes,
) -> Prior | None:
    kind, prior = method.prior_kind, options.prior
    if prior and prior.kind != kind:
        remedy = {
            "variance_ratio": '`method="vrepb"`, without pairs',
            "variance_pair": '`method="dvepb"`, without pairs',
            "difference_variance": "VREPB or DVEPB with `pair=`",
        }[prior.kind]
        needs = f"one of kind {kind!r}" if kind else "none"
        raise InputError(
            f"The prior is of kind {prior.kind!r}, but {method.label} takes {needs}. "
            f"That prior is for {remedy}."
        )
    if kind is None:
        return None
    if prior is None:
        solver = solve_with_mosek if options.solver == "mosek" else solve
        prior = fit_prior(summary, kind, options.grid, solver)
        prior = replace(prior, contrast=contrast, trend=options.trend)
        if not prior.gap <= TOLERANCE:
            notes.warn(
                f"The prior is not certified: its gap is {prior.gap:.1e}, above {TOLERANCE:g}. "
                "The p-values may be off. Try another `grid=`, and please report this."
            )
    elif prior.contrast and prior.trend != options.trend and kind != "variance_ratio":
        raise InputError(
            f"The prior was fitted with `trend={prior.trend}`, and its variances mean something "
            "else with the other setting. Use the same one."
        )
    elif prior.contrast == contrast[::-1]:
        prior = mirror(prior)
    own_choice = options.prior or not isinstance(options.grid, int | float | None)
    if own_choice and (fold := misfit(prior, summary)) > 2:
        notes.warn(
            f"The {'prior' if options.prior else 'grid'} does not fit this data, whose typical "
            f"{kind.replace('_', ' ')} is off by a factor of over {fold:.3g}. The p-values may "
            f"be far out. Leave out `{'prior' if options.prior else 'grid'}=` to fit the data."
        )
    if options.guard == "auto":
        wanted = bool(prior.guard) if options.prior else len(summary) < GUARD_BELOW
    else:
        wanted = bool(options.guard)
    if wanted and not prior.guard:
        factors = likelihood(summary, kind)
        check_enough(factors)
        return guarded(prior, factors, len(summary))
    return prior if wanted or not prior.guard else replace(prior, guard=None, guard_weight=0.0)
