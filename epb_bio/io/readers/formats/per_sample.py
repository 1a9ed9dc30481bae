"""The files that counting tools write for each sample."""

import csv
import io
import re
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats, Texts
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.data.names import is_instrument_file
from epb_bio.data.types import Matrix
from epb_bio.io.readers.grid import key_of, to_grid
from epb_bio.io.readers.numbers import is_number, parse_columns
from epb_bio.io.readers.text import text_rows

# The features' names, the tool's columns of numbers, and a column of text if one was asked for.
Columns: TypeAlias = tuple[Texts, Floats, Texts | None]


class Tool(NamedTuple):
    """A tool's file: the headings or places of the columns to read, and other telling headings.

    The first column names the features. For transcripts, the rest are the count, the TPM and the
    effective length.
    """

    name: str
    columns: tuple[str, ...] | tuple[int, ...]
    headings: tuple[str, ...] = ()
    has_header: bool = True


SALMON = Tool("salmon", ("name", "numreads", "tpm", "effectivelength"))
KALLISTO = Tool("kallisto", ("targetid", "estcounts", "tpm", "efflength"))
_RSEM = ("expectedcount", "tpm", "effectivelength")
RSEM = Tool("RSEM", ("transcriptid", *_RSEM), ("geneid",))
RSEM_GENES = Tool("RSEM's genes", ("geneid", *_RSEM), ("transcriptids",))
FEATURE_COUNTS = Tool("featureCounts", ("geneid",), ("chr", "start", "end", "strand", "length"))
GDC = Tool("GDC's STAR", ("geneid", "unstranded", "strandedfirst", "strandedsecond"))
STAR = Tool("STAR", (0, 1, 2, 3), has_header=False)
RCC = Tool("NanoString", ("name", "count"), ("codeclass",))
HTSEQ = Tool("HTSeq", (0, -1), has_header=False)
HEADED = Tool("counts under a header", (0, -1))
# Where a folder has as many files of several, the first is read.
TOOLS = (SALMON, KALLISTO, RSEM, RSEM_GENES, FEATURE_COUNTS, GDC, STAR, RCC, HTSEQ, HEADED)
OF_TRANSCRIPTS, OF_STRANDS = TOOLS[:4], (GDC, STAR)
OF_ONE_SAMPLE = (*OF_TRANSCRIPTS, *OF_STRANDS, RCC)
# Many a log or summary has the shape of these.
PLAIN = (HTSEQ, HEADED)


def _first_rows(text: str) -> tuple[int, str, list[list[str]]]:
    """Where the table starts, its separator, and its first rows without empty cells at the end."""
    start = re.match(r'(?:[ "]*#.*\n|[ \t,;]*\n)*', text)
    at = start.end() if start else 0
    lines = [line for line in text[at : at + 2**14].split("\n", 16)[:16] if line.strip(" \t,;")]
    sep = next((sep for sep in "\t;, " if lines and sep in lines[0]), "\t")
    trimmed = (line.rstrip(f"{sep} ") for line in lines[:8])
    rows = (next(csv.reader([line], delimiter=sep, skipinitialspace=True)) for line in trimmed)
    return at, sep, [[cell.strip() for cell in row] for row in rows]


def tool_of(start: str) -> Tool | None:
    """The tool that wrote a file which starts with this text."""
    if not (rows := _first_rows(start)[2]):
        return None
    first, keys = rows[0], [key_of(cell) for cell in rows[0]]
    for tool in TOOLS[:6]:
        if {*tool.columns, *tool.headings} <= set(keys):
            return tool
    if first[0].lower() == "<header>":
        return RCC
    if keys[0] == "nunmapped" and len(first) == 4:
        return STAR
    if len(rows) < 3 or not all(_is_one_count(row, len(first)) for row in rows[1:-1]):
        return None
    if is_number(first[-1]):
        return HTSEQ if _is_one_count(first, len(first)) else None
    is_headed = (len(first) == 2 or not first[0]) and keys[0] not in ("status", "uniquecount")
    return HEADED if is_headed else None


