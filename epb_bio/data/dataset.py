"""The one form that every container is unpacked into."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.arrays import Bools, Floats, Ints, chunks
from epb_bio.core.errors import InputError
from epb_bio.core.limits import check_size
from epb_bio.core.notes import Note, Notes
from epb_bio.core.threads import for_each
from epb_bio.data.types import Layers, Matrix, Names

# What we, scanpy, decoupler and scuttle call the number of cells in a sum.
CELL_COUNTS = ("n_cells", "n_obs_aggregated", "psbulk_cells", "psbulk_n_cells", "ncells")
# Sparse data that would take more than this when dense is single cells, not samples.
_MOST_DENSE_ENTRIES = 3 * 10**8


class Offset(NamedTuple):
    """Natural logs of effective library sizes: a row for each feature, or one row for all.

    If `relative`, they only adjust the library sizes, which are still to be normalised.
    """

    values: Floats
    origin: str
    relative: bool = False


@dataclass(frozen=True)
class Dataset:
    """Values as features × samples, with whatever else their container carried.

    `values` may be the caller's own memory, and is never written to. A table with a RangeIndex
    has no names. `source` is the container's class; `notes` and `warnings` were made while
    it was unpacked, and each warning is among the notes.
    """

    values: Floats
    features: pd.DataFrame
    samples: pd.DataFrame
    source: str = "matrix"
    weights: Floats | None = None
    design: pd.DataFrame | None = None
    # The container's other matrices, in its own orientation.
    layers: Layers = field(default_factory=dict)
    # The column of `samples` known to name the donors, if any.
    donor: str | None = None
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()
    offset: Offset | None = None

    def __post_init__(self) -> None:
        check_size(len(self.values))
        if 0 in self.values.shape:
            raise InputError(
                "The data has {:,} features and {:,} samples with numbers, so there is nothing "
                "to test. Pass numbers, with a row for each feature and a column for each "
                "sample.".format(*self.values.shape)
            )

    @property
    def holds_counts(self) -> bool:
        """Whether the container is one that only ever holds counts."""
        return self.source in ("DGEList", "DESeqDataSet")

    @property
    def without_cells(self) -> Bools:
        """The samples that are sums of no cells, such as decoupler makes."""
        name = next((name for name in CELL_COUNTS if name in self.samples), None)
        empty = np.zeros(len(self.samples), dtype=bool)
        if name is not None:
            empty[:] = (self.samples[name] == 0).fillna(False)
            empty[empty] = ~np.nan_to_num(self.values[:, empty]).any(axis=0)
        return empty

    def noted(self, notes: Notes) -> Self:
        """The dataset with more notes and warnings."""
        lines, warnings = (*self.notes, *notes.lines), (*self.warnings, *notes.warnings)
        return replace(self, notes=lines, warnings=warnings)

    def first_cell(self, marked: Bools) -> Note:
        """The feature and the sample of the first marked value, for a message."""
        row, column = np.unravel_index(marked.argmax(), marked.shape)
        feature, sample = self.features.index[int(row)], self.samples.index[int(column)]
        text = f"Feature {str(feature)!r} in sample {str(sample)!r}"
        return Note(text, "values", samples=[sample], features=[feature])

    def cell_error(self, marked: Bools, fault: str) -> InputError:
        """An error that names the first marked value, and goes on with its `fault`."""
        cell = self.first_cell(marked)
        return InputError(cell.reworded(f"{cell} {fault}"))

    def take_samples(self, columns: Ints) -> Self:
        """The same features in some of the samples, without the other layers."""
        return replace(
            self,
            values=_columns_of(self.values, columns),
            samples=self.samples.iloc[columns],
            weights=None if self.weights is None else _columns_of(self.weights, columns),
            design=None if self.design is None else self.design.iloc[columns],
            offset=self.offset and self.offset._replace(values=self.offset.values[:, columns]),
            layers={},
        )


def is_named(index: pd.Index) -> bool:
    """Whether an index holds names, and not just positions."""
    return not index.equals(pd.RangeIndex(len(index))) or index.dtype.kind not in "iu"


def _columns_of(matrix: Floats, columns: Ints) -> Floats:
    """A copy, stored by columns. Block by block, that is several times quicker from rows."""
    copy = np.empty((len(matrix), len(columns)), matrix.dtype, order="F")
    chosen = slice(None) if np.array_equal(columns, np.arange(matrix.shape[1])) else columns

    def copy_block(rows: slice) -> None:
        copy[rows] = matrix[rows][:, chosen]

    for_each(copy_block, chunks(len(matrix), len(columns), 256), batch=4)
    return copy


def blank_table(n_rows: int, names: Names = None) -> pd.DataFrame:
    """A table with no columns, and with the given row names if there are any."""
    return pd.DataFrame(index=pd.RangeIndex(n_rows) if names is None else pd.Index(names))


def is_sparse(matrix: Matrix) -> bool:
    """Whether this is a SciPy sparse matrix or array, in memory."""
    return sparse.issparse(matrix)


def as_floats(matrix: Matrix, what: str = "The data") -> Floats:
    """Any dense, sparse, masked, backed or lazy matrix as doubles, with NaN for what is missing."""
    shape: tuple[int, ...] = getattr(matrix, "shape", ())
    huge = len(shape) == 2 and min(shape) > 1000 and shape[0] * shape[1] > _MOST_DENSE_ENTRIES
    if huge and not isinstance(matrix, np.ndarray | pd.DataFrame):
        raise InputError(
            f"{what} is {shape[0]:,} x {shape[1]:,}, which looks like single cells. Cells "
            "are not replicates: give `epb.fit_by` an AnnData of them, and `sample=`, to sum "
            "them by donor."
        )
    if hasattr(matrix, "compute"):
        matrix = matrix.compute()
    elif hasattr(matrix, "to_memory"):
        matrix = matrix.to_memory()
    if is_sparse(matrix):
        matrix = matrix.toarray()
    try:
        if isinstance(matrix, pd.DataFrame | pd.Series):
            return matrix.to_numpy(dtype=float, na_value=np.nan)
        if np.iscomplexobj(matrix):
            raise TypeError("it is complex")
        if np.ma.isMaskedArray(matrix):
            matrix = np.ma.filled(matrix.astype(float), np.nan)
        return np.asarray(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be real numbers, but could not be read so ({error}). Convert it first."
        ) from None
