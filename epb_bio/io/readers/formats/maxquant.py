"""MaxQuant's proteinGroups.txt, and its tables of peptides and sites."""

import re

import numpy as np

from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.grid import Grid
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.table import from_columns

# In the order of preference.
_FAMILIES = (
    "LFQ intensity",
    "Reporter intensity corrected",
    "Reporter intensity",
    "Intensity",
    "iBAQ",
)
_FLAGS = ("reverse", "potentialcontaminant", "contaminant", "onlyidentifiedbysite")
_ABOUT = {"majorityproteinids", "proteins", "proteinnames", "genenames", "peptides"}
_ABOUT |= {"razoruniquepeptides", "uniquepeptides", "position", "localizationprob"}


def _is_maxquants(grid: Grid) -> bool:
    return (
        grid.find("proteinids", "majorityproteinids", "leadingrazorprotein", "leadingproteins")
        is not None
    )


def flag_columns(grid: Grid) -> list[int]:
    """The columns that mark rows to be dropped."""
    return [j for j, key in enumerate(grid.keys) if key in _FLAGS and _is_maxquants(grid)]


def without_flagged(grid: Grid, notes: Notes) -> Grid:
    """Any table, without the rows that MaxQuant marks."""
    marks = {grid.header[j]: grid.cells[:, j] == "+" for j in flag_columns(grid)}
    if not marks and grid.keys[0] == "proteinids":
        marks = {
            start: np.strings.startswith(grid.cells[:, 0], start) for start in ("REV__", "CON__")
        }
    if not (dropped := np.any([*marks.values(), grid.lines < 0], axis=0)).any():
        return grid
    counts = ", ".join(f"{own.sum():,} {name!r}" for name, own in marks.items())
    notes.add(f"Dropped {dropped.sum():,} rows that MaxQuant marks: {counts}.")
    return grid.take(~dropped)


def _families(grid: Grid) -> dict[str, dict[int, str]]:
    found: dict[str, dict[int, str]] = {family: {} for family in _FAMILIES}
    for j, name in enumerate(grid.header):
        if grid.keys[j] == "ibaqpeptides" or "___" in name or "intensitycount" in grid.keys[j]:
            continue
        for family in _FAMILIES:
            if rest := re.match(rf"{family.replace(' ', '[ ._]')}[ ._](.+)", name, re.IGNORECASE):
                found[family][j] = rest[1]
                break
    return {family: columns for family, columns in found.items() if len(columns) > 1}


def recognises(grid: Grid, options: FileOptions) -> bool:
    """Whether this is MaxQuant's table. With `annotation`, the user chooses the columns."""
    return _is_maxquants(grid) and bool(_families(grid)) and not options.annotation


def read(grid: Grid, options: FileOptions, notes: Notes) -> Dataset:
    """One family of intensities, with the proteins' names and numbers of peptides."""
    families = _families(grid)
    family = options.choose(list(families), next(iter(families)), "family of columns", notes)
    about = [0, *(j for j, key in enumerate(grid.keys) if j and key in _ABOUT)]
    data = from_columns(grid, families[family], about, options.decimal, notes)
    notes.add(
        f"Read MaxQuant's {family!r}: {len(data.values):,} features in {len(data.samples)} "
        f"samples. {(data.values == 0).mean():.0%} of the values are 0, which means not measured."
    )
    return data
