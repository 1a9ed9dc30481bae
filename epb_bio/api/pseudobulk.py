"""`pseudobulk`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from epb_bio.cells.aggregation import sum_cells
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import in_memory, is_anndata

if TYPE_CHECKING:
    from anndata import AnnData


def pseudobulk(
    adata: AnnData,
    sample: str | Sequence[str],
    by: str | None = None,
    *,
    group: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    min_cells: int = 1,
    progress: bool = True,
) -> AnnData:
    """Sum the cells' counts for each sample and, optionally, each cell type.

    The counts may be dense or sparse, in memory, backed by a file, or a Dask array. The sums are
    exact, and the cells are never all in memory unless they were before.

    Parameters
    ----------
    adata : AnnData
        The cells.
    sample, by : str or list of str, and str, optional
        Columns of `obs`: the donor or sample, and the cell type. Several columns may make one
        sample; the first is then taken for the donor.
    group : str, optional
        The condition's column. A donor's cells in different conditions are then kept apart.
    layer, use_raw : str and bool, default None and False
        Where the raw counts are, if not in X.
    min_cells : int, default 1
        Drop the sums of fewer cells than this.
    progress : bool, default True
        Show a bar if the work is long.

    Returns
    -------
    AnnData
        The sums are in X. Its `obs` has `n_cells` and the columns that are constant in every
        sum. `uns["epb_bio"]` lists the `dropped_columns` and `dropped_samples`, and counts the
        `unlabelled_cells`.

    Examples
    --------
    >>> import epb_bio as epb
    >>> import anndata, numpy as np
    >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
    >>> cells = anndata.AnnData(simulated)
    >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
    >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
    >>> cells.obs["type"] = ["B", "T"] * 120
    >>> epb.pseudobulk(cells, "donor", "type").shape
    (12, 100)
    """
    if not is_anndata(adata):
        raise InputError(f"Cells must come in an AnnData, but got {type(adata).__name__}.")
    obs, conditions = in_memory(adata.obs), [] if group is None else [group]
    return sum_cells(
        adata, obs, sample, by, conditions, layer, use_raw, min_cells, progress, Notes()
    )
