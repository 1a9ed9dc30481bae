"""The sample sheet: its header, its column of names, and how those match the data's."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import is_named
from epb_bio.data.matching import labels
from epb_bio.data.names import one_to_one, respelt, short_names, spellings
from epb_bio.io.readers.grid import filled, to_grid
from epb_bio.io.readers.numbers import is_number, typed
from epb_bio.io.readers.text import Row

_OF_LANES = re.compile(
    r"(?i)fastq|flowcell|accession|md5|^r[12]$|"
    r"(?<![a-z])(fq|lane|file|path|run|bam|read)s?(id|name|path|no|group|count)?s?(?![a-z])"
)


@dataclass(frozen=True)
class SampleSheet:
    """A sheet's table, indexed by the data's names. `sheet_names` has those that differ."""

    table: pd.DataFrame
    sheet_names: Mapping[str, str]

    def lists(self, columns: Sequence[str]) -> set[str]:
        """Those of the data's columns that the sheet has a row for."""
        short = short_names(columns, self.table.index)
        return {
            name
            for name, short_name in zip(columns, short, strict=True)
            if short_name in self.table.index
        }


def read_sheet(
    rows: Iterator[Row], names: Sequence[str], notes: Notes, files: Mapping[str, str] | None = None
) -> SampleSheet:
    """A sheet, found and indexed with the help of the `names` that the data has.

    For a folder, `files` gives the sample of each file's name and path.
    """
    known = _known(names) | set(files or ())
    grid = to_grid(rows, lambda head: _find_header(head, known), notes)
    columns = [column.tolist() for column in grid.cells.T]
    table = pd.DataFrame({j: typed(column) for j, column in enumerate(columns)})
    return _indexed(table.set_axis(grid.header, axis=1), columns, names, notes, files)


def frame_sheet(
    frame: pd.DataFrame, names: Sequence[str], notes: Notes, files: Mapping[str, str] | None = None
) -> SampleSheet:
    """A DataFrame, matched as a file would be. Its columns keep their types."""
    if frame.empty or frame.columns.nlevels > 1 or not frame.columns.is_unique:
        raise InputError("`samples=` needs a row for each sample, and one name for each column.")
    table = frame.rename(columns=str)
    if is_named(frame.index):
        titles = [str(n) if n and str(n) not in table else "" for n in frame.index.names]
        table = table.reset_index(names=titles, allow_duplicates=True)
    columns = [[text or "" for text in labels(column)] for _, column in table.items()]
    return _indexed(table, columns, names, notes, files)


def _known(names: Sequence[str]) -> set[str]:
    return {spelling for name in names for spelling in spellings(name) if spelling}


def _indexed(
    table: pd.DataFrame,
    columns: list[list[str]],
    names: Sequence[str],
    notes: Notes,
    files: Mapping[str, str] | None,
) -> SampleSheet:
    """The table under the data's names. `columns` holds its cells as text."""
    header = list(table.columns)
    by_file = [[_sample_of(cell, files or {}) for cell in column] for column in columns]
    hits = [len(set(column) - {None}) for column in by_file]
    if max(hits) > 1:
        key = hits.index(max(hits))
        index = [name or cell for name, cell in zip(by_file[key], columns[key], strict=True)]
    else:
        key = _name_column(header, columns, _known(names), names, files is not None)
        index = columns[key]
    table = table.set_axis(range(len(header)), axis=1)
    table[key] = columns[key]
    table = table.set_axis(header, axis=1).set_axis(pd.Index(index))
    table = _without_lanes(table.loc[:, [bool(name) for name in header]], notes)
    short = short_names(names, index)
    if len(set(short) & set(index)) < 2:
        short = list(names)
    sheet_names = one_to_one(respelt(short, index, bool(files), _may_be_parts(header[key], index)))
    if sheet_names:
        pairs = [f"{name} = {match}" for name, match in sheet_names.items()]
        notes.add(
            f"These names were matched to the sheet's: {listing(pairs, 6)}.",
            "labels",
            samples=sheet_names,
        )
    return SampleSheet(
        table.rename({match: name for name, match in sheet_names.items()}), sheet_names
    )


def _sample_of(path: str, files: Mapping[str, str]) -> str | None:
    parts = re.split(r"[/\\]", path) if files else []
    ends = ("/".join(parts[at:]).casefold() for at in range(len(parts)))
    return next((files[end] for end in ends if end in files), None)


def _without_lanes(table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """One row for each sample, where a sheet has one for each lane."""
    named = table[table.index != ""]
    if named.index.is_unique or not table.columns.is_unique:
        return table
    differs = named.groupby(level=0).nunique(dropna=False) > 1
    dropped = differs.columns[differs.any()]
    for name in (name for name in dropped if not _OF_LANES.search(name)):
        raise InputError(
            f"These samples stand more than once, with different values of {name!r}: "
            f"{listing(differs.index[differs[name]])}. Make their rows agree, or name them apart."
        )
    left = f" The columns {listing(dropped)} were left out." if len(dropped) else ""
    notes.add(f"The sheet's {len(named)} rows describe {len(differs)} samples.{left}", "reading")
    return named[~named.index.duplicated()].drop(columns=dropped)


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


def _is_about_samples(heading: str) -> bool:
    return re.search("sample|name|id$", heading, re.IGNORECASE) is not None


def _may_be_parts(heading: str, cells: list[str]) -> bool:
    """Whether these may be sought within files' names, where any small number would be found."""
    return _is_about_samples(heading) or not all(cell.isdigit() for cell in cells if cell)


def _name_column(
    header: list[str],
    columns: list[list[str]],
    known: set[str],
    names: Sequence[str],
    are_files: bool,
) -> int:
    def merit(j: int) -> tuple[int, int, bool, bool]:
        as_parts = _may_be_parts(header[j], columns[j])
        exact = len(known.intersection(columns[j]))
        alike = (
            respelt(names, columns[j], are_files, as_parts) if exact < len(set(columns[j])) else {}
        )
        return (
            exact + len({matches[0] for matches in alike.values()}),
            exact,
            _is_about_samples(header[j]),
            bool(header[j]),
        )

    merits = [merit(j) for j in range(len(columns))]
    best = [j for j, score in enumerate(merits) if score == max(merits)]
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
