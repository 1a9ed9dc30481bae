"""The GCT files of GSEA and GenePattern, and the CLS files with their groups."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.grid import to_grid
from epb_bio.io.readers.numbers import typed
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.source import read_bytes, reading
from epb_bio.io.readers.table import from_columns
from epb_bio.io.readers.text import text_rows, to_text


def recognises(text: str) -> bool:
    """Whether the text is a GCT file."""
    return bool(re.match(r'\s*"?#1\.[23]"?[\s,;]+\d+[ \t,;]+\d+', text))


def read(text: str, options: FileOptions, notes: Notes) -> Dataset:
    """Version 1.2; or 1.3, which may describe the samples under its header."""
    head = re.match(r"\s*.*\n[\s,;]*(.*)", text)
    assert head
    n, k, n_about, n_described = [*map(int, re.findall(r"\d+", head[1])), 1, 0][:4]
    body = "\n" * head[0].count("\n") + text[head.end() :]
    grid = to_grid(text_rows(body, options.sep), lambda _: 0, notes)
    found = len(grid.cells) - n_described, len(grid.header) - 1 - n_about
    if found != (n, k):
        raise InputError(
            f"Its second line promises {n:,} features in {k:,} samples, but it has {found[0]:,} in "
            f"{found[1]:,}. If it is cut short, copy it again; if you edited it, mend that line."
        )
    samples = dict(list(enumerate(grid.header))[1 + n_about :])
    values = grid.take(np.arange(len(grid.cells)) >= n_described)
    data = from_columns(values, samples, range(1 + n_about), options.decimal, notes)
    sheet = {row[0]: typed(row[1 + n_about :]) for row in grid.cells[:n_described].tolist()}
    notes.add(f"Read a GCT file: {n:,} features in {k:,} samples.", "reading")
    return replace(data, samples=pd.DataFrame(sheet, range(k)).set_axis(data.samples.index))


def is_cls(text: str) -> bool:
    """Whether the text is a CLS file of classes."""
    return bool(re.match(r"\s*\d+[ \t]+\d+[ \t]+1\s*\n\s*#", text))


def read_cls(text: str, names: Sequence[str], notes: Notes) -> pd.DataFrame:
    """A column `group`. A CLS file has no names, and follows the order of the samples."""
    counts, classes, *rest = (
        line.lstrip(" \t#").split() for line in text.split("\n") if line.strip()
    )
    marks = [mark for line in rest for mark in line]
    if not set(marks) <= set(classes):
        by_case = {name.casefold(): name for name in classes}
        if {mark.casefold() for mark in marks} <= by_case.keys():
            marks = [by_case[mark.casefold()] for mark in marks]
    seen = list(dict.fromkeys(marks))
    if not len(marks) == int(counts[0]) == len(names) or len(seen) != len(classes):
        raise InputError(
            f"It promises {counts[0]} samples in {len(classes)} classes, and lists {len(marks)} in "
            f"{len(seen)}; the data has {len(names)}. Check that it is whole, and is this data's."
        )
    if not set(seen) <= set(classes):
        if all(mark.isdigit() for mark in seen) and seen != sorted(seen, key=int):
            notes.warn(
                f"The CLS file's first label, {seen[0]}, is taken for its first class, "
                f"{classes[0]!r}, as GSEA takes it. If the numbers count the classes, write the "
                "names in their place.",
                "labels",
            )
        marks = [classes[seen.index(mark)] for mark in marks]
    notes.add(f"The CLS file gives the column 'group': {listing(classes)}.", "reading")
    return pd.DataFrame({"group": marks}, pd.Index(names))


def with_classes(data: Dataset, path: Path, notes: Notes) -> Dataset:
    """The data with the groups of the CLS file beside it, if there is just one that can be its."""
    found = [file for file in path.parent.iterdir() if ".cls" in map(str.lower, file.suffixes)]
    found = [
        file
        for file in found
        if re.match(rf"(?i){re.escape(file.name.split('.')[0])}[\W_]", f"{path.name}.")
    ]
    if len(found) != 1 or "group" in data.samples:
        return data
    with reading(found[0]):
        if not is_cls(text := to_text(read_bytes(found[0]), None, notes)):
            return data
        notes.add(
            f"The groups are those of {found[0].name!r}. For others, pass `samples=`.", "reading"
        )
        groups = read_cls(text, list(data.samples.index), notes)
    return replace(data, samples=data.samples.assign(group=groups["group"]))
