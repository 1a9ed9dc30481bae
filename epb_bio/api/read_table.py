"""`read_table`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from epb_bio.data.annotated import to_anndata
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.recognise import FileOptions, read_data

if TYPE_CHECKING:
    from anndata import AnnData


def read_table(
    path: str | os.PathLike[str],
    samples: str | os.PathLike[str] | None = None,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    annotation: str | Sequence[str] = (),
) -> "AnnData":
    """Read a table of values, and its sample sheet, as an AnnData that `fit` accepts.

    Text and workbooks have a row for each feature and a column for each sample. The first column
    names the features, and other columns of text go to `var`. An EList's weights and design, and
    a DGEList's factors, are kept for `fit`. The limit is 500 MB after decompression, except for
    h5ad, whose matrices stay on disk if the file holds more than 1 GB.

    Parameters
    ----------
    path
        Delimited text (plain, gzip, bzip2, xz or zip), xlsx, h5ad or rds.
    samples
        A sheet with a row for each sample, as text, xlsx or rds. It is matched by name, and goes
        to `obs`.
    sep, decimal, encoding
        For text; by default they are worked out. `encoding` applies to both files.
    sheet
        The worksheet with the values, if a workbook has several.
    annotation
        Columns of numbers that are not samples. Patterns such as "Peptides *" match only columns
        that the sample sheet does not list, so "*" leaves just the sheet's samples.
    """
    names = [annotation] if isinstance(annotation, str) else list(annotation)
    options = FileOptions(sep, decimal, encoding, sheet, names)
    data = read_data(Path(path), None if samples is None else Path(samples), options)
    return to_anndata(data) if isinstance(data, Dataset) else data
