"""Sums of cells as an AnnData, with what is known of each sum."""

from collections.abc import Container, Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.cells.pooling import warn_of_conditions
from epb_bio.cells.sums import sum_by_group
from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.checks import check_count
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import (
    layers_of,
    new_anndata,
    origin_of,
    other_matrices,
    select_matrix,
)
from epb_bio.data.dataset import CELL_COUNTS, as_floats, is_sparse
from epb_bio.data.kinds import Kind, judge
from epb_bio.data.matching import label, labels, named_column, unit_labels
from epb_bio.data.offsets import SIZE_FACTORS
from epb_bio.data.types import Matrix
from epb_bio.data.values import check_could_be_counts

if TYPE_CHECKING:
    from anndata import AnnData

_SOME_CELLS = 40


def sum_cells(
    adata: "AnnData",
    obs: pd.DataFrame,
    sample: str | Sequence[str],
    by: str | None,
    conditions: Sequence[str],
    layer: str | None,
    use_raw: bool,
    min_cells: int,
    progress: bool,
    notes: Notes,
) -> "AnnData":
    """`pseudobulk`, with `obs` in place of the AnnData's own."""
    check_count("min_cells", min_cells, 0)
    donors = sample_keys(sample, obs)
    roles = [
        *((key, "sample") for key in donors),
        *((key, "group") for key in conditions),
        (by, "by"),
    ]
    columns = [named_column(obs, key, role) for key, role in roles if key is not None]
    keys = {column.name: column for column in columns}
    member = number_combinations(list(keys.values()), set(conditions) - set(donors))
    unlabelled = np.count_nonzero(member < 0)
    if unlabelled == len(member):
        raise InputError(f"No cell has a value for each of {listing(keys)}. Check those columns.")
    if unlabelled:
        notes.warn(
            f"Left out {unlabelled:,} cell(s) that lack a value for one of {listing(keys)}.",
            "left_out",
        )
    totals, genes = _totals(adata, member, layer, use_raw, progress, notes)

    numbers, first = np.unique(member, return_index=True)
    first, n_cells = first[numbers >= 0], np.bincount(member + 1, cells_in_rows(adata, obs))[1:]
    constant = np.array([_is_constant(column, member, first) for _, column in obs.items()])
    # What scales a part does not scale the sum.
    if len(first) < np.count_nonzero(member >= 0):
        constant &= ~obs.columns.isin([*SIZE_FACTORS, "lib.size", "norm.factors"])
    table = obs.iloc[first, np.flatnonzero(constant)].assign(
        n_cells=n_cells if np.isnan(n_cells).any() else n_cells.astype(np.int64)
    )
    for name in table.select_dtypes("category"):
        table[name] = table[name].cat.remove_unused_categories()
    table.index = _names([column.iloc[first] for column in keys.values()])
    dropped = [str(name) for name in obs.columns[~constant]]
    if not conditions:
        warn_of_conditions(obs.iloc[:, np.flatnonzero(~constant)], notes)
    enough = ~(n_cells < min_cells)
    return new_anndata(
        totals[enough],
        table[enough],
        genes.copy(),
        sample=donors[0],
        **({} if by is None else {"by": by}),
        dropped_columns=dropped,
        dropped_samples=list(table.index[~enough]),
        unlabelled_cells=int(unlabelled),
    )


def sample_keys(sample: str | Sequence[str] | None, obs: pd.DataFrame) -> list[str]:
    """The columns that `sample=` names."""
    keys = list(sample) if isinstance(sample, list | tuple | np.ndarray | pd.Index) else [sample]
    return [str(named_column(obs, key, "sample").name) for key in keys or [None]]


