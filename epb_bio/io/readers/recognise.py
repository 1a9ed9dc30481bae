"""Recognise a file by its content, and join its sample sheet."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from epb_bio.core.checks import check_choice
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import text_index
from epb_bio.data.bioconductor import RContainer, from_container, from_r_matrix
from epb_bio.data.dataset import Dataset, is_named
from epb_bio.data.experiments import container_to_anndata
from epb_bio.data.frames import from_frame
from epb_bio.data.matching import is_relabelled, labels, named_column, positions
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RValue
from epb_bio.io.readers.grid import to_grid
from epb_bio.io.readers.h5ad import open_h5ad
from epb_bio.io.readers.rds import parse_rds
from epb_bio.io.readers.sample_sheet import SampleSheet, read_sheet, short_names
from epb_bio.io.readers.source import is_hdf5, read_bytes
from epb_bio.io.readers.table import find_header, to_dataset, without_tallies
from epb_bio.io.readers.text import Row, text_rows
from epb_bio.io.readers.workbook import is_workbook, worksheets

if TYPE_CHECKING:
    from anndata import AnnData

_RDS = re.compile(rb"X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n|RD[XA][23]\n")


@dataclass(frozen=True)
class FileOptions:
    """What a user can say about a file that does not say it itself. See `read_table`."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    annotation: Sequence[str] = ()


def read_data(
    path: Path, sheet_path: Path | None, options: FileOptions, key: str | None = None
) -> "Dataset | AnnData":
    """`read_table`, without the cost of an AnnData. The sheet may describe `obs[key]`'s values."""
    if options.decimal is not None:
        check_choice("decimal", options.decimal, (".", ","))
    notes, sheet = Notes(), None
    with _reading(path):
        content = None if is_hdf5(path) else read_bytes(path)
        if content is None:
            data = open_h5ad(path)
        elif _RDS.match(content):
            data = _from_rds(parse_rds(content), notes)
        else:
            grid = to_grid(_table_rows(content, options, notes), find_header, notes)
            if sheet_path:
                sheet = _sample_sheet(sheet_path, grid.header, options.encoding, notes)
            # A workbook's numbers are numbers, and have no locale unless they were typed as text.
            typed = is_workbook(content) and not any("," in cell for cell in grid.cells[:50, -1])
            decimal = options.decimal or ("." if typed else None)
            listed = sheet and sheet.lists(grid.header)
            if sheet and not listed and sheet.table.index.isin(grid.cells[:, 0].tolist()).any():
                raise InputError("Its samples are in rows. Transpose it: they must be in columns.")
            data = to_dataset(grid, listed or None, options.annotation, decimal, notes)
            data = without_tallies(data, notes)
    samples = data.samples if isinstance(data, Dataset) else data.obs
    if sheet_path:
        names = samples.index if key not in samples else named_column(samples, str(key), "sample")
        texts = [text or "" for text in labels(names)]
        sheet = sheet or _sample_sheet(sheet_path, texts, options.encoding, notes)
        samples = _joined(samples, texts, sheet, key in samples, notes)
    elif isinstance(data, Dataset) and is_named(samples.index):
        samples = samples.set_axis(short_names(list(map(str, samples.index))))
    if isinstance(data, Dataset):
        return replace(data, samples=samples).noted(notes)
    if sheet_path:
        data.obs = samples.set_axis(text_index(samples.index))
    return data


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Begin an error's message with the name of the file that caused it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith("Cannot read "):
            raise
        raise InputError(f"Cannot read {str(path)!r}. {error}") from error.__cause__


def _table_rows(content: bytes, options: FileOptions, notes: Notes) -> Iterator[Row]:
    if not is_workbook(content):
        return text_rows(content, options.sep, options.encoding, notes)
    sheets = worksheets(content, options.sheet, notes)
    if len(sheets) != 1:
        raise InputError(
            f"Its sheets with tables are: {listing(sheets)}. Choose one with `sheet=`."
        )
    return next(iter(sheets.values()))


def _from_rds(value: RValue, notes: Notes) -> "Dataset | AnnData":
    if isinstance(value, RContainer):
        if value.parts["kind"] in ("EList", "DGEList") or value.weights is not None:
            return from_container(value, None, True)
        return container_to_anndata(value)
    if not isinstance(value, RMatrix | pd.DataFrame):
        raise InputError(
            "It holds an R object of another kind than a matrix, data.frame, EList, DGEList, "
            "SummarizedExperiment or ExpressionSet. Save one of those with saveRDS()."
        )
    if isinstance(value, pd.DataFrame) and not is_named(value.index) and value.shape[1]:
        value = value.set_index(value.columns[0]) if value.dtypes.iloc[0].kind == "O" else value
    dataset = from_r_matrix(value) if isinstance(value, RMatrix) else from_frame(value)
    return without_tallies(dataset, notes)


def _sample_sheet(
    path: Path, names: Sequence[str], encoding: str | None, notes: Notes
) -> SampleSheet:
    with _reading(path):
        content = read_bytes(path)
        if _RDS.match(content):
            return read_sheet(_frame_rows(parse_rds(content)), names, notes)
        if not is_workbook(content):
            return read_sheet(text_rows(content, None, encoding, notes), names, notes)
        sheets = {title: list(rows) for title, rows in worksheets(content, None, notes).items()}
        # The right sheet names a sample in each of many rows.
        known = set(short_names(names))
        hits = {
            t: sum(not known.isdisjoint(c) for _, c in rows[1:2000]) for t, rows in sheets.items()
        }
        narrow = [t for t in sheets if hits[t] > 1 and len(sheets[t]) < 1000] or list(sheets)
        if len(narrow) != 1:
            raise InputError(
                f"These sheets could describe the samples: {listing(narrow)}. Save the right one "
                "as a file of its own."
            )
        return read_sheet(iter(sheets[narrow[0]]), names, notes)


def _frame_rows(frame: RValue) -> Iterator[Row]:
    if not isinstance(frame, pd.DataFrame):
        raise InputError("It is not a data.frame. Save one with a row for each sample.")
    frame = frame.reset_index(names="") if is_named(frame.index) else frame
    for line, row in enumerate([frame.columns, *frame.itertuples(index=False)]):
        yield line, [text or "" for text in labels(row)]


def _joined(
    samples: pd.DataFrame, names: list[str], sheet: SampleSheet, by_key: bool, notes: Notes
) -> pd.DataFrame:
    """The data's own sample table, with the sheet's columns added or put in place of its own."""
    short = pd.Index(short_names(names, sheet.table.index))
    wanted = short.unique() if by_key else short
    try:
        rows = sheet.table.iloc[positions(wanted, sheet.table.index, "the sample sheet")]
    except InputError as error:
        hint = (
            " To leave a sample out, list it with a blank group. Name columns that are not "
            'samples in `annotation=`, where "*" stands for all that the sheet lacks.'
        )
        raise InputError(f"{error}{hint if ' not in ' in str(error) else ''}") from None
    if len(spare := sheet.table.index.difference(wanted)):
        notes.warn(f"The sample sheet lists samples that the data lacks: {listing(spare)}.")
    rows = rows.iloc[wanted.get_indexer(short)].set_axis(samples.index)
    both = samples.columns.intersection(rows.columns)
    if changed := [name for name in both if is_relabelled(samples[name], rows[name])]:
        notes.warn(
            f"The sample sheet and the data's own sample table disagree on {listing(changed)}. "
            "The sheet is used."
        )
    joined = pd.concat([samples.drop(columns=rows.columns, errors="ignore"), rows], axis=1)
    return joined if by_key else joined.set_axis(short)
