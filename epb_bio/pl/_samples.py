"""Plots of the samples' own values."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.api.model import Model
from epb_bio.core.errors import InputError, choices, listing
from epb_bio.data.annotated import is_anndata
from epb_bio.data.matching import labels, levels_of, named_column
from epb_bio.pl._labels import group_colours, value_name
from epb_bio.pl._sample_values import SampleValues, of_anndata, of_model
from epb_bio.pl._style import GREY, MORE_COLOURS, axes, check_type, legend, literal
from epb_bio.results.observed import Observed, sample_map
from epb_bio.results.result import Result

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_MARKERS = "os^Dv"


def samples(
    result: Result | Model | AnnData, *, colour: str | None = None, ax: Axes | None = None
) -> Axes:
    """The samples' first two principal components. Those that a warning names are labelled.

    Parameters
    ----------
    result : Result, Model or AnnData
        A result that has its values, a model, or the data. An AnnData's counts are drawn as log2
        counts per million, without the lowest genes, and its intensities as their log2.
    colour : str, optional
        A column of the sample table. By default it is what a result tested, the last column in a
        model's formula, or else the first column that makes a few groups.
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
    >>> ax = epb.pl.samples(result, colour="group")
    """
    seen = _sample_values(result)
    places, shares = sample_map(seen.values)
    shown_by = colour or seen.shown_by
    column = named_column(seen.table, shown_by, "colour") if shown_by else None
    ax = axes(ax, *(f"PC{k + 1}, {share:.0%} of the variance" for k, share in enumerate(shares)))
    if column is None:
        ax.plot(*places.T, "o", color=MORE_COLOURS[1])
    elif column.dtype.kind in "iuf":
        shades = column.to_numpy(float, na_value=np.nan)
        known = ~np.isnan(shades)
        points = ax.scatter(places[known, 0], places[known, 1], c=shades[known])
        ax.figure.colorbar(points, label=literal(str(column.name)))
        ax.plot(*places[~known].T, "x", color=GREY)
    else:
        texts = np.array([text or "missing" for text in labels(column)])
        levels = levels_of(texts)
        colours = group_colours(result, levels) if isinstance(result, Result) else MORE_COLOURS
        for level, shade, marker in zip(levels, cycle(colours), cycle(_MARKERS)):
            ax.plot(*places[texts == level].T, marker, color=shade, label=literal(level))
        # Inside the axes, the legend's markers would pass for samples.
        title, columns = literal(str(column.name)), -(-len(levels) // 16)
        legend(ax, "upper left", bbox_to_anchor=(1, 1), title=title, ncols=columns)
    for name, (x, y) in zip(seen.table.index[seen.flagged], places[seen.flagged], strict=True):
        ax.annotate(literal(str(name)), (x, y), xytext=(4, 4), textcoords="offset points")
    return ax


def gene(result: Result, name: object, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """One feature's values in each sample, with each group's mean ± SD, and donors joined.

    Parameters
    ----------
    result : Result
        A result that has its values.
    name : str
        The feature's name; or any of its annotation that no other has, such as its symbol.
    by : str, optional
        A column of the sample table; by default what was tested.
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
    >>> ax = epb.pl.gene(result, "simulated_1")
    """
    seen, row = _observed(result), _row_of(result, str(name))
    if not seen.passed_filter[row]:
        raise InputError(f"There are no values of {name!r}. It has too few counts.")
    values, column = (
        seen.values[seen.passed_filter[:row].sum()],
        named_column(seen.table, by or seen.shown_by, "by"),
    )
    ax = axes(ax, str(column.name), value_name(result))
    adjusted, title = result.table["adj.P.Val"].iloc[row], str(name)
    outcome = "not tested" if np.isnan(adjusted) else f"adjusted p = {adjusted:.2g}"
    ax.set_title(literal(f"{title if len(title) <= 22 else title[:21] + '…'}: {outcome}"))
    if column.dtype.kind in "iuf":
        x = column.to_numpy(float, na_value=np.nan)
        ax.plot(x, values, "o", color=MORE_COLOURS[1])
    else:
        levels = levels_of(texts := [text or "missing" for text in labels(column)])
        codes = pd.Index(levels).get_indexer(pd.Index(texts))
        x = codes + np.arange(len(codes)) * 0.618 % 1 * 0.2 - 0.1
        for k, shade in enumerate(group_colours(result, levels)):
            part = pd.Series(values[codes == k])
            ax.plot(x[codes == k], part, "o", color=shade)
            ax.errorbar(k + 0.22, part.mean(), np.nan_to_num(part.std()), fmt="_", color=shade)
        ax.set_xticks(range(len(levels)), [literal(level) for level in levels])
        ax.set_xlim(-0.5, len(levels) - 0.5)
        if len(levels) * max(map(len, levels)) > 45:
            ax.tick_params("x", labelrotation=90)
    for unit in () if seen.units is None else np.unique(seen.units):
        order = [at for at in np.argsort(x) if seen.units is not None and seen.units[at] == unit]
        ax.plot(x[order], values[order], color=GREY, linewidth=0.8, zorder=0)
    return ax


def _row_of(result: Result, name: str) -> int:
    table = result.table
    names, annotation = table.index.astype(str), table.loc[:, : result.estimates[0]].iloc[:, :-1]
    rows = np.flatnonzero(names == name)
    if not len(rows):
        rows = np.flatnonzero(annotation.astype(str).eq(name).any(axis=1))
    if not len(rows):
        raise InputError(f"There is no feature {name!r}. {choices(name, names[:50_000])}")
    if len(rows) > 1:
        remedy = f"Name one of {listing(names[rows])}."
        if names[rows].has_duplicates:
            remedy = "Make the names unique, and fit again."
        raise InputError(f"{len(rows):,} features are called {name!r}. {remedy}")
    return int(rows[0])


def _sample_values(source: Result | Model | AnnData) -> SampleValues:
    if isinstance(source, Model):
        return of_model(source)
    if is_anndata(source):
        return of_anndata(source)
    check_type(source, Result, "a result, one of this object's `results`, a model or an AnnData")
    seen = _observed(source)
    return SampleValues(seen.values, seen.table, seen.shown_by, source.flagged)


def _observed(result: Result) -> Observed:
    check_type(result, Result, "a result of `epb.fit`, or one of this object's `results`")
    if result.observed is None:
        raise InputError(
            "This result does not hold the samples' values. Fit it again from them; to keep them "
            "in a file, store it with `values=True`."
        )
    return result.observed