def number_combinations(columns: Sequence[pd.Series], conditions: Container[Hashable] = ()) -> Ints:
    """Number the combinations of values that occur, from 0; -1 where any value is missing.

    In a condition's column, text such as "None" is a label like any other.
    """
    combined, missing = np.zeros(len(columns[0]), dtype=np.int64), np.zeros(len(columns[0]), bool)
    for column in reversed(columns):
        codes, values = pd.factorize(column, sort=True)
        texts = (labels if column.name in conditions else unit_labels)([*values, None])
        missing |= pd.isna(np.array(texts, dtype=object))[codes]
        combined = pd.factorize(combined * (len(values) + 1) + codes + 1, sort=True)[0]
    numbers = np.full(len(combined), -1)
    numbers[~missing] = pd.factorize(combined[~missing], sort=True)[0]
    return numbers


def cells_in_rows(adata: "AnnData", obs: pd.DataFrame) -> Floats | None:
    """If the rows are sums already, their numbers of cells, or NaN if those are unknown."""
    ours = {"sample", "by"} & set(origin_of(adata))
    # Among cells, a column called n_cells means something else.
    for name in CELL_COUNTS if ours else CELL_COUNTS[1:]:
        if name in obs:
            return as_floats(obs[name])
    summed = ours or ("sum" in layers_of(adata) and adata.X is None)
    return np.full(len(obs), np.nan) if summed else None


def _totals(
    adata: "AnnData", member: Ints, layer: str | None, use_raw: bool, progress: bool, notes: Notes
) -> tuple[Floats | Ints, pd.DataFrame]:
    source, matrix, genes, rows, columns = _located(adata, layer, use_raw)
    sums = sum_by_group(matrix, member, rows, progress)
    if sums.lowest < 0 or (np.nan_to_num(sums.totals) % 1).any():
        verdict = judge(as_floats(matrix[:_SOME_CELLS]).T)
        if sums.lowest < 0:
            fault = f"it has negative values, down to {sums.lowest:.3g}"
            verdict = verdict._replace(kind=Kind.LOGS, not_counts=fault)
        remedy = "Pass `layer=` with the raw counts."
        check_could_be_counts(verdict, other_matrices(source), remedy, notes)
    totals = sums.totals[:, columns]
    return totals.astype(np.int64) if matrix.dtype.kind in "biu" else totals, genes.iloc[columns]


def detected(adata: "AnnData", member: Ints, layer: str | None, use_raw: bool) -> pd.DataFrame:
    """For each numbered set of cells, how many of them have each gene."""
    _, matrix, genes, rows, columns = _located(adata, layer, use_raw)
    sums = sum_by_group(matrix, member, rows, progress=False, nonzero=True)
    if sums.lowest < 0:
        raise InputError(
            "The values have been scaled, so they no longer show which cells have a gene. Pass "
            "`layer=` with the counts or their logs, or `use_raw=True`."
        )
    return pd.DataFrame(sums.totals[:, columns], columns=genes.index[columns])


def _located(
    adata: "AnnData", layer: str | None, use_raw: bool
) -> tuple["AnnData", Matrix, pd.DataFrame, Ints | None, slice]:
    """The object that stores the counts, its matrix and genes, and the rows and columns in view."""
    source, rows, columns = adata, None, slice(None)
    if adata.isbacked and adata.is_view and layer is None:
        # Asking a backed view for X would read all of it at once, so go to what it views.
        source = adata._adata_ref
        rows = np.arange(source.n_obs)[adata._oidx]
        columns = slice(None) if use_raw else adata._vidx
        if len(np.unique(rows)) < len(rows):
            raise InputError("This view repeats some cells. Select each cell once.")
    matrix, genes = select_matrix(source, layer, use_raw)
    if is_sparse(matrix) and matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    return source, matrix, genes, rows, columns


def _is_constant(column: pd.Series, member: Ints, first: Ints) -> bool:
    try:
        values = column.to_numpy() if column.dtype == np.int64 else pd.factorize(column)[0]
    except TypeError:  # Lists and the like cannot be compared this way.
        return False
    return bool(((values == values[first][member]) | (member < 0)).all())


def _names(columns: Sequence[pd.Series]) -> pd.Index:
    from anndata.utils import make_index_unique

    joined = ["_".join(str(label(value)) for value in row) for row in zip(*columns, strict=True)]
    names: pd.Index = make_index_unique(pd.Index(joined, dtype=object))
    return names
