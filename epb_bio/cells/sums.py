"""Exact sums of cells by group, block by block, from any way of storing the matrix."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.progress import track
from epb_bio.data.dataset import is_sparse
from epb_bio.data.types import Matrix

# Stored values in a block: few enough for the processor's cache when the matrix is in memory,
# and enough to make a read worth its overhead when it is on disk.
_IN_MEMORY = 2**18
_ON_DISK = 2**23


@dataclass(frozen=True)
class Sums:
    """Sums for the `groups` that some cells belong to, and the least of those cells' values."""

    groups: Ints
    totals: Floats
    lowest: float


def sum_by_group(
    matrix: Matrix, group: Ints, rows: Ints | None, progress: bool, nonzero: bool = False
) -> Sums:
    """Sum the rows of cells × genes. `group` numbers the groups from 0; -1 leaves a cell out.

    `rows` gives each cell's row in the matrix, if it has more rows than there are cells. With
    `nonzero`, each value that is not 0 counts as 1.
    """
    n_groups = int(group.max()) + 1
    if rows is not None:
        group, by_cell = np.full(matrix.shape[0], -1), group
        group[rows] = by_cell
    if "dask.array" in sys.modules and isinstance(matrix, sys.modules["dask.array"].Array):
        return _sum_with_dask(matrix, group, n_groups, nonzero)
    total = _Total(np.arange(n_groups), matrix.shape[1])
    parts = list(_blocks(matrix, group))
    for cells, genes in track(parts, len(parts), "Summing cells", progress):
        block = matrix[cells] if genes == slice(None) else matrix[:, genes]
        total.add(_sum_block(block, group[cells], nonzero), genes)
    return total.result()


class _Total:
    def __init__(self, groups: Ints, n_genes: int) -> None:
        self._groups, self._totals = groups, np.zeros((len(groups), n_genes))
        self._lowest = 0.0

    def add(self, part: Sums, genes: slice = slice(None)) -> None:
        for row, totals in zip(
            np.searchsorted(self._groups, part.groups), part.totals, strict=True
        ):
            self._totals[row, genes] += totals
        self._lowest = min(self._lowest, part.lowest)

    def result(self) -> Sums:
        return Sums(self._groups, self._totals, self._lowest)


def _blocks(matrix: Matrix, group: Ints) -> Iterator[tuple[slice | Ints, slice]]:
    """The cells and genes of each block, cut along the axis that the storage reads quickly."""
    n_cells, n_genes = matrix.shape
    layout = getattr(matrix, "format", None)
    in_memory = is_sparse(matrix) or isinstance(matrix, np.ndarray)
    stored = n_cells * n_genes
    if layout is not None:
        stored = matrix.nnz if in_memory else matrix.group["data"].shape[0]
    share = (_IN_MEMORY if in_memory else _ON_DISK) / max(stored, 1)
    if layout == "csc":
        step = max(int(n_genes * share), 16)
        yield from ((slice(None), slice(at, at + step)) for at in range(0, n_genes, step))
        return
    step = max(int(n_cells * share), 16)
    # In memory, cells can be taken group by group, so that each block adds to few sums.
    order = np.argsort(group, kind="stable")[np.count_nonzero(group < 0) :] if in_memory else None
    for at in range(0, n_cells if order is None else len(order), step):
        cells = slice(at, at + step) if order is None else order[at : at + step]
        if (group[cells] >= 0).any():
            yield cells, slice(None)


def _sum_block(block: Matrix, group: Ints, nonzero: bool) -> Sums:
    if (group < 0).any():
        block, group = block[np.flatnonzero(group >= 0)], group[group >= 0]
    if nonzero and is_sparse(block) and not getattr(block, "has_canonical_format", False):
        # A value that is stored in several parts must count once.
        block = block.tocsr(copy=True)
        block.sum_duplicates()
    groups, member = np.unique(group, return_inverse=True)
    shape = len(groups), block.shape[1]
    if not is_sparse(block):
        values = np.asarray(block, dtype=float)
        counted = (values != 0).astype(float) if nonzero else values
        marks = (np.ones(len(member)), (member, np.arange(len(member))))
        totals = sparse.csr_array(marks, shape=(len(groups), len(member))) @ counted
    elif block.format == "csc":
        # Renumbering the rows makes duplicate entries, and `toarray` adds duplicates up.
        values = block.data
        merged = (
            (values != 0 if nonzero else values).astype(float),
            member[block.indices],
            block.indptr,
        )
        totals = sparse.csc_array(merged, shape=shape).toarray()
    else:
        block = block.tocsr()
        if (np.diff(member) < 0).any():
            order = np.argsort(member, kind="stable")
            block, member = block[order], member[order]
        values, starts = block.data, np.searchsorted(member, np.arange(len(groups) + 1))
        counted = (values != 0 if nonzero else values).astype(float)
        merged = counted, block.indices, block.indptr[starts]
        totals = sparse.csr_array(merged, shape=shape).toarray()
    return Sums(groups, totals, float(values.min(initial=0)))


def _sum_with_dask(matrix: Matrix, group: Ints, n_groups: int, nonzero: bool) -> Sums:
    """A graph of block sums and merges, which runs on whatever scheduler the user has set up."""
    import dask

    cell_ends, gene_ends = (np.cumsum([0, *chunks]) for chunks in matrix.chunks)
    strips = []
    for strip in matrix.to_delayed().T:
        parts = [
            dask.delayed(_sum_block)(block, group[start:stop].astype(np.int32), nonzero)
            for block, start, stop in zip(strip, cell_ends, cell_ends[1:], strict=False)
            if (group[start:stop] >= 0).any()
        ]
        while len(parts) > 1:
            parts = [dask.delayed(_merge)(*parts[at : at + 4]) for at in range(0, len(parts), 4)]
        strips += parts
    total = _Total(np.arange(n_groups), matrix.shape[1])
    for part, start, stop in zip(dask.compute(*strips), gene_ends, gene_ends[1:], strict=False):
        total.add(part, slice(start, stop))
    return total.result()


def _merge(*parts: Sums) -> Sums:
    total = _Total(np.unique(np.concatenate([p.groups for p in parts])), parts[0].totals.shape[1])
    for part in parts:
        total.add(part)
    return total.result()
