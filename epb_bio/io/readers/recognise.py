"""Recognise a file by its content, hand it to its reader, and join its sample sheet."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.core.checks import check_choice
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import text_index
from epb_bio.data.bioconductor import RContainer, from_container, from_r_matrix
from epb_bio.data.dataset import Dataset, as_floats, is_named
from epb_bio.data.experiments import container_to_anndata
from epb_bio.data.frames import from_frame
from epb_bio.data.matching import labels, named_column
from epb_bio.data.names import short_names
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RValue
from epb_bio.io.readers.folder import read_folder
from epb_bio.io.readers.formats import geo, gsea, per_sample, sample_rows
from epb_bio.io.readers.grid import to_grid
from epb_bio.io.readers.h5ad import open_h5ad
from epb_bio.io.readers.layout import grid_of, is_plain, read_grid, remark_on_open_end
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.rds import is_r_data, is_workspace, parse_rds, parse_workspace
from epb_bio.io.readers.sample_sheet import SampleSheet
from epb_bio.io.readers.sheets import SheetSource, frame_rows, joined, open_sheet
from epb_bio.io.readers.source import is_hdf5, read_bytes, reading
from epb_bio.io.readers.table import without_tallies
from epb_bio.io.readers.text import Row, text_rows, to_text
from epb_bio.io.readers.workbook import is_workbook, worksheets

if TYPE_CHECKING:
    from anndata import AnnData

# Each has `recognises` and `read`.
_TEXTS = (geo, gsea)


def read_data(
    path: Path, sheet_source: SheetSource | None, options: FileOptions, key: str | None = None
) -> "Dataset | AnnData":
    """`read_table`, without the cost of an AnnData. The sheet may describe `obs[key]`'s values."""
    if options.decimal is not None:
        check_choice("decimal", options.decimal, (".", ","))
    notes, sheet = Notes(), None
    with reading(path):
        if path.is_dir():
            data, sheet = read_folder(path, sheet_source, options, notes)
        else:
            data = _read_file(path, sheet_source, options, notes)
        options.check_all_used()
    samples = data.samples if isinstance(data, Dataset) else data.obs
    if sheet_source is not None:
        names = samples.index if key not in samples else named_column(samples, str(key), "sample")
        texts = [text or "" for text in labels(names)]
        sheet = sheet or open_sheet(sheet_source, texts, options.encoding, notes)
        if "*" in options.annotation and key not in samples:
            data, texts = _only_listed(data, texts, sheet, notes)
            samples = data.samples if isinstance(data, Dataset) else data.obs
        samples = joined(samples, texts, sheet, key in samples, notes)
    elif isinstance(data, Dataset) and is_named(samples.index):
        samples = samples.set_axis(short_names(list(map(str, samples.index))))
    if isinstance(data, Dataset):
        return replace(data, samples=samples).noted(notes)
    if sheet_source is not None:
        data.obs = samples.set_axis(text_index(samples.index))
    return data


def _read_file(
    path: Path, sheet_source: SheetSource | None, options: FileOptions, notes: Notes
) -> "Dataset | AnnData":
    if is_hdf5(path):
        return open_h5ad(path)
    content = read_bytes(path)
    if content.startswith(b"PAR1"):
        raise InputError(
            "It is a Parquet file. From DIA-NN, pass report.pg_matrix.tsv; or save a TSV."
        )
    if is_r_data(content):
        value = (
            _one_object(content, options, notes) if is_workspace(content) else parse_rds(content)
        )
        if isinstance(value, RMatrix) and options.samples_in_rows:
            value = replace(value, values=as_floats(value.values)).to_frame().rename(index=str)
        if not isinstance(value, pd.DataFrame) or _is_plain(value, options):
            return _from_r(value, notes)
        grid, decimal = to_grid(frame_rows(value), lambda _: 0, notes), "."
    elif is_workbook(content):
        grid = grid_of(_worksheet(content, options, notes), notes)
        # A workbook's numbers are numbers, and have no locale unless they were typed as text.
        decimal = "" if any("," in cell for cell in grid.cells[:50, -1]) else "."
    else:
        text = to_text(content, options.encoding, notes)
        tool = None if options.long else per_sample.tool_of(text[: 2**14])
        if tool and tool in per_sample.OF_ONE_SAMPLE:
            raise InputError(
                f"It is a file of {tool.name}, for one sample. Pass the folder with all of them."
            )
        for form in (form for form in _TEXTS if form.recognises(text)):
            data: Dataset = form.read(text, options, notes)
            return (
                gsea.with_classes(data, path, notes)
                if form is gsea and sheet_source is None
                else data
            )
        grid, decimal = grid_of(text_rows(text, options.sep), notes), ""
        if not text.rstrip(" ").endswith("\n"):
            remark_on_open_end(grid, options, notes)

    def listed_among(names: Sequence[str]) -> set[str]:
        """What the sheet says is said when it is joined."""
        assert sheet_source is not None
        return open_sheet(sheet_source, names, options.encoding, Notes(quiet=True)).lists(names)

    options = replace(options, decimal=options.decimal or decimal or None)
    return read_grid(grid, None if sheet_source is None else listed_among, options, notes)


def _only_listed(
    data: "Dataset | AnnData", texts: list[str], sheet: SampleSheet, notes: Notes
) -> "tuple[Dataset | AnnData, list[str]]":
    """The samples that the sheet has, and their names."""
    listed = sheet.lists(texts)
    listed_columns = np.flatnonzero([name in listed for name in texts])
    if len(listed_columns) in (0, len(texts)):
        return data, texts
    unlisted = [name for name in texts if name not in listed]
    notes.add(f"Left out {listing(unlisted)}, which the sheet lacks.", "left_out", samples=unlisted)
    fewer = (
        data.take_samples(listed_columns)
        if isinstance(data, Dataset)
        else data[listed_columns].copy()
    )
    return fewer, [texts[at] for at in listed_columns]


def _worksheet(content: bytes, options: FileOptions, notes: Notes) -> Iterator[Row]:
    sheets = worksheets(content, options.sheet, notes)
    if len(sheets) != 1:
        raise InputError(
            f"Its sheets with tables are: {listing(sheets)}. Choose one with `sheet=`."
        )
    return next(iter(sheets.values()))


def _one_object(content: bytes, options: FileOptions, notes: Notes) -> RValue:
    kinds = RContainer | RMatrix | pd.DataFrame
    objects = {n: v for n, v in parse_workspace(content).items() if isinstance(v, kinds)}
    if not objects:
        return None
    name = options.choose(
        list(objects), next(iter(objects)) if len(objects) == 1 else None, "object", notes
    )
    notes.add(f"Read the object {name!r} of an R workspace.", "reading")
    return objects[name]


def _is_plain(frame: pd.DataFrame, options: FileOptions) -> bool:
    """Whether a data.frame has features in rows, so that its numbers need not be read as text."""
    head = frame.head(sample_rows.MOST + 1)
    grid = to_grid(frame_rows(head), lambda _: 0, Notes(quiet=True))
    return not options.annotation and is_plain(grid, options)


def _from_r(value: RValue, notes: Notes) -> "Dataset | AnnData":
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
        first = value.columns[0]
        if value.dtypes.iloc[0].kind == "O":
            value = value.set_index(first)
        elif re.search(r"(?i)entrez|gene.?id", str(first)):
            value = value.drop(columns=first).set_axis(pd.Index(labels(value[first]), name=first))
    dataset = from_r_matrix(value) if isinstance(value, RMatrix) else from_frame(value)
    return without_tallies(dataset, notes)
