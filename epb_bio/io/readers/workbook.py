"""A spreadsheet as rows of cells."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Notes
from epb_bio.io.readers.source import check_cells
from epb_bio.io.readers.text import Row

if TYPE_CHECKING:
    from python_calamine import CalamineSheet


def is_workbook(data: bytes) -> bool:
    """Whether these are the bytes of an xlsx, ods or xls file."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def worksheets(data: bytes, name: str | None, notes: Notes) -> dict[str, Iterator[Row]]:
    """The rows of the named sheet, or of every visible sheet that could hold a table."""
    import python_calamine as calamine

    _check_extent(data)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if name is not None and name not in book.sheet_names:
            raise InputError(f"It has no sheet {name!r}. {choices(name, book.sheet_names)}")
        shown = [
            s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible
        ]
        sheets = {n: book.get_sheet_by_name(n) for n in (shown if name is None else [name])}
    except calamine.CalamineError as error:
        raise InputError(
            f"It could not be opened as a workbook ({error}). Save it again as xlsx or CSV, "
            "without a password."
        ) from error
    return {
        title: _rows(_cells(sheet), notes)
        for title, sheet in sheets.items()
        if sheet.height and sheet.width > 1
    }


def _check_extent(data: bytes) -> None:
    """One stray cell in a far corner would make the reader allocate the whole rectangle."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            with archive.open(member) as part:
                corner = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', part.read(4096))
            if corner:
                width = sum((c - 64) * 26**k for k, c in enumerate(reversed(corner[1])))
                check_cells(width * int(corner[2]))


def _cells(sheet: "CalamineSheet") -> Sequence[Sequence[object]]:
    """From the first row and the first column in use. A merged label stands in each of its rows."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left != right or left >= len(rows[0]):
            continue
        for row in rows[top + 1 : bottom + 1]:
            if any(cell != "" for cell in row):
                row[left] = rows[top][left]
    first = sheet.start[1] if sheet.start else 0
    return [row[first:] for row in rows]


def _rows(values: Sequence[Sequence[object]], notes: Notes) -> Iterator[Row]:
    dates = []
    for line, row in enumerate(values, start=1):
        if isinstance(row[0], datetime.date):
            dates.append(row[0])
        if any(cells := [_text(value) for value in row]):
            yield line, cells
    if dates:
        notes.warn(
            f"The spreadsheet has dates among its names ({listing(dates, 3)}). It may have "
            "converted gene symbols such as SEPT2; the original file would have them intact.",
            "reading",
        )


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value).upper() if isinstance(value, bool) else str(value).strip()
