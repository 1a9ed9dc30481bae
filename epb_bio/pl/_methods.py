"""Plots that set methods against each other."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.checks import check_choice
from epb_bio.core.errors import InputError, listing
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.two_group.methods import METHODS, critical_values
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.pl._style import (
    GREY,
    axes,
    check_type,
    dots,
    legend,
    literal,
    log_scale,
    method_line,
    minus_log10,
)
from epb_bio.results.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rejection_boundaries(
    comparison: Comparison, *, p_value: float = 0.01, ax: Axes | None = None
) -> Axes:
    """The |t| at which each method's two-sided p-value is `p_value`, by sample variance ratio.

    t is Welch's statistic, and the points are the features. The lines are for a feature with the
    median df, weights and overall variance; only DVEPB's depends on that last.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    p_value : float, default 0.01
        The p-value that the lines stand for.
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
    >>> both = epb.compare(adata, "group", ("A", "B"), methods=["vrepb", "welch"])
    >>> ax = epb.pl.rejection_boundaries(both)
    """
    check_type(comparison, Comparison, "the result of `epb.compare`")
    results = {name: result for name, result in comparison.results.items() if name != MODERATED}
    seen = next((result.statistics for result in results.values()), None)
    if not isinstance(seen, SufficientStatistics) or seen.paired:
        raise InputError("This plot needs two independent groups, and a method other than limma.")
    seen = seen.take(seen.df.min(axis=0) > 0)
    ax = axes(
        ax,
        f"Sample variance ratio, {' / '.join(comparison.contrast)}",
        f"|t| needed for p = {p_value:g}",
    )
    welch_t = np.abs(seen.difference) / _welch_error(seen)
    dots(ax, seen.variance_ratio, welch_t, GREY, markersize=1.5 if len(seen) > 2000 else 3.5)
    lowest, highest = np.quantile(seen.variance_ratio, [0.005, 0.995])
    ratio = np.geomspace(lowest, highest, 150)
    df, size = (
        np.median(part, axis=1, keepdims=True) * np.ones(150)
        for part in (seen.df, seen.effective_n)
    )
    pattern = np.array([ratio, np.ones(150)])
    variance = (
        pattern * np.median(seen.pooled_variance) * df.sum(axis=0) / (df * pattern).sum(axis=0)
    )
    typical, tops = SufficientStatistics(np.zeros(150), variance, df, size), []
    for name, result in results.items():
        needed = critical_values(
            METHODS[name], typical, cast("Prior | None", result.prior), p_value / 2
        ) / _welch_error(typical)
        ax.plot(ratio, needed, **method_line(name))
        tops.append(np.quantile(needed, 0.9))
    ax.set(xlim=(ratio[0], ratio[-1]), ylim=(0, 1.6 * max(tops)))
    log_scale(ax, "x")
    legend(ax, "upper left", ncols=2)
    return ax


def against_limma(
    comparison: Comparison, method: str = "dvepb", *, alpha: float = 0.1, ax: Axes | None = None
) -> Axes:
    """A method's p-values against limma's, coloured by which of the two discovers the feature.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    method : str, default "dvepb"
        Which of its methods to show.
    alpha : float, default 0.1
        The FDR at which a feature counts as a discovery.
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
    >>> both = epb.compare(adata, "group", ("A", "B"), methods=["vrepb", "limma"])
    >>> ax = epb.pl.against_limma(both, "vrepb")
    """
    check_type(comparison, Comparison, "the result of `epb.compare`")
    if not {method, "limma"} <= set(comparison.methods):
        raise InputError(
            f"This comparison has {listing(comparison.methods)}. Make one with "
            f"`methods={[method, 'limma']}`."
        )
    ours, theirs = method_line(method), method_line("limma")
    ax = axes(ax, "−log10 p, limma", f"−log10 p, {ours['label']}")
    x, y = (
        minus_log10(comparison.table[f"P.Value.{name}"].to_numpy()) for name in ("limma", method)
    )
    by_limma, by_us = (
        comparison.table[f"adj.P.Val.{name}"].to_numpy() <= alpha for name in ("limma", method)
    )
    dots(ax, x[~by_us & ~by_limma], y[~by_us & ~by_limma], GREY)
    for is_member, colour, label in (
        (by_us & by_limma, "black", "Both"),
        (by_us & ~by_limma, ours["color"], f"Only {ours['label']}"),
        (~by_us & by_limma, theirs["color"], "Only limma"),
    ):
        dots(
            ax, x[is_member], y[is_member], colour, f"{label}: {is_member.sum():,}", markersize=3.2
        )
    ax.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=0.8)
    title = f"{comparison.question or ' v '.join(comparison.contrast)}, FDR {alpha:g}"
    legend(ax, "upper left", markerscale=2, title=literal(title), title_fontsize="small")
    return ax


def study(
    table: pd.DataFrame,
    measure: str = "fdr",
    *,
    scenario: str = "unequal",
    k_a: int = 3,
    alpha: float = 0.1,
    ax: Axes | None = None,
) -> Axes:
    """A panel of the paper's figures: "fdr" or "power" from `simulate`, against group B's size.

    Parameters
    ----------
    table : DataFrame
        The output of `simulate`.
    measure : str, default "fdr"
        "fdr" or "power".
    scenario, k_a : str and int, default "unequal" and 3
        The scenario, and group A's size.
    alpha : float, default 0.1
        The nominal FDR, which is drawn as a line.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import epb_bio as epb
    >>> table = epb.simulate(
    ...     "unequal", sizes=[(3, 3), (3, 9)], runs=2, features=100, methods=["welch"], n_jobs=1
    ... )
    >>> ax = epb.pl.study(table, "power")
    """
    check_type(table, pd.DataFrame, "the table from `epb.simulate`")
    check_choice("measure", measure, ("fdr", "power"))
    rows = table[(table["scenario"] == scenario) & (table["k_a"] == k_a)]
    if rows.empty:
        have = table[["scenario", "k_a"]].drop_duplicates().to_numpy().tolist()
        raise InputError(f"The study lacks that `scenario=` and `k_a=`. It has {have}.")
    ax = axes(ax, "Samples in group B", "False discovery rate" if measure == "fdr" else "Power")
    for name, method_rows in rows.sort_values("k_b", kind="stable").groupby("method", sort=False):
        ax.plot(
            method_rows["k_b"],
            method_rows[measure],
            marker="o",
            markersize=3,
            **method_line(str(name)),
        )
    if measure == "fdr":
        ax.axhline(alpha, color=GREY, linewidth=4, zorder=0, label="Nominal level")
    ax.set_ylim(bottom=-0.01, top=max(1.45 * rows[measure].max(), 1.5 * alpha))
    ax.set_xticks(sorted(set(rows["k_b"])))
    ax.set_title(f"Simulated, {scenario} variances, {k_a} samples in group A", fontsize="medium")
    legend(ax, "upper left", ncols=3, columnspacing=1)
    return ax


def _welch_error(summary: SufficientStatistics) -> Floats:
    error: Floats = np.sqrt((summary.variance / summary.effective_n).sum(axis=0))
    return error
