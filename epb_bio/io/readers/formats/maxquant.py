"""MaxQuant's proteinGroups.txt, and its tables of peptides and sites."""

import re
from collections.abc import Collection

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
    "Top3",
)
# Each column that marks rows to be dropped, and how those rows' proteins are named.
_FLAGS = {
    "reverse": "REV__",
    "decoy": "REV__",
    "potentialcontaminant": "CON__",
    "contaminant": "CON__",
    "onlyidentifiedbysite": "",
}
_PROTEINS = ("proteinids", "majorityproteinids", "leadingrazorprotein", "leadingproteins")
_SILAC = ("L", "M", "H")
_ABOUT = {"majorityproteinids", "proteins", "proteinnames", "genenames", "peptides"}
_ABOUT |= {"razoruniquepeptides", "uniquepeptides", "position", "localizationprob"}


def _is_maxquants(grid: Grid) -> bool:
    return grid.find(*_PROTEINS) is not None


def flag_columns(grid: Grid) -> list[int]:
    """The columns that mark rows to be dropped."""
    return [j for j, key in enumerate(grid.keys) if key in _FLAGS and _is_maxquants(grid)]


def without_flagged(grid: Grid, notes: Notes) -> Grid:
    """Any table, without the rows that MaxQuant marks."""
    flags = flag_columns(grid)
    marks = {grid.header[j]: grid.cells[:, j] == "+" for j in flags}
    if (proteins := grid.find(*_PROTEINS)) is not None:
        for start in sorted({"REV__", "CON__"} - {_FLAGS[grid.keys[j]] for j in flags}):
            marks[start] = np.strings.startswith(grid.cells[:, proteins], start)
    if not (dropped := np.any([*marks.values(), grid.lines < 0], axis=0)).any():
        return grid
    counts = ", ".join(f"{is_marked.sum():,} {name!r}" for name, is_marked in marks.items())
    notes.add(f"Dropped {dropped.sum():,} rows that MaxQuant marks: {counts}.", "reading")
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
    found = {family: _without_sums(family, columns) for family, columns in found.items()}
    return {family: columns for family, columns in found.items() if len(columns) > 1}


def _without_sums(family: str, columns: dict[int, str]) -> dict[int, str]:
    """Beside each channel of each experiment, MaxQuant writes the sums over either."""
    pairs = [re.split("[ .]", name, maxsplit=1) for name in columns.values()]
    is_channel = str.isdigit if family.startswith("Reporter") else _SILAC.__contains__
    parts = {part for pair in pairs if len(pair) == 2 and is_channel(pair[0]) for part in pair}
    names = set(columns.values())
    # Where a channel has no sum, "L 1" is just a sample's name.
    sums = parts if any(map(is_channel, parts & names)) else set()
    return {j: name for j, name in columns.items() if name not in sums}


def other_columns(grid: Grid, listed: Collection[str]) -> list[str]:
    """Where a sheet has whole headings for names, the columns outside their family."""
    families = [{grid.header[j] for j in places} for places in _families(grid).values()]
    wanted = {*listed}.union(*(family for family in families if not family.isdisjoint(listed)))
    return [name for name in grid.header if name not in wanted]


def recognises(grid: Grid, options: FileOptions) -> bool:
    """Whether this is MaxQuant's table. With `annotation`, the user chooses the columns."""
    return _is_maxquants(grid) and bool(_families(grid)) and not options.annotation


def read(grid: Grid, options: FileOptions, notes: Notes) -> Dataset:
    """One family of intensities, with the proteins' names and numbers of peptides."""
    families = _families(grid)
    family = options.choose(list(families), next(iter(families)), "family of columns", notes)
    first = grid.find("sequence", "proteinids") or 0
    about = [first, *(j for j, key in enumerate(grid.keys) if j != first and key in _ABOUT)]
    data = from_columns(grid, families[family], about, options.decimal, notes)
    notes.add(
        f"Read MaxQuant's {family!r}: {len(data.values):,} features in {len(data.samples)} "
        f"samples. {(data.values == 0).mean():.0%} of the values are 0, which means not measured.",
        "reading",
    )
    return data
