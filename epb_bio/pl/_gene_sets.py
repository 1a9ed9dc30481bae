"""Plots of tested gene sets."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.core.checks import check_count, check_number
from epb_bio.core.errors import InputError, import_extra
from epb_bio.data.matching import labels, levels_of
from epb_bio.pl._style import GREY, GROUP_COLOURS, MORE_COLOURS, axes, check_type, literal
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = dict(zip(("Up", "Down"), GROUP_COLOURS, strict=True))
# A set's name gets two lines of this many characters.
_LINE = 40


def gene_sets(
    sets: GeneSets | StratifiedGeneSets,
    *,
    number: int = 15,
    alpha: float = 0.1,
    ax: Axes | None = None,
) -> Axes:
    """The strongest distinct sets, with their direction, score, size and FDR.

    Sets by cell type give a grid, with each set's score in every type in which it was tested.

    Parameters
    ----------
    sets : GeneSets or StratifiedGeneSets
        What `epb.gene_sets` gave.
    number : int, default 15
        At most this many sets.
    alpha : float, default 0.1
        The FDR at which a set counts as a discovery. Other sets are drawn hollow.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import epb_bio as epb
    >>> result = epb.fit(epb.datasets.simulated(features=200), "group", ("A", "B"))
    >>> sets = epb.gene_sets(result, {f"set {k}": result.table.index[k::10] for k in range(10)})
    >>> ax = epb.pl.gene_sets(sets, number=5)
    """
    check_type(sets, GeneSets | StratifiedGeneSets, "what `epb.gene_sets` gives")
    check_count("number", number, 1)
    check_number("alpha", alpha, 0, 1)
    names = list(sets.top_table(None, distinct=True).index.unique()[:number])
    if ax is None:
        width = 8 if isinstance(sets, GeneSets) else 6.7 + 0.35 * len(sets)
        height = (1.4 if isinstance(sets, GeneSets) else 2.8) + 0.34 * len(names)
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    if isinstance(sets, GeneSets):
        _bars(axes(ax, f"Score, {sets.title}", ""), sets.table.loc[names], alpha)
    else:
        _grid(axes(ax, "", ""), sets, names, alpha)
    ax.set_yticks(range(len(names)), [_shortened(name) for name in names], fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax


def gene_set(sets: GeneSets, name: str, *, ax: Axes | None = None) -> Axes:
    """One set: its genes' z-scores among those of all genes, and its score in each sample.

    Parameters
    ----------
    sets : GeneSets
        What `epb.gene_sets` gave; or, of sets by cell type, one type's.
    name : str
        The set.
    ax : matplotlib.axes.Axes, optional
        The axes whose space the two panels share; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Its `child_axes` are the panels of the genes and the samples.

    Examples
    --------
    >>> import epb_bio as epb
    >>> result = epb.fit(epb.datasets.simulated(features=200), "group", ("A", "B"))
    >>> sets = epb.gene_sets(result, {"first": result.table.index[:20]})
    >>> ax = epb.pl.gene_set(sets, "first")
    """
    if isinstance(sets, StratifiedGeneSets):
        raise InputError(f"This plot shows one {sets.by}. Pass `sets[{next(iter(sets))!r}]`, say.")
    check_type(sets, GeneSets, "what `epb.gene_sets` gives")
    members, row = sets.genes(name), sets.table.loc[[name]].iloc[0]
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(8, 4), layout="constrained")[1]
    ax.set_axis_off()
    outcome = f"{row['direction']}, score {row['score']:.2g}, adjusted p = {row['adj.P.Val']:.2g}"
    ax.set_title(f"{_shortened(name, 2 * _LINE)}\n{outcome}", fontsize="medium", pad=12)
    left, right = ax.inset_axes((0, 0, 0.53, 1)), ax.inset_axes((0.65, 0, 0.35, 1))
    _among_all(axes(left, f"z, {sets.title}", "Density"), sets, members, _COLOURS[row["direction"]])
    _by_sample(axes(right, str(sets.groups.name), "The set's score in each sample"), sets, name)
    return ax


def _shortened(name: object, line: int = _LINE) -> str:
    """At most two lines. The middle goes, because related sets' names often differ at the end."""
    text = str(name).replace("_", " ") if len(str(name)) > line else str(name)
    lines = textwrap.wrap(text, line)
    if len(lines) > 2:
        lines = [f"{lines[0]} ...", text[-line:].split(" ", 1)[-1]]
    return literal("\n".join(lines))


def _bars(ax: Axes, table: pd.DataFrame, alpha: float) -> None:
    colours = [_COLOURS[direction] for direction in table["direction"]]
    fills = np.where(table["adj.P.Val"] <= alpha, colours, "none").tolist()
    ax.barh(range(len(table)), table["score"], 0.65, color=fills, edgecolor=colours)
    ax.axvline(0, color="black", linewidth=0.6)
    which = "Filled bars are" if (table["adj.P.Val"] <= alpha).any() else "No set is"
    ax.set_title(f"{which} found at FDR {alpha:g}", fontsize="small")
    _column(ax, 32, "Size", [f"{size:,}" for size in table["size"]])
    _column(ax, 80, "FDR", [f"{fdr:.2g}" for fdr in table["adj.P.Val"]])


