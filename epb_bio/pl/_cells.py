"""Plots of the cells behind a test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.cells.sides import find_genes, stored_sides
from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.checks import check_choice, check_count
from epb_bio.core.errors import InputError, listing
from epb_bio.data.annotated import in_memory, select_matrix
from epb_bio.data.dataset import as_floats
from epb_bio.data.matching import label
from epb_bio.data.types import Matrix
from epb_bio.pl._style import GROUP_COLOURS, axes, legend, literal

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_CELLS_AT_ONCE = 10_000


def rank_genes_groups_violin(
    adata: AnnData,
    groups: str | Sequence[str] | None = None,
    *,
    n_genes: int = 8,
    key: str = "rank_genes_groups",
    layer: str | None = None,
    use_raw: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The top genes of one stored group, in the cells on each side of its comparison.

    Parameters
    ----------
    adata, key : AnnData and str, default "rank_genes_groups"
        The cells, and where `rank_genes_groups` stored its results.
    groups, n_genes : str and int, default None and 8
        One of the stored groups, if there are several; and how many of its genes to show.
    layer, use_raw : str and bool, optional
        The values to show; by default X, or `.raw` if that was tested.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import epb_bio as epb
    >>> import anndata, numpy as np
    >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
    >>> cells = anndata.AnnData(simulated)
    >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
    >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
    >>> found = epb.rank_genes_groups(cells, "group", ("KO", "WT"), sample="donor")
    >>> ax = epb.pl.rank_genes_groups_violin(cells, n_genes=3)
    """
    entry, sides = stored_sides(adata, key)
    wanted = list(sides) if groups is None else np.atleast_1d(groups).tolist()
    if len(wanted) != 1:
        raise InputError(f"This plot shows one group. Pass `groups=` with one of {listing(sides)}.")
    group = label(wanted[0]) or ""
    check_choice("groups", group, tuple(sides))
    check_count("n_genes", n_genes, 1)
    comparison, names = sides[group], pd.Index(entry["names"][group]).dropna()[:n_genes]
    if names.empty:
        raise InputError(f"No gene of {group!r} passed the filter. Loosen it, or choose another.")
    if use_raw is None:
        use_raw = bool(entry["params"]["use_raw"]) and not layer
    matrix, genes = select_matrix(adata, layer, use_raw)
    values = _columns(matrix, find_genes(names, genes.index))
    halves = (
        comparison.cells(in_memory(adata.obs)),
        (comparison.level, comparison.reference),
        GROUP_COLOURS,
        (-0.2, 0.2),
    )
    ax, places = axes(ax, "", "Expression"), np.arange(len(names))
    for cells, side, colour, shift in zip(*halves, strict=True):
        parts = ax.violinplot(values[cells], places + shift, widths=0.38, showextrema=False)
        for body in np.atleast_1d(np.array(parts["bodies"], dtype=object)):
            body.set(facecolor=colour, alpha=0.6)
        ax.plot(places + shift, values[cells].mean(axis=0), "o", color=colour, label=literal(side))
    ax.set_xticks(places, [literal(str(name)) for name in names], rotation=45, ha="right")
    ax.set_title(literal(comparison.kind))
    legend(ax, "upper right")
    return ax


def _columns(matrix: Matrix, columns: Ints) -> Floats:
    """Files give columns only in order, and one stored by rows would be read whole for them."""
    ordered, back = np.unique(columns, return_inverse=True)
    if getattr(matrix, "format", None) != "csr":
        return as_floats(matrix[:, ordered])[:, back]
    starts = range(0, matrix.shape[0], _CELLS_AT_ONCE)
    parts = [as_floats(matrix[at : at + _CELLS_AT_ONCE][:, ordered]) for at in starts]
    return np.vstack(parts)[:, back]
