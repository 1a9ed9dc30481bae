"""`read_table`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.data.annotated import to_anndata
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.recognise import read_data

if TYPE_CHECKING:
    from anndata import AnnData


def read_table(
    path: str | os.PathLike[str],
    samples: str | os.PathLike[str] | pd.DataFrame | None = None,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    annotation: str | Sequence[str] = (),
    tx2gene: str | os.PathLike[str] | None = None,
    values: str | None = None,
    long: tuple[str, str, str] | None = None,
    samples_in_rows: bool | None = None,
) -> AnnData:
    """Read a table of values, and its sample sheet, as an AnnData that `fit` accepts.

    The format is told by the content. In a plain table the first column names the features, and
    other columns of text go to `var`. What was read and what was dropped is listed in
    `uns["epb_bio"]["notes"]`, and again in each result. An EList's weights and design, and a
    DGEList's factors, are kept for `fit`. The limit is 500 MB for a file after decompression,
    except for h5ad, whose matrices stay on disk if the file holds more than 1 GB.

    Parameters
    ----------
    path : str or path
        Delimited text (plain, gzip, bzip2, xz or zip), xlsx, h5ad, rds or rda; a file of GEO, GSEA,
        MaxQuant, DIA-NN, NanoString or Olink; or a folder with a file for each sample, from HTSeq,
        featureCounts, STAR, salmon, kallisto, RSEM or NanoString.
    samples : str, path or DataFrame, optional
        A sheet with a row for each sample, or for each lane, as text, xlsx or rds. It is matched by
        name, and goes to `obs`. A CLS file works too. A DataFrame's columns keep their types.
    sep, decimal, encoding : str, optional
        For text; by default they are worked out. `encoding` applies to both files.
    sheet : str, optional
        The worksheet with the values, if a workbook has several.
    annotation : str or list of str, default ()
        Columns of numbers that are not samples. Patterns such as "Peptides *" match only columns
        that the sample sheet does not list, so "*" leaves just the sheet's samples.
        With samples in rows, columns of numbers that are not features.
    tx2gene : str or path, optional
        For transcripts: a GTF, or a table of each transcript's gene. The genes' counts are
        corrected for length, as tximport's lengthScaledTPM.
    values : str, optional
        Where a file offers several: MaxQuant's family of columns, such as "iBAQ"; the quantity in
        DIA-NN's report; STAR's "unstranded", "forward" or "reverse"; or an rda's object.
    long : tuple of three str, optional
        For a table with a row for each value: its columns of features, samples and values.
    samples_in_rows : bool, optional
        Whether each row is a sample; by default this is worked out.

    Returns
    -------
    AnnData
        Samples × features, with the sample sheet in `obs`.

    Examples
    --------
    >>> import epb_bio as epb
    >>> adata = epb.datasets.simulated(features=100)
    >>> adata.to_df().T.to_csv("simulated.csv", index_label="gene")
    >>> adata.obs.to_csv("samples.csv", index_label="sample")
    >>> epb.read_table("simulated.csv", "samples.csv").shape
    (12, 100)
    """
    names = [annotation] if isinstance(annotation, str) else list(annotation)
    genes = None if tx2gene is None else Path(tx2gene)
    options = FileOptions(
        sep, decimal, encoding, sheet, names, genes, values, long, samples_in_rows
    )
    if not isinstance(samples, str | os.PathLike | pd.DataFrame | None):
        raise InputError(
            f"`samples=` must be a file's path or a DataFrame, but got {type(samples).__name__}."
        )
    source = Path(samples) if isinstance(samples, str | os.PathLike) else samples
    data = read_data(Path(path), source, options)
    return to_anndata(data) if isinstance(data, Dataset) else data
