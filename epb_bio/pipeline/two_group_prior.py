"""The prior that a test of two groups will use: fitted or given, checked, and guarded."""

from dataclasses import replace
from typing import NamedTuple

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError
from epb_bio.core.limits import MIN_FEATURES
from epb_bio.core.notes import Notes
from epb_bio.core.trend import variance_curve
from epb_bio.core.two_group.estimation import check_enough, fit_prior, sampling_distributions
from epb_bio.core.two_group.guard import GUARD_BELOW, guarded, unguarded
from epb_bio.core.two_group.lone import protected
from epb_bio.core.two_group.methods import Method
from epb_bio.core.two_group.misfit import misfit
from epb_bio.core.two_group.prior import Prior, mirror
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.pipeline.options import PriorOptions
from epb_bio.pipeline.priors import solver_for, warn_if_uncertified, warn_of_other_weights
from epb_bio.pipeline.trend import check_same_trend, has_trend, trend_name

_USES = {
    "variance_ratio": '`method="vrepb"`, without pairs',
    "variance_pair": '`method="dvepb"`, without pairs',
    "difference_variance": "VREPB or DVEPB with `pair=`",
}
# Below this many features, a trend is too noisy to stand in for the one that a prior had.
_STEADY_TREND = 200


class Origin(NamedTuple):
    """The groups that some statistics describe, and their kind of weights, if that is known."""

    contrast: tuple[str, str]
    weighting: str | None


def check_kind(method: Method, options: PriorOptions) -> None:
    """Refuse a given prior that describes something else than the method needs."""
    kind, prior = method.prior_kind, options.group_prior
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
            notes.warn(
                f"{said} They are few, and it may differ. Fit the prior again, to keep it.", "prior"
            )
        else:
            notes.add(said, "prior")
    return variance_curve(summary.pooled_variance, summary.df.sum(axis=0), average)


def prior_for(
    kind: str,
    summary: SufficientStatistics,
    origin: Origin,
    curve: Floats | None,
    inflation: Floats | None,
    options: PriorOptions,
    notes: Notes,
) -> Prior:
    """The prior that `options` ask for. `summary` has the tested features, without their trend."""
    if options.group_prior:
        prior = _carried_over(options.group_prior, origin, notes)
    else:
        prior = replace(
            fit_prior(summary, kind, options.grid, solver_for(options)),
            contrast=origin.contrast,
            trend=has_trend(options.trend),
            trend_by=trend_name(options.trend) or None,
            curve=curve,
            weighting=origin.weighting,
        )
        warn_if_uncertified(prior.gap, notes)
    is_users_choice = options.prior or not isinstance(options.grid, int | float | None)
    if is_users_choice and (fault := misfit(prior, summary)):
        name = "prior" if options.prior else "grid"
        notes.warn(
            f"The {name} does not fit this data: {fault}. The p-values may be far out. Leave out "
            f"`{name}=` to fit the data.",
            "prior",
        )
    if not options.guard:
        return unguarded(prior)
    axes = sampling_distributions(summary, kind)
    if not options.prior:
        prior = protected(prior, axes)
    is_wanted = options.guard != "auto" or (not options.prior and len(summary) < GUARD_BELOW)
    if is_wanted and not prior.guard:
        check_enough(axes)
        return guarded(prior, axes, len(summary), inflation)
    return prior


def _carried_over(prior: Prior, origin: Origin, notes: Notes) -> Prior:
    """A given prior, turned so that it follows the groups that it names."""
    warn_of_other_weights(prior.weighting, origin.weighting, notes)
    if not prior.contrast or prior.contrast == origin.contrast:
        return prior
    if prior.contrast[0] == origin.contrast[1] or prior.contrast[1] == origin.contrast[0]:
        prior = mirror(prior)
    roles = [
        f"{new!r} has the variances of {old!r}"
        for old, new in zip(prior.contrast or (), origin.contrast, strict=True)
        if old != new
    ]
    if roles:
        notes.add(f"In the prior, {' and '.join(roles)}.", "prior")
    return prior
