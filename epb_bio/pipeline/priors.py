"""The prior that a test will use: fitted or given, checked, and guarded."""

from dataclasses import replace

import numpy as np

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError
from epb_bio.core.limits import MIN_FEATURES
from epb_bio.core.notes import Notes
from epb_bio.core.npmle.mosek_solver import solve_with_mosek
from epb_bio.core.npmle.solver import TOLERANCE, solve
from epb_bio.core.trend import variance_curve
from epb_bio.core.two_group.estimation import check_enough, fit_prior, sampling_distributions
from epb_bio.core.two_group.guard import GUARD_BELOW, guarded
from epb_bio.core.two_group.methods import Method, scores
from epb_bio.core.two_group.misfit import misfit
from epb_bio.core.two_group.prior import Prior, mirror
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.pipeline.options import MethodOptions
from epb_bio.pipeline.summarise import Summarised
from epb_bio.pipeline.trend import check_same_trend, has_trend, trend_name

_USES = {
    "variance_ratio": '`method="vrepb"`, without pairs',
    "variance_pair": '`method="dvepb"`, without pairs',
    "difference_variance": "VREPB or DVEPB with `pair=`",
}
# Below this many features, a trend is too noisy to stand in for the one that a prior had.
_STEADY_TREND = 200


def check_kind(method: Method, options: MethodOptions) -> None:
    """Refuse a given prior that describes something else than the method needs."""
    kind, prior = method.prior_kind, options.prior
    if prior and prior.kind != kind:
        needs = f"one of kind {kind!r}" if kind else "none"
        raise InputError(
            f"The prior is of kind {prior.kind!r}, but {method.label} takes {needs}. "
            f"That prior is for {_USES[prior.kind]}."
        )
    if prior and prior.contrast and kind != "variance_ratio":
        if prior.trend != (wanted := has_trend(options.trend)):
            raise InputError(
                f"The prior's variances mean something else with `trend={wanted}`. Pass "
                f"`trend={prior.trend_by or prior.trend!r}`, with which it was fitted."
            )
        check_same_trend(prior.trend_by, options.trend)


def trend_for(
    summary: SufficientStatistics, average: Floats, prior: Prior | None, notes: Notes
) -> Floats:
    """The given prior's own trend, or else one fitted to these features."""
    if prior and prior.curve is not None:
        return prior.curve
    if len(summary) < MIN_FEATURES:
        raise InputError(
            f"A trend needs at least {MIN_FEATURES} features that can be tested, but found "
            f"{len(summary)}. Pass more features, or `trend=False`"
            + (" and `prior=None`." if prior and prior.trend else ".")
        )
    if prior and prior.trend and prior.kind != "variance_ratio":
        said = "The prior was stored without its trend, so one was fitted to these features."
        if len(summary) < _STEADY_TREND:
            notes.warn(f"{said} They are few, and it may differ. Fit the prior again, to keep it.")
        else:
            notes.add(said)
    return variance_curve(summary.pooled_variance, summary.df.sum(axis=0), average)


def prior_for(
    kind: str,
    summary: SufficientStatistics,
    data: Summarised,
    curve: Floats | None,
    options: MethodOptions,
    notes: Notes,
) -> Prior:
    """The prior that `options` ask for. `summary` has the tested features, without their trend."""
    if options.prior:
        prior = _carried_over(options.prior, data, notes)
    else:
        solver = solve_with_mosek if options.solver == "mosek" else solve
        prior = replace(
            fit_prior(summary, kind, options.grid, solver),
            contrast=data.contrast,
            trend=has_trend(options.trend),
            trend_by=trend_name(options.trend) or None,
            curve=curve,
            weighting=data.weighting if len(data.samples) else None,
        )
        warn_if_uncertified(prior.gap, notes)
    own_choice = options.prior or not isinstance(options.grid, int | float | None)
    if own_choice and (fault := misfit(prior, summary)):
        name = "prior" if options.prior else "grid"
        notes.warn(
            f"The {name} does not fit this data: {fault}. The p-values may be far out. Leave out "
            f"`{name}=` to fit the data."
        )
    if options.guard == "auto":
        wanted = bool(prior.guard) if options.prior else len(summary) < GUARD_BELOW
    else:
        wanted = bool(options.guard)
    if wanted and not prior.guard:
        factors = sampling_distributions(summary, kind)
        check_enough(factors)
        return guarded(prior, factors, len(summary))
    return prior if wanted or not prior.guard else replace(prior, guard=None, guard_weight=0.0)


def warn_if_uncertified(gap: float, notes: Notes) -> None:
    """Warn of a fit that stopped short of the optimum."""
    if not gap <= TOLERANCE:
        notes.warn(
            f"The prior is not certified: its gap is {gap:.1e}, above {TOLERANCE:g}. The p-values "
            "may be off. Please report this."
        )


def _carried_over(prior: Prior, data: Summarised, notes: Notes) -> Prior:
    """A given prior, turned so that it follows the groups that it names."""
    warn_of_other_weights(prior.weighting, data.weighting if len(data.samples) else None, notes)
    if not prior.contrast or prior.contrast == data.contrast:
        return prior
    if prior.contrast[0] == data.contrast[1] or prior.contrast[1] == data.contrast[0]:
        prior = mirror(prior)
    roles = [
        f"{new!r} has the variances of {old!r}"
        for old, new in zip(prior.contrast or (), data.contrast, strict=True)
        if old != new
    ]
    if roles:
        notes.add(f"In the prior, {' and '.join(roles)}.")
    return prior


def warn_if_fragile(
    method: Method,
    summary: SufficientStatistics,
    prior: Prior,
    p: Floats,
    adjusted: Floats,
    options: MethodOptions,
    notes: Notes,
) -> None:
    """Warn of a handful of discoveries that all rest on the prior's far tail."""
    found = np.count_nonzero(adjusted <= 0.1)
    if prior.guard or options.prior or options.guard != "auto" or not 0 < found <= 5:
        return
    if summary.df.max(axis=1).min() < 2:  # The warning about two samples has said as much.
        return
    wide = guarded(prior, sampling_distributions(summary, prior.kind), len(summary))
    best, p = np.argsort(p)[:100], p.copy()
    p[best] = scores(method, summary.take(best), wide, options.lfc, options.alternative).p
    if not (adjust(p) <= 0.1).any():
        notes.warn(
            f"There are only {found} discoveries at FDR 0.1, and none of them is left with "
            "`guard=True`. They rest on the far tail of the prior, so treat them as unproven."
        )


def warn_of_other_weights(then: str | None, now: str | None, notes: Notes) -> None:
    """Warn of a prior that was fitted under another kind of weights. Given ones may be voom's."""
    if then and now and then != now and ("equal" in (then, now) or "given" not in (then, now)):
        notes.warn(
            f"The prior was fitted under {then!r} weights, and this data has {now!r} ones, which "
            "give the variances another meaning. Use the same kind, or leave out `prior=`."
        )
