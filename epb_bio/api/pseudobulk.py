"""`pseudobulk`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from epb_bio.cells.aggregation import sum_cells
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import in_memory, is_anndata

if TYPE_CHECKING:
    from anndata import AnnData


def pseudobulk(
    adata: "AnnData",
    sample: str | Sequence[str],
    by: str | None = None,
    *,
    group: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    min_cells: int = 1,
    progress: bool = True,
) -> "AnnData":
    """Sum the cells' counts for each sample and, optionally, each cell type.

    The counts may be dense or sparse, in memory, backed by a file, or a Dask array. The sums are
    exact, and the cells are never all in memory unless they were before.

    Parameters
    ----------
    adata
        The cells.
    sample, by
        Columns of `obs`: the donor or sample, and the cell type. Several columns may make one
        sample; the first is then taken for the donor.
    group
        The condition's column. A donor's cells in different conditions are then kept apart.
    layer, use_raw
        Where the raw counts are, if not in X.
    min_cells
        Drop the sums of fewer cells than this.
    progress
        Show a bar if the work is long.

    Returns
    -------
    An AnnData with the sums in X. Its `obs` has `n_cells` and the columns that are constant in
    every sum. `uns["epb_bio"]` lists the `dropped_columns` and `dropped_samples`, and counts the
    `unlabelled_cells`.
    """
    if not is_anndata(adata):
        raise InputError(f"Cells must come in an AnnData, but got {type(adata).__name__}.")
    obs, conditions = in_memory(adata.obs), [] if group is None else [group]
    return sum_cells(
        adata, obs, sample, by, conditions, layer, use_raw, min_cells, progress, Notes()
    )