def _is_one_count(row: list[str], width: int) -> bool:
    """A name, any attributes in words, and a number."""
    return len(row) == width > 1 and is_number(row[-1]) and not any(map(is_number, row[1:-1]))


def read_columns(
    text: str, tool: Tool, decimal: str | None, notes: Notes, label: str | None = None
) -> Columns:
    """One file's columns, with the text under the heading `label`."""
    if tool is RCC:
        if not (summary := re.search(r"(?is)<Code_Summary>.*?\n(.*)</Code_Summary>", text)):
            raise InputError("It is cut short: its Code_Summary has no end. Copy it again.")
        text = "\n" * text.count("\n", 0, summary.start(1)) + summary[1]
    at, sep, rows = _first_rows(text)
    if len(rows) < 2:
        raise InputError("It has no rows of data. Copy it again.")
    keys = [key_of(cell) for cell in rows[0]]
    if tool is RCC and not {*tool.columns, *tool.headings} <= set(keys):
        raise InputError("Its Code_Summary lacks CodeClass, Name or Count. Copy it again.")
    places = [
        keys.index(column) if isinstance(column, str) else column % len(keys)
        for column in tool.columns
    ]
    places += [_count_column(rows)] if tool is FEATURE_COUNTS else []
    texts, numbers = [places[0], *([keys.index(label)] if label else [])], places[1:]
    found = None if decimal == "," else _as_written(text[at:], sep, len(keys), tool, texts, numbers)
    if found is None:
        # The lines keep their numbers, and the columns go by theirs.
        lines = list(text_rows("\n" * text.count("\n", 0, at) + text[at:], sep))
        header = (0, [str(j + 1) for j in range(len(keys))])
        grid = to_grid(iter([header, *lines[tool.has_header :]]), lambda _: 0, notes)
        found = grid.cells[:, texts].astype(object), parse_columns(grid, numbers, decimal, notes)
    words, values = found
    if (bad := ~((values >= 0) & np.isfinite(values)).all(axis=1)).any():
        raise InputError(
            f"The row of {words[bad, 0][0]!r} lacks a number, or has a negative one. If the file "
            "is cut short, copy it again."
        )
    return words[:, 0], values, words[:, 1] if label else None


def _count_column(rows: list[list[str]]) -> int:
    """featureCounts puts any attributes between its own columns and the counts."""
    tool_headings = {*FEATURE_COUNTS.columns, *FEATURE_COUNTS.headings}
    pairs = enumerate(zip(rows[0], rows[1], strict=False))
    found = [
        j for j, (name, cell) in pairs if is_number(cell) and key_of(name) not in tool_headings
    ]
    found = [j for j, name in enumerate(rows[0]) if is_instrument_file(name)] or found
    if len(found) > 1:
        raise InputError("It holds several samples. Pass this file itself, and not its folder.")
    if not found:
        raise InputError("Its first row has no count. Copy it again.")
    return found[0]


def _as_written(
    text: str, sep: str, width: int, tool: Tool, texts: list[int], numbers: list[int]
) -> tuple[Texts, Floats] | None:
    """The quick way, for a file that is as its tool left it. Any other needs the careful one."""
    kinds: Matrix = dict.fromkeys(texts, object) | dict.fromkeys(numbers, float)
    try:
        table = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=sep,
            header=None,
            skiprows=int(tool.has_header),
            names=range(width),
            usecols=[*texts, *numbers],
            index_col=False,
            dtype=kinds,
            na_filter=False,
        )
    except ValueError:
        return None
    words, values = table[texts].to_numpy(), table[numbers].to_numpy(dtype=float)
    is_even = text.count(sep) == (len(table) + tool.has_header) * (width - 1)
    is_padded = any(word != word.strip() for word in words[:, 1:].ravel())
    # Thousands that are set off by points would pass for small fractions.
    is_doubtful = tool not in OF_TRANSCRIPTS and values.max(initial=0) < 1000 and (values % 1).any()
    return (words, values) if is_even and not (is_padded or is_doubtful) else None
