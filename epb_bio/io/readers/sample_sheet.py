"""The sample sheet: its header, its column of names, and how those match the data's."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.io.readers.grid import filled, to_grid
from epb_bio.io.readers.numbers import MISSING, is_number
from epb_bio.io.readers.text import Row

_ALIGNMENT = re.compile(r"(?:.*[/\\])?([^/\\]+)[/\\]([^/\\]+)$|([^/\\]+)$")
_EXTENSION = re.compile(r"\.(?:bam|sam|cram)$", re.IGNORECASE)
_ALIGNERS_SUFFIX = re.compile(
    r"(?:[._-]?Aligned|[._-](?:sortedByCoord|out|sorted|sort|markdup|dedup|rmdup))+$"
)


def spellings(name: str) -> list[str]:
    """What a sheet may call a sample. For a BAM file's path, the likeliest comes first."""
    parts = _ALIGNMENT.match(name)
    if not (parts and _EXTENSION.search(name)):
        return [name] * 6
    file = parts[2] or parts[3]
    stem = _EXTENSION.sub("", file)
    return [_ALIGNERS_SUFFIX.sub("", stem), parts[1] or "", stem, stem.split(".")[0], file, name]


def short_names(names: Sequence[str], known: Iterable[str] = ()) -> list[str]:
    """The names under the spelling that keeps them distinct, and that `known` shares most of."""
    known = set(known)
    ways = [list(way) for way in zip(*map(spellings, names), strict=True)]
    usable = [way for way in ways if all(way) and len(set(way)) == len(set(names))]
    return max(usable, key=lambda way: len(known.intersection(way)), default=list(names))


@dataclass(frozen=True)
class SampleSheet:
    """A sheet's table, indexed by its names for the samples."""

    table: pd.DataFrame

    def lists(self, columns: Sequence[str]) -> set[str]:
        """Those of the data's columns that the sheet has a row for."""
        short = short_names(columns, self.table.index)
        return {name for name, own in zip(columns, short, strict=True) if own in self.table.index}


def read_sheet(rows: Iterator[Row], names: Sequence[str], notes: Notes) -> SampleSheet:
    """A sheet, found and indexed with the help of the `names` that the data has."""
    known = {spelling for name in names for spelling in spellings(name) if spelling}
    grid = to_grid(rows, lambda head: _find_header(head, known), notes)
    columns = [column.tolist() for column in grid.cells.T]
    key = _name_column(grid.header, columns, known)
    table = pd.DataFrame({j: _typed(column) for j, column in enumerate(columns)})
    table[key] = columns[key]
    table = table.set_axis(grid.header, axis=1).set_axis(pd.Index(columns[key]))
    return SampleSheet(table.loc[:, [bool(name) for name in grid.header]])


def _find_header(rows: list[Row], known: set[str]) -> int:
    """The nearest row above the first sample that does not look like another sample."""
    width = Counter(filled(cells) for _, cells in rows).most_common(1)[0][0]
    named = (
        k
        for k, (_, cells) in enumerate(rows)
        if k and not known.isdisjoint(cells[:50]) and filled(cells) > 1
    )
    first = next(named, None)
    if first is None:
        return next(
            (k for k, (_, cells) in enumerate(rows) if filled(cells) >= max(width - 1, 2)), 0
        )
    seen = Counter(place for _, cells in rows for place in enumerate(cells))
    for k in reversed(range(first)):
        cells = rows[k][1]
        repeats = any(seen[j, cell] > 1 or is_number(cell) for j, cell in enumerate(cells) if cell)
        if not repeats and filled(cells) >= width / 2:
            return k
    if any(seen[j, cell] > 1 for j, cell in enumerate(rows[0][1]) if cell):
        raise InputError("It has no header. Add a first line that names the columns.")
    return 0


def _name_column(header: list[str], columns: list[list[str]], known: set[str]) -> int:
    def merit(j: int) -> tuple[int, bool, bool]:
        about_samples = re.search("sample|name|id$", header[j], re.IGNORECASE) is not None
        return len(known.intersection(columns[j])), about_samples, bool(header[j])

    merits = [merit(j) for j in range(len(columns))]
    best = [j for j, own in enumerate(merits) if own == max(merits)]
    rivals = [
        j
        for j in best
        if columns[j] != columns[best[0]] and set(columns[j]) == set(columns[best[0]])
    ]
    if rivals and merits[best[0]][0]:
        raise InputError(
            f"Columns {listing(header[j] for j in [best[0], *rivals])} both hold the samples' "
            "names, in different orders. Call the right one 'sample', and the other something else."
        )
    return best[0]


def _typed(texts: list[str]) -> pd.Series:
    """Numbers if every value is plainly one; text, as typed, otherwise."""
    # Among words, "null" is a genotype.
    in_words = not all(is_number(text) or text in MISSING for text in texts)
    missing = MISSING - {"null", "NULL"} if in_words else MISSING
    values = pd.Series([None if text in missing else text for text in texts], dtype=object)
    plain = r"-?(?:0|[1-9]\d*)(?:[.,]\d+)?(?:[eE][-+]\d+)?"
    if not all(re.fullmatch(plain, text) for text in values.dropna()):
        return values
    numbers = pd.to_numeric(values.map(lambda text: text and text.replace(",", ".")))
    # 1.1 and 1.10 are two labels, and one number.
    return numbers if numbers.nunique() == values.nunique() else values
