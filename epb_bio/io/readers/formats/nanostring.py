"""NanoString's table of counts, as nSolver exports it."""

from collections import Counter

import numpy as np

from epb_bio.core.arrays import Array, Bools
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.grid import Grid
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.table import to_dataset

_CLASS = ("codeclass", "classname")
# Columns of numbers that nSolver can add, and that are no samples.
_SUMMARIES = {"samplesabovethreshold", "avgcount", "mincount", "maxcount", "cv", "stddevofcounts"}
_GENES = ("endogenous", "housekeeping", "invariant")


def genes_among(classes: Array, notes: Notes) -> Bools:
    """Which probes measure genes, by their code class. The others are said to be dropped."""
    kept: Bools = np.any(
        [np.strings.startswith(np.strings.lower(classes), g) for g in _GENES], axis=0
    )
    counts = ", ".join(f"{n} {name}" for name, n in Counter(classes[~kept].tolist()).items())
    notes.add(
        f"Read NanoString's counts of {kept.sum():,} genes, with any housekeeping ones. "
        f"Dropped {(~kept).sum():,} control probes{': ' * bool(counts)}{counts}."
    )
    return kept


def recognises(grid: Grid, _: FileOptions) -> bool:
    """Whether the table has NanoString's code classes."""
    at = grid.find(*_CLASS)
    return at is not None and bool(
        np.strings.startswith(np.strings.lower(grid.cells[:, at]), _GENES[0]).any()
    )


def read(grid: Grid, options: FileOptions, notes: Notes) -> Dataset:
    """The genes' counts, named by their probes."""
    grid = grid.take(genes_among(grid.cells[:, grid.find(*_CLASS)], notes))
    name = grid.find("name", "probename", "genename") or 0
    order = [
        name,
        *(j for j in range(len(grid.header)) if j != name and grid.keys[j] not in _SUMMARIES),
    ]
    grid = Grid([grid.header[j] for j in order], grid.cells[:, order], grid.lines)
    return to_dataset(grid, None, options.annotation, options.decimal, notes)
