"""The prior that a test will use: fitted or given, checked, and guarded."""

from dataclasses import replace

from epb_bio.api.options import MethodOptions
from epb_bio.core.errors import InputError
from epb_bio.core.model.summary import Summary
from epb_bio.core.notes import Notes
from epb_bio.core.priors.estimation import check_enough, factors_of, fit_prior, misfit
from epb_bio.core.priors.guard import GUARD_BELOW, guarded
from epb_bio.core.priors.mosek_solver import solve_with_mosek
from epb_bio.core.priors.prior import Prior, mirror
from epb_bio.core.priors.solver import TOLERANCE, solve
from epb_bio.core.testing.methods import Method


def prior_for(
    method: Method,
    summary: Summary,
    contrast: tuple[str, str],
    options: MethodOptions,
    notes: Notes,
) -> Prior | None:
    """The prior that `options` ask for, if the method takes one."""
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
        factors = factors_of(summary, kind)
        check_enough(factors)
        return guarded(prior, factors, len(summary))
    return prior if wanted or not prior.guard else replace(prior, guard=None, guard_weight=0.0)
