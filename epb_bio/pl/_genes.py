"""Plots of the tests' outcomes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.pl._labels import change_name, side_names
from epb_bio.pl._style import GREY, GROUP_COLOURS, axes, check_type, dots, legend, minus_log10
from epb_bio.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def volcano(result: Result, *, alpha: float = 0.1, ax: Axes | None = None) -> Axes:
    """−log10 p against logFC, with the discoveries at FDR `alpha` in colour.

    Parameters
    ----------
    result : Result
        The result of a test.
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
    >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
    >>> ax = epb.pl.volcano(result, alpha=0.05)
    """
    table = _tested(result)
    ax = axes(ax, change_name(result), "−log10 p")
    heights = minus_log10(table["P.Value"].to_numpy())
    _by_outcome(ax, result, _estimates(result), heights, alpha)
    ax.update_datalim([(0, 0)])
    return ax


def ma(result: Result, *, alpha: float = 0.1, ax: Axes | None = None) -> Axes:
    """logFC against average expression, with the discoveries at FDR `alpha` in colour.

    Parameters
    ----------
    result : Result
        The result of a test.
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
    >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
    >>> ax = epb.pl.ma(result)
    """
    table = _tested(result)
    ax = axes(ax, "Average expression", change_name(result))
    _by_outcome(ax, result, table["AveExpr"].to_numpy(), _estimates(result), alpha)
    ax.axhline(0, color="black", linewidth=0.6)
    return ax


def pvalues(result: Result, *, ax: Axes | None = None) -> Axes:
    """The histogram of p-values. It should be flat, but for a peak at zero.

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
    >>> ax = epb.pl.pvalues(result)
    """
    p = _tested(result)["P.Value"].to_numpy()
    ax = axes(ax, f"{result.label} p-value, {result.title}", "Features")
    edges = np.linspace(0, 1, 41 if len(p) > 1000 else 11)
    ax.hist(p, edges.tolist(), color=GREY, edgecolor="white", linewidth=0.4)
    ax.axhline(
        len(p) / (len(edges) - 1), color="black", linestyle="--", linewidth=0.8, label="Uniform"
    )
    legend(ax, "upper right")
    return ax


def _tested(result: Result) -> pd.DataFrame:
    check_type(result, Result, "a result of `epb.fit`, or one of this object's `results`")
    return result.table[result.table["P.Value"].notna()]


def _estimates(result: Result) -> Floats:
    """logFC; or, for an F-test, each feature's contrast that is farthest from zero."""
    each = _tested(result)[list(result.estimates)].to_numpy()
    farthest: Floats = each[np.arange(len(each)), np.abs(each).argmax(axis=1)]
    return farthest


def _by_outcome(ax: Axes, result: Result, x: Floats, y: Floats, alpha: float) -> None:
    table = _tested(result)
    found, up = (table["adj.P.Val"] <= alpha).to_numpy(), _estimates(result) > 0
    dots(ax, x[~found], y[~found], GREY)
    sides = side_names(result)
    parts = [found & up, found & ~up] if len(sides) == 2 else [found]
    for side, colour, on_side in zip(sides, GROUP_COLOURS, parts, strict=False):
        dots(ax, x[on_side], y[on_side], colour, f"{side}: {on_side.sum():,}", markersize=3.2)
    legend(
        ax,
        "lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        markerscale=2,
        title=f"FDR {alpha:g}",
        title_fontsize="small",
    )
