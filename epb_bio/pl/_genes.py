"""Plots of the tests' outcomes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.pl._style import GREY, GROUP_COLOURS, axes, check_type, dots, legend, minus_log10
from epb_bio.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def volcano(result: Result, *, alpha: float = 0.1, ax: "Axes | None" = None) -> "Axes":
    """−log10 p against logFC, with the discoveries at FDR `alpha` in colour."""
    table = _tested(result)
    ax = axes(ax, _change(result), "−log10 p")
    heights = minus_log10(table["P.Value"].to_numpy())
    _by_outcome(ax, result, table["logFC"].to_numpy(), heights, alpha)
    return ax


def ma(result: Result, *, alpha: float = 0.1, ax: "Axes | None" = None) -> "Axes":
    """logFC against average expression, with the discoveries at FDR `alpha` in colour."""
    table = _tested(result)
    ax = axes(ax, "Average expression", _change(result))
    _by_outcome(ax, result, table["AveExpr"].to_numpy(), table["logFC"].to_numpy(), alpha)
    ax.axhline(0, color="black", linewidth=0.6)
    return ax


def pvalues(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """The histogram of p-values. It should be flat, but for a peak at zero."""
    p = _tested(result)["P.Value"].to_numpy()
    ax = axes(ax, "{} p-value, {} v {}".format(result.label, *result.contrast), "Features")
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


def _change(result: Result) -> str:
    return "logFC, {} minus {}".format(*result.contrast)


def _by_outcome(ax: "Axes", result: Result, x: Floats, y: Floats, alpha: float) -> None:
    table = _tested(result)
    found, up = (table["adj.P.Val"] <= alpha).to_numpy(), (table["logFC"] > 0).to_numpy()
    dots(ax, x[~found], y[~found], GREY)
    for group, colour, own in zip(
        result.contrast, GROUP_COLOURS, (found & up, found & ~up), strict=True
    ):
        dots(ax, x[own], y[own], colour, f"Higher in {group}: {own.sum():,}", markersize=3.2)
    legend(
        ax,
        "lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        markerscale=2,
        title=f"FDR {alpha:g}",
        title_fontsize="small",
    )
