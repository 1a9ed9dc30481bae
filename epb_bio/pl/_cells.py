"""Plots of the cells behind a test."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.cells.sides import stored_sides
from epb_bio.core.checks import check_choice, check_count
from epb_bio.data.annotated import in_memory, select_matrix
from epb_bio.data.dataset import as_floats
from epb_bio.pl._style import GROUP_COLOURS, axes, legend, literal

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


def rank_genes_groups_violin(
    adata: "AnnData",
    group: str,
    *,
    n_genes: int = 8,
    key: str = "rank_genes_groups",
    layer: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The top genes of one stored group, in the cells on each side of its comparison.

    Parameters
    ----------
    adata, key
        The cells, and where `rank_genes_groups` stored its results.
    group, n_genes
        One of the stored groups, and how many of its genes to show.
    layer
        The values to show; by default X.
    ax
        The axes to draw on; by default a new figure.
    """
    entry, sides = stored_sides(adata, key)
    check_choice("group", group, tuple(sides))
    check_count("n_genes", n_genes, 1)
    own, names = sides[group], pd.Index(entry["names"][group]).dropna()[:n_genes]
    matrix, genes = select_matrix(adata, layer, bool(entry["params"]["use_raw"]) and not layer)
    columns = np.flatnonzero(genes.index.isin(names) & ~genes.index.duplicated())
    values = as_floats(matrix[:, columns])[:, genes.index[columns].get_indexer(names)]
    ax, places = axes(ax, "", "Expression"), np.arange(len(names))
    halves = own.cells(in_memory(adata.obs)), (own.level, own.reference), GROUP_COLOURS, (-0.2, 0.2)
    for cells, label, colour, shift in zip(*halves, strict=True):
        parts = ax.violinplot(values[cells], places + shift, widths=0.38, showextrema=False)
        for body in np.atleast_1d(np.array(parts["bodies"], dtype=object)):
            body.set(facecolor=colour, alpha=0.6)
        ax.plot(places + shift, values[cells].mean(axis=0), "o", color=colour, label=literal(label))
    ax.set_xticks(places, [literal(str(name)) for name in names], rotation=45, ha="right")
    ax.set_title(literal(own.kind))
    legend(ax, "upper right")
    return ax
