"""The files that counting tools write for each sample."""

import io
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats, Texts
from epb_bio.core.errors import InputError
from epb_bio.data.types import Matrix
from epb_bio.io.readers.grid import key_of


class Tool(NamedTuple):
    """A tool's file: how its first row reads, and the headings or places of the columns to read.

    The first column names the features. For transcripts, the rest are the count, the TPM and the
    effective length.
    """

    name: str
    first_row: str
    columns: tuple[str, ...] | tuple[int, ...]
    has_header: bool = True


SALMON = Tool(
    "salmon",
    "name length effectivelength tpm numreads",
    ("name", "numreads", "tpm", "effectivelength"),
)
KALLISTO = Tool(
    "kallisto",
    "targetid length efflength estcounts tpm",
    ("targetid", "estcounts", "tpm", "efflength"),
)
_RSEM = ("expectedcount", "tpm", "effectivelength")
RSEM = Tool("RSEM", "transcriptid geneid length effectivelength .*", ("transcriptid", *_RSEM))
RSEM_GENES = Tool(
    "RSEM's genes", "geneid transcriptids length effectivelength .*", ("geneid", *_RSEM)
)
FEATURE_COUNTS = Tool("featureCounts", r"geneid chr start end strand length( \S+)+", (0, -1))
STAR = Tool("STAR", r"nunmapped \d+ \d+ \d+", (0, 1, 2, 3), has_header=False)
RCC = Tool("NanoString", "header", ("name", "count"))
HTSEQ = Tool("HTSeq", r"\S+( \S*[^\d\s]\S*| )? \d+", (0, -1), has_header=False)
TWO_COLUMNS = Tool("two columns of counts", r"(?!status |uniquecount )\S* \S*[^\d\s]\S*", (0, 1))
# Where a folder has files of several, the first is read.
TOOLS = (SALMON, KALLISTO, RSEM, RSEM_GENES, FEATURE_COUNTS, STAR, RCC, HTSEQ, TWO_COLUMNS)
OF_TRANSCRIPTS = TOOLS[:4]


def _first_rows(text: str) -> tuple[int, str, list[list[str]]]:
    """Where the table starts, its separator, and its first rows."""
    start = re.match(r'(?:"?#.*\n|[ \t,;]*\n)*', text)
    at = start.end() if start else 0
    lines = [line for line in text[at : at + 2**14].split("\n")[:8] if line.strip(" \t,;")]
    sep = next((sep for sep in "\t,; " if lines and sep in lines[0]), "\t")
    return at, sep, [line.split(sep) for line in lines]


def tool_of(start: str) -> Tool | None:
    """The tool that wrote a file which starts with this text."""
    rows = _first_rows(start)[2]
    first = " ".join(map(key_of, rows[0])).rstrip() if rows else ""
    for tool in (tool for tool in TOOLS if re.fullmatch(tool.first_row, first)):
        are_counts = len(rows) > 2 and all(
            len(row) == len(rows[0]) and row[-1].strip().isdigit() for row in rows[1:-1]
        )
        if are_counts or tool not in (HTSEQ, TWO_COLUMNS):
            return tool
    return None


def read_columns(
    text: str, tool: Tool, label: str | None = None
) -> tuple[Texts, Floats, Texts | None]:
    """The features' names, the tool's columns of numbers, and the column of text `label`."""
    if tool is RCC:
        if not (summary := re.search(r"(?is)<Code_Summary>.*?\n(.*)</Code_Summary>", text)):
            raise InputError("It is cut short: its Code_Summary has no end. Copy it again.")
        text = summary[1]
    at, sep, rows = _first_rows(text)
    if len(rows) < 2:
        raise InputError("It has no rows of data. Copy it again.")
    keys = [key_of(cell) for cell in rows[0]]
    if tool is FEATURE_COUNTS and sum(cell.strip().isdigit() for cell in rows[1][6:]) > 1:
        raise InputError("It holds several samples. Pass this file itself, and not its folder.")
    places = [keys.index(own) if isinstance(own, str) else own % len(keys) for own in tool.columns]
    texts = [places[0], *([keys.index(label)] if label else [])]
    kinds: Matrix = dict.fromkeys(texts, object) | dict.fromkeys(places[1:], float)
    blanks: Matrix = {j: [""] for j in places[1:]}
    try:
        table = pd.read_csv(
            io.BytesIO(text[at:].encode()), sep=sep, header=None, skiprows=int(tool.has_header),
            names=range(len(keys)), usecols=[*texts, *places[1:]], index_col=False,
            dtype=kinds, keep_default_na=False, na_values=blanks,
        )  # fmt: skip
    except ValueError as error:
        raise InputError(f"It is not a whole {tool.name} file ({error}). Copy it again.") from None
    names, values = table[places[0]].to_numpy(), table[places[1:]].to_numpy(dtype=float)
    kept = (
        slice(None) if np.isfinite(values).all() else (names != "") | ~np.isnan(values).all(axis=1)
    )
    names, values = names[kept], values[kept]
    if (bad := ~((values >= 0) & np.isfinite(values)).all(axis=1)).any():
        raise InputError(
            f"The row of {names[bad][0]!r} lacks a number, or has a negative one. If the file is "
            "cut short, copy it again."
        )
    return names, values, table[texts[1]].to_numpy()[kept] if label else None
