"""DIA-NN's matrices, with a column for each run's file; and its main report."""

import numpy as np

from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.formats.long import widened
from epb_bio.io.readers.grid import Grid
from epb_bio.io.readers.numbers import holds_words, parse_columns
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.table import annotation_columns, from_columns

_ABOUT = {"proteingroup", "proteinids", "proteinnames", "genes", "firstproteindescription"}
_ABOUT |= {"nsequences", "nproteotypicsequences", "proteotypic", "strippedsequence"}
_ABOUT |= {"modifiedsequence", "precursorcharge", "precursorid"}
# Each quantity of the report, in the order of preference, and what it is a quantity of.
_QUANTITIES = {
    "pgmaxlfq": "proteingroup",
    "pgnormalised": "proteingroup",
    "pgquantity": "proteingroup",
    "genesmaxlfq": "genes",
    "precursornormalised": "precursorid",
    "precursorquantity": "precursorid",
}
_CONTAMINANTS = ("crap-", "cont_", "con__", "contam_")


def recognises(grid: Grid, _: FileOptions) -> bool:
    """Whether this is one of DIA-NN's tables."""
    is_of_genes = {"genes", "nsequences"} <= set(grid.keys)
    return is_of_genes or ("proteingroup" in grid.keys and len(_ABOUT.intersection(grid.keys)) > 2)


def read(grid: Grid, options: FileOptions, notes: Notes) -> Dataset:
    """The quantities, without decoys and contaminants."""
    proteins = np.strings.lower(grid.cells[:, grid.find("proteingroup", "genes")])
    dropped = np.any([np.strings.startswith(proteins, tag) for tag in _CONTAMINANTS], axis=0)
    if (decoy := grid.find("decoy")) is not None:
        dropped |= grid.cells[:, decoy] == "1"
    grid, run = grid.take(~dropped), grid.find("run", "filename")
    notes.add(
        f"Read DIA-NN's table, and dropped {dropped.sum():,} rows of contaminants or decoys.",
        "reading",
    )
    if run is None:
        key = grid.find("precursorid", "proteingroup", "genes") or 0
        named = annotation_columns(grid.header, options.annotation, ())
        about = [
            j
            for j, name in enumerate(grid.header)
            if j != key and (grid.keys[j] in _ABOUT or name in named or holds_words(grid, j))
        ]
        samples = {j: name for j, name in enumerate(grid.header) if j not in (key, *about)}
        return from_columns(grid, samples, [key, *about], options.decimal, notes)
    offered = [grid.header[grid.keys.index(key)] for key in _QUANTITIES if key in grid.keys]
    value = grid.header.index(options.choose(offered, next(iter(offered), None), "quantity", notes))
    feature = grid.keys.index(_QUANTITIES[grid.keys[value]])
    q_values = [j for j, key in enumerate(grid.keys) if key in ("qvalue", "globalpgqvalue")]
    is_confident = ~(parse_columns(grid, q_values, options.decimal, notes) > 0.01).any(axis=1)
    notes.add(f"Dropped {(~is_confident).sum():,} rows with a q-value above 0.01.", "reading")
    about = [j for j, key in enumerate(grid.keys) if key in _ABOUT]
    named = grid.cells[:, feature] != ""
    return widened(grid.take(is_confident & named), (feature, run, value), about, options, notes)
