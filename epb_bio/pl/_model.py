"""Plots of a linear model's prior."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from epb_bio.core.arrays import Floats, divide
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.patterns import group_variances
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.pl._labels import group_colours
from epb_bio.pl._style import axes, bins, legend, literal, log_scale
from epb_bio.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 20_000


def model_prior_plot(result: Result, ax: "Axes | None") -> "Axes":
    """Each group's distribution of variances; and inset, that of the correlation within blocks."""
    prior = cast("ModelPrior", result.prior)
    drawn = _drawn(prior, np.random.default_rng(0))
    heights = np.linspace(0, 1, _DRAWS)
    ax = axes(ax, _measure(result, "Variance"), "Share of features at or below")
    variances = _comparable(drawn[:, :-1] * prior.unit_weight, prior)
    colours = group_colours(result, prior.groups)
    for group, in_group, colour in zip(prior.groups, variances.T, colours, strict=True):
        ax.plot(np.sort(in_group), heights, color=colour, label=literal(group))
    ax.set_xlim(*(np.quantile(variances, [0.002, 0.998]) * [0.7, 1.4]))
    log_scale(ax, "x")
    legend(ax, "upper left")
    if (model := result.settings.model) and model.blocks:
        sizes = np.array(list(model.variance_groups.values()))
        correlation = drawn[:, -1] / (drawn[:, -1] + drawn[:, :-1] @ sizes / sizes.sum())
        inset = axes(ax.inset_axes((0.68, 0.15, 0.3, 0.3)), f"Correlation in a {model.block}", "")
        inset.plot(np.sort(correlation), heights, color="black", linewidth=1)
        inset.set(xlim=(min(correlation.min(), 0) - 0.03, 1), ylim=(0, 1))
        inset.tick_params(labelsize="x-small")
        inset.xaxis.label.set_fontsize("x-small")
    return ax


def model_prior_fit(result: Result, ax: "Axes | None") -> "Axes":
    """Each group's sample variances, beside those of data that is simulated from the prior."""
    prior, rng = cast("ModelPrior", result.prior), np.random.default_rng(0)
    seen = cast("ContrastTest", result.statistics).features
    seen = seen.take(rng.integers(0, len(seen), min(_DRAWS, 10**7 // seen.values.shape[1])))
    structure, drawn = seen.structure, _drawn(prior, rng)[: len(seen)]
    drawn *= 1.0 if seen.trend is None else seen.trend[:, None]
    weights = np.ones(1) if seen.weights is None else seen.weights / seen.unit_weight
    noise = rng.normal(size=seen.values.shape) * np.sqrt(
        divide(structure.by_sample(drawn), weights)
    )
    if structure.has_blocks:
        effects = rng.normal(size=noise.shape) * np.sqrt(drawn[:, -1:].clip(0))
        noise += effects[:, structure.block]
    simulated = replace(seen, values=np.where(np.isnan(seen.values), np.nan, noise))
    observed, fitted = (_log_variances(features, prior) for features in (seen, simulated))
    ax = axes(
        ax,
        _measure(result, "Sample variance").removesuffix(" / trend"),
        "Density, on the log scale",
    )
    low, high = np.nanquantile(observed, [0.002, 0.998])
    edges = np.linspace(low - 0.3, high + 0.3, min(bins(result.table["P.Value"].count()), 40) + 1)
    # Within pairs, the two groups' residuals mirror each other.
    is_shared = len(prior.groups) > 1 and np.allclose(observed, observed[:, :1], equal_nan=True)
    groups = ("Within blocks",) if is_shared else prior.groups
    for k, (group, colour) in enumerate(zip(groups, group_colours(result, groups), strict=True)):
        density, expected = (
            np.histogram(logs[:, k], edges)[0]
            / max(np.isfinite(logs[:, k]).sum(), 1)
            / np.diff(edges)
            for logs in (observed, fitted)
        )
        middles = np.exp((edges[1:] + edges[:-1]) / 2)
        ax.stairs(density, np.exp(edges), fill=True, color=colour, alpha=0.25)
        ax.plot(middles, expected, color=colour, label=literal(group))
    log_scale(ax, "x")
    legend(ax, "upper left", title="Shaded: observed\nLines: fitted", title_fontsize="small")
    return ax


def _drawn(prior: ModelPrior, rng: np.random.Generator) -> Floats:
    """Variances of the groups and the blocks, drawn from the prior without its guard."""
    atoms = rng.choice(len(prior.mass), _DRAWS, p=prior.mass / prior.mass.sum())
    drawn = prior.support[atoms]
    if prior.scale_df:
        is_free = atoms >= len(prior.atom_mass)
        drawn[is_free] *= prior.scale_df / rng.chisquare(prior.scale_df, (is_free.sum(), 1))
    return drawn


def _comparable(variances: Floats, prior: ModelPrior) -> Floats:
    """VREPB says nothing of the scale, so its variances are shown relative to their mean."""
    return variances if prior.scale_df else divide(variances, variances.mean(axis=1, keepdims=True))


def _log_variances(features: ResponseData, prior: ModelPrior) -> Floats:
    variances, df = group_variances(features)
    variances = _comparable(variances, prior)
    logs: Floats = np.log(np.where((df > 0.4) & (variances > 1e-20), variances, np.nan))
    return logs


def _measure(result: Result, what: str) -> str:
    if result.method == "vrepb":
        return f"{what} / the groups' mean"
    return f"{what} / trend" if result.settings.trend else what
