"""A sample sheet's file, in any of its forms, joined to the data."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes, as_note
from epb_bio.data.dataset import is_named
from epb_bio.data.matching import is_relabelled, labels, positions
from epb_bio.data.names import short_names
from epb_bio.data.types import RValue
from epb_bio.io.readers.formats import gsea
from epb_bio.io.readers.rds import is_r_data, is_workspace, parse_rds, parse_workspace
from epb_bio.io.readers.sample_sheet import SampleSheet, frame_sheet, read_sheet
from epb_bio.io.readers.source import read_bytes, reading
from epb_bio.io.readers.text import Row, text_rows, to_text
from epb_bio.io.readers.workbook import is_workbook, worksheets

SheetSource: TypeAlias = Path | pd.DataFrame


def open_sheet(
    source: SheetSource,
    names: Sequence[str],
    encoding: str | None,
    notes: Notes,
    files: Mapping[str, str] | None = None,
) -> SampleSheet:
    """The sheet of the samples with these names. See `read_sheet`."""
    if isinstance(source, pd.DataFrame):
        return frame_sheet(source, names, notes, files)
    with reading(source):
        content = read_bytes(source)
        if is_workspace(content):
            frames = {
                n: v for n, v in parse_workspace(content).items() if isinstance(v, pd.DataFrame)
            }
            sheets = {title: list(frame_rows(frame)) for title, frame in frames.items()}
        elif is_r_data(content):
            return read_sheet(frame_rows(parse_rds(content)), names, notes, files)
        elif is_workbook(content):
            sheets = {title: list(rows) for title, rows in worksheets(content, None, notes).items()}
        elif gsea.is_cls(text := to_text(content, encoding, notes)):
            return SampleSheet(gsea.read_cls(text, names, notes), {})
        else:
            return read_sheet(text_rows(text, None), names, notes, files)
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
        return read_sheet(iter(sheets[narrow[0]]), names, notes, files)


def frame_rows(frame: RValue) -> Iterator[Row]:
    """A data.frame as rows of text."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError("It is not a data.frame. Save one with a row for each sample.")
    frame = frame.reset_index(names="") if is_named(frame.index) else frame
    for line, row in enumerate([frame.columns, *frame.itertuples(index=False)]):
        yield line, [text or "" for text in labels(row)]


def joined(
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
            "samples in `annotation=`; `annotation='*'` leaves out all that the sheet lacks."
        )
        if not error.samples:
            raise
        raise InputError(as_note(error).reworded(f"{error}{hint}")) from None
    if len(spare := sheet.table.index.difference(wanted)):
        notes.warn(
            f"The sample sheet lists samples that the data lacks: {listing(spare)}.",
            "labels",
            samples=spare,
        )
    rows = rows.iloc[wanted.get_indexer(short)].set_axis(samples.index)
    both = samples.columns.intersection(rows.columns)
    if changed := [name for name in both if is_relabelled(samples[name], rows[name])]:
        notes.warn(
            f"The sample sheet and the data's own sample table disagree on {listing(changed)}. "
            "The sheet is used.",
            "labels",
        )
    table = pd.concat([samples.drop(columns=rows.columns, errors="ignore"), rows], axis=1)
    return (
        table if by_key else table.set_axis([sheet.sheet_names.get(name, name) for name in short])
    )
