"""NanoString's table of counts, as nSolver exports it."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

import numpy as np

from epb_bio.core.arrays import Array, Bools
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.grid import Grid, key_of
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.table import to_dataset
from epb_bio.io.readers.text import Row

_CLASS = ("codeclass", "classname")
# Columns of numbers that nSolver can add, and that are no samples.
_SUMMARIES = {"samplesabovethreshold", "avgcount", "mincount", "maxcount", "cv", "stddevofcounts"}
_GENES = ("endogenous", "housekeeping", "invariant")
_CONTROL = re.compile(r"(?:LIG_)?(POS|NEG)_[A-H](?: ?\([\d.]+\))?")
_MOST_PROBES = 2000


def genes_among(classes: Array, notes: Notes) -> Bools:
    """Which probes measure genes, by their code class. The others are said to be dropped."""
    is_gene: Bools = np.any(
        [np.strings.startswith(np.strings.lower(classes), g) for g in _GENES], axis=0
    )
    counts = ", ".join(f"{n} {name}" for name, n in Counter(classes[~is_gene].tolist()).items())
    notes.add(
        f"Read NanoString's counts of {is_gene.sum():,} genes, with any housekeeping ones. "
        f"Dropped {(~is_gene).sum():,} control probes{': ' * bool(counts)}{counts}.",
        "reading",
    )
    return is_gene


def under_attributes(rows: Iterator[Row]) -> Iterator[Row]:
    """The rows, with the files' names in the header, where a block of attributes has them."""
    head = list(islice(rows, 60))
    starts = [key_of(cells[0]) for _, cells in head]
    if "filename" in starts and "codeclass" in starts[starts.index("filename") :]:
        at = starts.index("codeclass")
        (line, headings), files = head[at], head[starts.index("filename")][1]
        header = [heading or file for heading, file in zip_longest(headings, files, fillvalue="")]
        head = [(line, header), *head[at + 1 :]]
    return chain(head, rows)


def _classes(grid: Grid) -> Array | None:
    """Each probe's code class: as it is given, or else as the names of the controls show it."""
    if (at := grid.find(*_CLASS)) is not None:
        given = grid.cells[:, at]
        return given if np.strings.startswith(np.strings.lower(given), _GENES[0]).any() else None
    if len(grid.cells) > _MOST_PROBES:
        return None
    found = map(_CONTROL.fullmatch, grid.cells[:, 0].tolist())
    classes = [{"POS": "Positive", "NEG": "Negative"}[m[1]] if m else "Endogenous" for m in found]
    return np.array(classes) if len(set(classes)) == 3 else None


def recognises(grid: Grid, _: FileOptions) -> bool:
    """Whether the table has NanoString's code classes, or its control probes."""
    return _classes(grid) is not None


def read(grid: Grid, options: FileOptions, notes: Notes) -> Dataset:
    """The genes' counts, named by their probes."""
    classes = _classes(grid)
    assert classes is not None
    grid = grid.take(genes_among(classes, notes))
    name = grid.find("name", "probename", "genename") or 0
    order = [
        name,
        *(j for j in range(len(grid.header)) if j != name and grid.keys[j] not in _SUMMARIES),
    ]
    grid = Grid([grid.header[j] for j in order], grid.cells[:, order], grid.lines)
    return to_dataset(grid, None, options.annotation, options.decimal, notes)
