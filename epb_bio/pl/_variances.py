"""Plots of the variances, and of what was learnt about them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, cast

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.lowess import lowess
from epb_bio.core.two_group.estimation import sampling_distributions
from epb_bio.core.two_group.prior import Prior, components
from epb_bio.core.two_group.sampling import SamplingDistribution
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.pl._labels import group_colours, prior_groups
from epb_bio.pl._model import model_prior_fit, model_prior_plot
from epb_bio.pl._style import (
    GROUP_COLOURS,
    MORE_COLOURS,
    axes,
    bins,
    check_type,
    dots,
    legend,
    literal,
    log_scale,
)
from epb_bio.results.result import Result
from epb_bio.results.voom import Voom

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def prior(result: Result, *, ax: Axes | None = None) -> Axes:
    """VREPB's prior as a distribution function, or DVEPB's as atoms whose area is their mass.

    The dashed line is where the variances are equal. A small panel's guard is not drawn. For a
    linear model, each group's variance has a distribution function, and so has the correlation
    within any blocks.

    Parameters
    ----------
    result : Result
        The result of a test.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import epb_bio as epb
    >>> adata = epb.datasets.simulated(features=100)
    >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
    >>> ax = epb.pl.prior(result)
    """
    if isinstance(getattr(result, "prior", None), ModelPrior):
        return model_prior_plot(result, ax)
    fitted, names = _prior_and_names(result)
    equal: Keywords = {
        "color": "black",
        "linestyle": "--",
        "linewidth": 0.8,
        "label": "Equal variances",
    }
    if fitted.kind == "variance_pair":
        ax = axes(ax, *names)
        area = 4 + 500 * fitted.mass / fitted.mass.max()
        x, y = fitted.support.T
        ax.scatter(x, y, s=area, color=GROUP_COLOURS[1], alpha=0.55, linewidths=0)
        ends = fitted.support.min() / 1.5, fitted.support.max() * 1.5
        ax.plot(ends, ends, **equal)
        ax.set(xlim=ends, ylim=ends)
        log_scale(ax, "xy")
    else:
        ax = axes(ax, names[0], "Share of features at or below")
        order = np.argsort(fitted.support)
        at = fitted.support[order]
        heights = [0, *np.cumsum(fitted.mass[order]), 1]
        ax.step(
            [at[0] / 2, *at, at[-1] * 2],
            heights,
            where="post",
            label=result.label,
            color=GROUP_COLOURS[1],
        )
        if fitted.kind == "variance_ratio":
            ax.axvline(1, **equal)
        log_scale(ax, "x")
    legend(ax, "upper left" if len(names) > 1 else "lower right")
    return ax


def prior_fit(result: Result, *, ax: Axes | None = None) -> Axes:
    """Histograms of the sample variances, or their ratio, under the curves the prior predicts.

    Where the curves miss the histograms, the model of normal noise does not fit.

    Parameters
    ----------
    result : Result
        The result of a test.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import epb_bio as epb
    >>> adata = epb.datasets.simulated(features=100)
    >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
    >>> ax = epb.pl.prior_fit(result)
    """
    if isinstance(getattr(result, "prior", None), ModelPrior):
        return model_prior_fit(result, ax)
    fitted, names = _prior_and_names(result)
    support, mass = components(fitted)
    ax = axes(ax, "Sample variance" if len(names) > 1 else names[0], "Density, on the log scale")
    for k, factor in enumerate(
        sampling_distributions(cast("SufficientStatistics", result.statistics), fitted.kind)
    ):
        factor, colour = factor.informative, GROUP_COLOURS[k]
        if not len(factor.estimate):
            continue
        low, high = np.quantile(np.log(factor.estimate), [0.002, 0.998]) + np.array([-0.3, 0.3])
        counts, edges = np.histogram(
            np.log(factor.estimate), bins(len(factor.estimate)), (low, high)
        )
        height = counts / len(factor.estimate) / np.diff(edges)
        group = f" in {prior_groups(result)[k]}" if len(names) > 1 else ""
        ax.stairs(
            height,
            np.exp(edges),
            fill=True,
            color=colour,
            alpha=0.3,
            label=literal(f"Observed{group}"),
        )
        at = np.exp(np.linspace(low, high, 200))
        ax.plot(
            at,
            _marginal(factor, at, support[:, k], mass),
            color=colour,
            label=literal(f"Fitted{group}"),
        )
    log_scale(ax, "x")
    legend(ax, "upper left")
    return ax


def voom_trend(source: Result | Voom, *, ax: Axes | None = None) -> Axes:
    """Each group's variability against its counts, and the trend that gave voom's weights.

    Parameters
    ----------
    source : Result or Voom
        A result from counts, or the output of `voom`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import epb_bio as epb
    >>> import numpy as np
    >>> simulated = np.random.default_rng(0).poisson(np.geomspace(5, 500, 300), (6, 300)).T
    >>> ax = epb.pl.voom_trend(epb.voom(simulated, ["a"] * 3 + ["b"] * 3))
    """
    check_type(source, Result | Voom, "a result of `epb.fit` or `epb.voom`")
    trends = (
        source.trends
        if isinstance(source, Voom)
        else dict(zip(_trend_names(source), source.voom_trends, strict=False))
    )
    if not trends:
        raise InputError('This result has no voom trend. Fit counts with `weights="voom"`.')
    ax = axes(ax, "Mean log2 count", "√(standard deviation of log2 CPM)")
    curves = [trend.curve for trend in trends.values()]
    shared = all(np.array_equal(curve, curves[0]) for curve in curves)
    names = list(trends)
    colours = cycle(MORE_COLOURS) if isinstance(source, Voom) else group_colours(source, names)
    for (group, trend), colour in zip(trends.items(), colours, strict=False):
        dots(ax, trend.genes[0], trend.genes[1], colour, markersize=1.5, alpha=0.15)
        # Under one shared trend, each group's own shows what voomByGroup would change.
        curve = (
            lowess(trend.genes[0], trend.genes[1], 0.5)
            if shared and len(trends) > 1
            else trend.curve
        )
        ax.plot(*curve, color="white", linewidth=3.2, zorder=3)
        ax.plot(*curve, color=colour, linewidth=1.8, zorder=3, label=literal(group))
    if shared and len(trends) > 1:
        ax.plot(
            *curves[0],
            color="black",
            linestyle="--",
            zorder=4,
            label="Both, as used" if len(trends) == 2 else "All, as used",
        )
    legend(ax, "upper right")
    return ax


def _trend_names(result: Result) -> Sequence[str]:
    return result.settings.model.voom_groups if result.settings.model else result.contrast


def _prior_and_names(result: Result) -> tuple[Prior, list[str]]:
    """The prior, and what each of its axes measures."""
    check_type(result, Result, "a result of `epb.fit`, or one of this object's `results`")
    if not isinstance(result.prior, Prior):
        raise InputError(f'{result.label} has no prior. Fit with `method="dvepb"` or "vrepb".')
    first, second = groups = prior_groups(result)
    relative = " / trend" if result.settings.trend else ""
    return result.prior, {
        "variance_pair": [f"Variance in {group}{relative}" for group in groups],
        "variance_ratio": [f"Variance ratio, {first} / {second}"],
        "difference_variance": [f"Variance of {first} minus {second}{relative}"],
    }[result.prior.kind]


def _marginal(factor: SamplingDistribution, at: Floats, points: Floats, mass: Floats) -> Floats:
    """The density of the log estimate, averaged over the features' df."""
    some = factor.df[:, :: factor.df.shape[1] // 500 + 1]
    distinct, counts = np.unique(some, axis=1, return_counts=True)
    density = np.zeros(len(at))
    for df, count in zip(distinct.T, counts, strict=True):
        probe = type(factor)(at, np.repeat(df[:, None], len(at), axis=1))
        density += count * mass @ np.exp(probe.log_kernels(points, -probe.log_constant()))
    return np.asarray(density * at / some.shape[1])
