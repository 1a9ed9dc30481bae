"""Plots of the samples' own values."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError, choices
from epb_bio.data.matching import labels, levels_of, named_column
from epb_bio.pl._style import GREY, MORE_COLOURS, axes, check_type, legend, literal
from epb_bio.results.observed import Observed
from epb_bio.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^Dv"


def samples(result: Result, *, colour: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The samples' first two principal components. Those that a warning names are labelled.

    Parameters
    ----------
    result
        A result that has its values.
    colour
        A column of the sample table; by default what was tested.
    ax
        The axes to draw on; by default a new figure.
    """
    seen = _observed(result)
    (places, shares), column = (
        seen.sample_map(),
        named_column(seen.table, colour or seen.shown_by, "colour"),
    )
    ax = axes(ax, *(f"PC{k + 1}, {share:.0%} of the variance" for k, share in enumerate(shares)))
    if column.dtype.kind in "iuf":
        ax.figure.colorbar(
            ax.scatter(places[:, 0], places[:, 1], c=column), label=literal(str(column.name))
        )
    else:
        own = np.array([text or "missing" for text in labels(column)])
        for k, level in enumerate(levels_of(own)):
            shade, marker = MORE_COLOURS[k % len(MORE_COLOURS)], _MARKERS[k % len(_MARKERS)]
            ax.plot(*places[own == level].T, marker, color=shade, label=literal(level))
        legend(ax, "best", title=literal(str(column.name)))
    for name, (x, y) in zip(seen.table.index[result.flagged], places[result.flagged], strict=True):
        ax.annotate(literal(str(name)), (x, y), xytext=(4, 4), textcoords="offset points")
    return ax


def gene(
    result: Result, name: object, *, by: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """One feature's values in each sample, with each group's mean ± SD, and donors joined.

    Parameters
    ----------
    result
        A result that has its values.
    name
        The feature.
    by
        A column of the sample table; by default what was tested.
    ax
        The axes to draw on; by default a new figure.
    """
    seen, names = _observed(result), result.table.index.astype(str)
    if not len(rows := np.flatnonzero((names == str(name)) & seen.kept)):
        why = "It has too few counts." if str(name) in names else choices(name, names[:50_000])
        raise InputError(f"There are no values of {name!r}. {why}")
    values, column = (
        seen.values[seen.kept[: rows[0]].sum()],
        named_column(seen.table, by or seen.shown_by, "by"),
    )
    ax = axes(ax, str(column.name), "Log value")
    ax.set_title(literal(f"{name}: adjusted p = {result.table['adj.P.Val'].iloc[rows[0]]:.2g}"))
    if column.dtype.kind in "iuf":
        x = column.to_numpy(float, na_value=np.nan)
        ax.plot(x, values, "o", color=MORE_COLOURS[1])
    else:
        levels = levels_of(own := [text or "missing" for text in labels(column)])
        codes = pd.Index(levels).get_indexer(pd.Index(own))
        x = codes + np.arange(len(codes)) * 0.618 % 1 * 0.2 - 0.1
        for k in range(len(levels)):
            part, shade = pd.Series(values[codes == k]), MORE_COLOURS[k % len(MORE_COLOURS)]
            ax.plot(x[codes == k], part, "o", color=shade)
            ax.errorbar(k + 0.22, part.mean(), np.nan_to_num(part.std()), fmt="_", color=shade)
        ax.set_xticks(range(len(levels)), [literal(level) for level in levels])
    for unit in () if seen.units is None else np.unique(seen.units):
        order = [at for at in np.argsort(x) if seen.units is not None and seen.units[at] == unit]
        ax.plot(x[order], values[order], color=GREY, linewidth=0.8, zorder=0)
    return ax


def _observed(result: Result) -> Observed:
    check_type(result, Result, "a result of `epb.fit`, or one of this object's `results`")
    if result.observed is None:
        raise InputError(
            "This result does not hold the samples' values. Fit it again from them; to keep them "
            "in a file, store it with `values=True`."
        )
    return result.observed
