"""NumPy arrays and pandas DataFrames, as features × samples."""

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.core.limits import check_size
from epb_bio.core.notes import Note
from epb_bio.data.dataset import Dataset, as_floats, blank_table
from epb_bio.data.types import Matrix

# Columns that tools write beside the counts, and that hold numbers but are never samples.
ANNOTATION_NAMES = frozenset(
    {"chr", "chrom", "chromosome", "start", "end", "strand", "length", "width", "gene_length"}
    | {"effective_length", "geneid", "gene_id", "entrez", "entrezid", "entrez_id", "entrezgene"}
    | {"entrezgeneid", "entrez_gene_id", "gene_start", "gene_end", "gene_chr", "gene_strand"}
)


def is_annotation_name(name: object) -> bool:
    """Whether a column's name marks it as annotation, whatever it holds."""
    return str(name).lower().replace(".", "_").replace(" ", "_") in ANNOTATION_NAMES


def from_matrix(matrix: Matrix) -> Dataset:
    """A matrix without names."""
    check_size(max(getattr(matrix, "shape", ()), default=0))
    values = as_floats(matrix)
    if values.ndim != 2:
        raise InputError(
            f"The data has shape {values.shape}. Pass a matrix with a row for each feature and "
            "a column for each sample."
        )
    return Dataset(values, blank_table(len(values)), blank_table(values.shape[1]))


def from_frame(frame: pd.DataFrame) -> Dataset:
    """A table whose number columns are samples, and whose other columns are annotation."""
    is_sample = np.array([_holds_sample(column) for _, column in frame.items()], dtype=bool)
    numbers = frame if is_sample.all() else frame.loc[:, is_sample]
    samples = blank_table(numbers.shape[1], numbers.columns.to_flat_index())
    return Dataset(as_floats(numbers), frame.loc[:, ~is_sample], samples)


def _holds_sample(column: pd.Series) -> bool:
    if is_annotation_name(column.name) or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if column.dtype.kind != "O":
        return column.dtype.kind in "iuf"
    if pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float"):
        return True
    # A sample with one typing error must not slip quietly into the annotation.
    is_text = pd.to_numeric(column, errors="coerce").isna() & column.notna()
    if 0 < is_text.sum() < 0.02 * column.count() or is_text.sum() == 1 < column.count() - 1:
        row = int(np.argmax(is_text))
        raise InputError(
            Note(
                f"Column {column.name!r} holds numbers, but has {column.iloc[row]!r} for feature "
                f"{str(column.index[row])!r}. Correct that value, or make the column categorical "
                "if it is annotation.",
                "reading",
                features=[column.index[row]],
            )
        )
    return False
