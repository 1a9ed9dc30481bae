"""Rows of cells as a rectangle under a header, whatever stands above and below it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Self

import numpy as np

from epb_bio.core.arrays import Array, Bools, Ints
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.io.readers.text import Row

_HEAD = 2000


@dataclass(frozen=True)
class Grid:
    """A header, and under it an array of text whose rows came from the given lines."""

    header: list[str]
    cells: Array
    lines: Ints

    @cached_property
    def keys(self) -> list[str]:
        """The header, without what R or a spreadsheet may have changed in it."""
        return [key_of(name) for name in self.header]

    def find(self, *keys: str) -> int | None:
        """The column with the first of these keys that there is."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def take(self, rows: Bools) -> Self:
        """Some of the rows."""
        return type(self)(self.header, self.cells[rows], self.lines[rows])

    def place(self, row: int, column: int) -> str:
        """Where a cell is, and what it holds, for a message."""
        return (
            f"Line {self.lines[row]}, column {self.header[column]!r}, "
            f"has {str(self.cells[row, column])!r}"
        )


def key_of(name: str) -> str:
    """A heading's letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", name).casefold()


def filled(cells: list[str]) -> int:
    """The number of cells that hold anything."""
    return sum(map(bool, cells))


def to_grid(rows: Iterator[Row], find_header: Callable[[list[Row]], int], notes: Notes) -> Grid:
    """Skip what precedes the header, and check that every row after it fits."""
    head = list(islice(rows, _HEAD))
    at = find_header(head) if len(head) > 1 else 0
    if len(head) <= at + 1:
        raise InputError("It has no rows of data under a header. Check that it was saved whole.")
    if at:
        notes.add(f"Skipped {at} line(s) above the header, which is line {head[at][0]}.", "reading")
    header = head[at][1]
    widths = Counter(len(cells) for _, cells in head[at + 1 :])
    width = max(widths, key=lambda w: (widths[w], w == len(header)))
    chunks, lines = [], []
    body = _fitted(chain(head[at + 1 :], rows), header, width, notes)
    while chunk := list(islice(body, 10**6 // width + 1)):
        lines += [line for line, _ in chunk]
        chunks.append(np.array([cells for _, cells in chunk], dtype=np.dtypes.StringDType()))
    if not chunks:
        raise InputError("It has no rows of data under its header. Check that it was saved whole.")
    cells = np.concatenate(chunks)
    used = (cells != "").any(axis=0)
    header = _spanning(header, head[at][0], width, int(np.flatnonzero(used)[-1]) + 1)
    keep = np.flatnonzero(used | np.array([bool(name) for name in header]))
    return Grid([header[j] for j in keep], cells[:, keep], np.array(lines))


def _fitted(rows: Iterator[Row], header: list[str], width: int, notes: Notes) -> Iterator[Row]:
    remarks: list[Row] = []
    for line, cells in rows:
        alone = width > 2 and not any(cells[1:])
        if cells[0].startswith("#") and (alone or len(cells) != width):
            continue
        if (alone or len(cells) < width) and " " in cells[0]:
            remarks.append((line, cells))  # A footnote, if no data follows.
            continue
        for row in (*remarks, (line, cells)):
            yield _fit(row, header, width)
        remarks = []
    if remarks:
        notes.warn(
            f"Skipped the text under the table: {listing(c[0] for _, c in remarks)}.", "reading"
        )


def _fit(row: Row, header: list[str], width: int) -> Row:
    line, cells = row
    if len(cells) == width:
        return row
    if len(cells) > width and not any(cells[width:]):
        return line, cells[:width]
    if len(header) <= len(cells) < width and not header[-1]:
        return line, cells + [""] * (width - len(cells))
    column = min(len(cells), width) + 1
    raise InputError(
        f"Line {line} has {len(cells)} cells where the others have {width}, so column {column} is "
        f"{'missing' if len(cells) < width else 'one too many'}. Mend that line."
    )


def _spanning(header: list[str], line: int, width: int, used: int) -> list[str]:
    """The header with one cell for each column, of which the first `used` hold anything."""
    if len(header) == used - 1:  # R's write.table gives the row names no heading.
        header = ["", *header]
    if len(header) < used or any(header[width:]):
        raise InputError(
            f"The header on line {line} has {len(header)} cells, but the rows under it have "
            f"{width}. Give every column one name, and quote names that hold the separator."
        )
    return (header + [""] * width)[:width]