def _column(ax: Axes, shift: float, heading: str, texts: Sequence[str]) -> None:
    """Write a text for each row, ending `shift` points to the right of the axes."""
    for y, text in enumerate([heading, *texts], -1):
        ax.annotate(
            text,
            (1, y),
            (shift, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            annotation_clip=False,
            ha="right",
            va="center",
            fontsize="small",
            fontweight="bold" if y < 0 else "normal",
        )


def _grid(ax: Axes, sets: StratifiedGeneSets, names: Sequence[str], alpha: float) -> None:
    from matplotlib.transforms import ScaledTranslation

    table = sets.table[sets.table.index.isin(names)]
    x = pd.Index(list(sets)).get_indexer(pd.Index(table[sets.by].astype(str)))
    y = pd.Index(names).get_indexer(table.index)
    largest = table["score"].abs().max()
    areas, is_found = 220 * table["score"].abs() / largest, table["adj.P.Val"] <= alpha
    for direction, marker in (("Up", "^"), ("Down", "v")):
        rows, colour = (table["direction"] == direction).to_numpy(), _COLOURS[direction]
        fills = np.where(is_found[rows], colour, "none").tolist()
        ax.scatter(x[rows], y[rows], areas[rows], marker=marker, fc=fills, edgecolors=colour)
        ax.plot([], [], marker, color=colour, label=direction)
    ax.plot([], [], "^", color="black", fillstyle="none", label=f"FDR above {alpha:g}")
    for share in (1, 0.25):
        label = f"|score| {largest * share:.2g}"
        ax.plot([], [], "^", color=GREY, markersize=np.sqrt(220 * share), label=label)
    ax.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        bbox_transform=ax.transAxes + ScaledTranslation(0.7, 0, ax.figure.dpi_scale_trans),
        fontsize="small",
        frameon=False,
        labelspacing=1,
    )
    ranges = table["size"].groupby(y).agg(["min", "max"]).to_numpy()
    _column(ax, 46, "Size", ["-".join(map(str, np.unique(ends))) for ends in ranges])
    types = [_shortened(name, 28) for name in sets]
    ax.set_xticks(range(len(types)), types, rotation=45, ha="right", fontsize="small")
    ax.set_xlim(-0.6, len(types) - 0.4)
    ax.set_title(literal(next(iter(sets.values())).title), fontsize="medium")


def _among_all(ax: Axes, sets: GeneSets, members: pd.DataFrame, colour: str) -> None:
    z = sets.features["z"].dropna().to_numpy()
    edges = np.histogram_bin_edges(z, 40 if len(z) > 1000 else 20)
    heights = np.histogram(z, edges, density=True)[0]
    ax.stairs(heights, edges, fill=True, color=GREY, label=f"All {len(z):,} genes")
    # A set has few genes, so its bars are twice as wide.
    of_set = np.histogram(members["z"], edges[::2], density=True)[0]
    ax.stairs(of_set, edges[::2], color=colour, linewidth=1.5, label=f"The set's {len(members):,}")
    top = max(heights.max(), of_set.max())
    ax.plot(members["z"], np.full(len(members), -0.05 * top), "|", color=colour, markersize=9)
    ax.set_ylim(-0.1 * top, 1.15 * top)
    ax.legend(loc="upper center", ncols=2, fontsize="small", frameon=False)


def _by_sample(ax: Axes, sets: GeneSets, name: str) -> None:
    scores = sets.sample_scores.loc[name].to_numpy()
    if sets.groups.dtype.kind in "iuf":
        ax.plot(sets.groups.to_numpy(float, na_value=np.nan), scores, "o", color=MORE_COLOURS[1])
        return
    levels = levels_of(texts := [text or "missing" for text in labels(sets.groups)])
    # The compared groups come first, and so have the colours that they have in the volcano.
    pairs = ([a, b] for a in levels for b in levels if sets.title == f"{a} v {b}")
    levels = list(dict.fromkeys([*next(pairs, []), *levels]))
    codes = pd.Index(levels).get_indexer(pd.Index(texts))
    x = codes + np.arange(len(codes)) * 0.618 % 1 * 0.2 - 0.1
    for k in range(len(levels)):
        part, shade = pd.Series(scores[codes == k]), MORE_COLOURS[k % len(MORE_COLOURS)]
        ax.plot(x[codes == k], part, "o", color=shade)
        ax.errorbar(k + 0.22, part.mean(), np.nan_to_num(part.std()), fmt="_", color=shade)
    ax.set_xticks(range(len(levels)), [literal(level) for level in levels])
    ax.set_xlim(-0.5, len(levels) - 0.5)
    if len(levels) * max(map(len, levels)) > 30:
        ax.tick_params("x", labelrotation=90)
