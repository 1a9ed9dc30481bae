"""The prior that a linear model's test will use: kept from an earlier test, given, or fitted."""

import numbers
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.checks import check_number
from epb_bio.core.errors import InputError, listing
from epb_bio.core.limits import MIN_FEATURES
from epb_bio.core.linear.features import Pooled, ResponseData
from epb_bio.core.linear.limma import moderated_prior
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.linear.patterns import variance_patterns
from epb_bio.core.linear.posterior import log_joint
from epb_bio.core.linear.prior import ModelPrior, fit_model_prior
from epb_bio.core.notes import Notes
from epb_bio.core.trend import typical_variance, variance_curve
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline.options import PriorOptions
from epb_bio.pipeline.priors import (
    PriorCache,
    solver_for,
    warn_if_uncertified,
    warn_of_other_weights,
)
from epb_bio.pipeline.real_noise import inflation_of
from epb_bio.pipeline.trend import check_same_trend, has_trend, trend_covariate_of, trend_name
from epb_bio.results.prepared import Prepared

_MOST_FOR_CHECK = 1000


def prior_for(
    features: ResponseData,
    pooled: Pooled,
    groups: tuple[str, ...],
    prepared: Prepared[LinearDesign],
    group_codes: Ints,
    options: PriorOptions,
    cache: PriorCache,
    key: str,
    notes: Notes,
) -> tuple[ResponseData, ModelPrior]:
    """The prior, and the features on its scale: with their trend, and their weights rescaled."""
    covariate = trend_covariate_of(prepared, options.trend)
    if options.method == MODERATED:
        _check_enough(int((pooled.df > 0).sum()), 2, "")
        prior, trend = moderated_prior(features, covariate)
        return replace(features, trend=trend), prior
    if isinstance(cached := cache.get(key), ModelPrior):
        return _on_scale(features, cached.unit_weight, cached.curve, covariate), cached
    weighting = prepared.preprocessing.weighting
    if options.prior:
        prior = _given(options, groups, features)
        features = _on_scale(features, prior.unit_weight, prior.curve, covariate)
        warn_of_other_weights(prior.weighting, weighting, notes)
        _warn_of_misfit(features, prior, notes)
    else:
        features, prior = fit_prior(features, pooled, groups, covariate, options)
        inflation = inflation_of(
            prepared, _with_blocks(prepared.design), group_codes, features.noise
        )
        prior = replace(
            prior,
            weighting=weighting,
            trend_by=trend_name(options.trend) or None,
            inflation=inflation,
        )
        warn_if_uncertified(prior.gap, notes)
    if not options.guard:
        prior = replace(prior, guard_weight=0.0, inflation=None, n_fitted=0)
    cache[key] = prior
    return features, prior


def _with_blocks(design: LinearDesign) -> Floats:
    """The design with a column for each random block, whose residuals are within the blocks."""
    if not design.block:
        return design.basis
    return np.column_stack([design.basis, np.eye(len(design.block.levels))[design.block.codes]])


def fit_prior(
    features: ResponseData,
    pooled: Pooled,
    groups: tuple[str, ...],
    covariate: Floats | None,
    options: PriorOptions,
) -> tuple[ResponseData, ModelPrior]:
    """Fit a prior, with a trend in any `covariate`. Also give the features on its scale."""
    unit, curve = 1.0, None
    if features.weights is not None:
        # The blocks' variance is relative to that of a value of typical weight.
        logs = np.log(
            np.where(np.isnan(features.values), np.nan, features.weights)[
                :: len(features) // 20_000 + 1
            ]
        )
        unit = float(np.exp(np.nanmean(logs)))
    df, variance = pooled.df, pooled.variance / unit
    varies = variance > 0
    _check_enough(int(varies.sum()), MIN_FEATURES, ', or `method="moderated_t"`')
    if covariate is not None:
        curve = variance_curve(variance[varies], df[varies], covariate[varies])
    if options.grid is not None:
        if not isinstance(options.grid, numbers.Real) or options.method != "dvepb":
            raise InputError(
                "For this design `grid=` can only be the number of DVEPB's scales. Leave it out."
            )
        check_number("grid", options.grid, 2, 300)
    features = _on_scale(features, unit, curve, covariate)
    prior = fit_model_prior(
        features,
        variance if features.trend is None else variance / features.trend,
        groups,
        variance_patterns(features),
        with_scales=options.method == "dvepb",
        n_scales=None if options.grid is None else int(cast("float", options.grid)),
        solver=solver_for(options),
        progress=options.progress,
    )
    return features, replace(prior, curve=curve, unit_weight=unit)


def _on_scale(
    features: ResponseData, unit: float, curve: Floats | None, covariate: Floats | None
) -> ResponseData:
    trend = None
    if curve is not None and covariate is not None:
        trend = np.nan_to_num(typical_variance(curve, covariate), nan=1.0)
    return replace(features, unit_weight=unit, trend=trend)


def _check_enough(found: int, needed: int, more: str) -> None:
    if found < needed:
        raise InputError(
            f"Learning the variances' distribution needs at least {needed} features with a "
            f"residual variance, but found {found}. Pass more features{more if found > 1 else ''}."
        )


def _given(options: PriorOptions, groups: tuple[str, ...], features: ResponseData) -> ModelPrior:
    """The user's prior, with its groups in this test's order."""
    prior, structure = options.prior, features.structure
    if not isinstance(prior, ModelPrior):
        raise InputError(
            "That prior is for two groups and nothing else. Pass the prior of a test of this "
            "design, or leave out `prior=`."
        )
    faults = {
        f"its variance groups are {listing(prior.groups)}, not {listing(groups)}": set(prior.groups)
        != set(groups),
        "it is for another method": prior.is_parametric
        or (prior.scale_df > 0) != (options.method == "dvepb"),
        f"it was fitted with `trend={prior.curve is not None}`": (prior.curve is not None)
        != has_trend(options.trend),
        "only one of the two has blocks": structure.has_blocks != prior.shapes[:, -1].any(),
    }
    for fault in (fault for fault, applies in faults.items() if applies):
        raise InputError(f"The prior cannot serve this test: {fault}. Leave out `prior=`.")
    check_same_trend(prior.trend_by, options.trend)
    order = [*map(prior.groups.index, groups), -1]
    inflation = None if prior.inflation is None else prior.inflation[order[:-1]]
    return replace(prior, groups=groups, shapes=prior.shapes[:, order], inflation=inflation)


def _warn_of_misfit(features: ResponseData, prior: ModelPrior, notes: Notes) -> None:
    """Compare the prior with the best on its own shapes, allowing for what fitting gains."""
    some = features.take(slice(None, None, -(-len(features) // _MOST_FOR_CHECK)))
    variance = some.pooled().variance
    some, variance = some.take(variance > 0), variance[variance > 0]
    if not len(some):
        return
    best = fit_model_prior(
        some, variance, prior.groups, prior.shapes, with_scales=prior.scale_df > 0
    )
    gain = 0.0
    for _, fit in some.fits(prior.shapes):
        fitted, given = (log_joint(replace(p, guard_weight=0.0), fit)[1] for p in (best, prior))
        gain += (special.logsumexp(fitted, axis=0) - special.logsumexp(given, axis=0)).sum()
    if gain > 0.05 * len(some) + 2 * len(best.mass) + 10:
        notes.warn(
            "The prior does not fit this data: its variances are far likelier under another. The "
            "p-values may be far out. Leave out `prior=` to fit the data.",
            "prior",
        )
