"""Long tables, with a row for each value: Olink's, Spectronaut's, and tidy data."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.grid import Grid, key_of
from epb_bio.io.readers.numbers import parse_columns, typed
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.source import check_cells

# Usual headings, in the order of preference. Features go from the finest to the coarsest.
_FEATURES = (
    *(
        "olinkid",
        "assay",
        "egprecursorid",
        "precursorid",
        "precursor",
        "peptidesequence",
        "peptide",
    ),
    *("pgproteingroups", "pgproteinaccessions", "protein", "proteinname", "feature", "featureid"),
    *("transcript", "geneid", "gene", "probe", "metabolite", "compound", "analyte", "variable"),
)
_SAMPLES = ("sampleid", "sample", "samplename", "rfilename", "run", "filename", "rawfile")
_VALUES = (
    *(
        "npx",
        "fgquantity",
        "egtotalquantitysettings",
        "pgquantity",
        "value",
        "intensity",
        "abundance",
        "count",
        "counts",
    ),
    *("expression", "concentration", "quantity", "area"),
)
# What marks a row of a decoy, or of one of Olink's controls.
_UNWANTED = {
    "egisdecoy": "true|1",
    "isdecoy": "true|1",
    "sampletype": "(plate_|negative_|sample_)?control",
    "assaytype": "(ext|inc|amp|det)_ctrl",
    "assay": r"(incubation|amplification|extension|detection|inc|ext|det) (control|ctrl)( \d)?",
    "sampleid": "(control_sample|neg_ctrl|plate_ctrl).*",
}
_ASK = "Pass `long=` with its columns of features, samples and values."


def columns_of(grid: Grid) -> tuple[int, int, int] | None:
    """The columns of features, samples and values, if they have usual headings."""
    feature, sample, value = (grid.find(*keys) for keys in (_FEATURES, _SAMPLES, _VALUES))
    if value is not None and grid.keys[value] == "pgquantity":  # It repeats for each precursor.
        feature = grid.find("pgproteingroups", "pgproteinaccessions")
    return None if feature is None or sample is None or value is None else (feature, sample, value)


def recognises(grid: Grid, options: FileOptions) -> bool:
    """Whether the table is long."""
    return bool(options.long or columns_of(grid))


def check_is_wide(grid: Grid, about_rows: pd.DataFrame, n_columns: int) -> None:
    """Refuse a long table whose headings are not known, and which was taken for a wide one."""
    if n_columns >= 4:
        return
    few = len(about_rows) / 4
    repeating = about_rows.loc[:, about_rows.nunique() <= few]
    are_crossed = any(
        not repeating.iloc[:, [i, j]].duplicated().any()
        for i, j in combinations(range(min(repeating.shape[1], 6)), 2)
    )
    if are_crossed or about_rows.index.nunique() <= few:
        raise InputError(f"It looks like a long table. {_ASK} It has {listing(grid.header, 30)}.")


def read(grid: Grid, options: FileOptions, notes: Notes) -> Dataset:
    """The table made wide, without decoys and controls."""
    options.used.add("long")
    roles = _named(grid, options.long) if options.long else columns_of(grid)
    assert roles
    is_olink = "npx" in grid.keys
    for key, pattern in _UNWANTED.items():
        if key in grid.keys and (is_olink or "decoy" in key):
            column = pd.Series(grid.cells[:, grid.keys.index(key)].tolist(), dtype=object)
            if (marked := column.str.fullmatch(pattern, case=False).to_numpy(dtype=bool)).any():
                notes.add(
                    f"Dropped {marked.sum():,} rows of {listing(column[marked].unique())} ({key}).",
                    "reading",
                )
                grid = grid.take(~marked)
    return widened(grid, roles, range(len(grid.header)), options, notes)


def _named(grid: Grid, names: Iterable[str]) -> tuple[int, int, int]:
    found = [grid.header.index(n) if n in grid.header else grid.find(key_of(str(n))) for n in names]
    if (
        len(columns := [at for at in dict.fromkeys(found) if at is not None]) != 3
        or len(found) != 3
    ):
        raise InputError(f"{_ASK} Choose three of {listing(grid.header, 30)}.")
    return columns[0], columns[1], columns[2]


def widened(
    grid: Grid,
    roles: tuple[int, int, int],
    others: Iterable[int],
    options: FileOptions,
    notes: Notes,
) -> Dataset:
    """A value for each feature and sample. The `others` that describe either are kept with it."""
    if (blank := grid.cells[:, roles[:2]] == "").any() or not len(blank):
        place = (
            grid.place(blank.any(axis=1).argmax(), roles[blank.any(axis=0).argmax()])
            if len(blank)
            else "No row is left"
        )
        raise InputError(f"{place}. Every value needs a feature and a sample.")
    (row, features), (column, samples) = (
        pd.factorize(grid.cells[:, j].astype(object)) for j in roles[:2]
    )
    check_cells(len(features) * len(samples))
    numbers = parse_columns(grid, [roles[2]], options.decimal, notes)[:, 0]
    values, seen = np.full((len(features), len(samples)), np.nan), ~np.isnan(numbers)
    values[row[seen], column[seen]] = numbers[seen]
    feature, sample, value = (grid.header[j] for j in roles)
    if (clash := seen & (values[row, column] != numbers)).any():
        raise InputError(
            f"{features[row[clash][0]]!r} has several values in {samples[column[clash][0]]!r}, "
            f"such as on line {grid.lines[clash][0]}, so {feature!r} and {sample!r} do not name "
            f"them. {_ASK}"
        )
    tables: list[dict[str, pd.Series]] = [{}, {}]
    firsts, left = [np.unique(codes, return_index=True)[1] for codes in (column, row)], []
    for j in (j for j in others if j not in roles):
        for table, codes, first in zip(tables, (column, row), firsts, strict=True):
            if (grid.cells[:, j] == grid.cells[first, j][codes]).all():
                table[grid.header[j]] = typed(grid.cells[first, j].tolist())
                break
        else:
            left.append(grid.header[j])
    notes.add(
        f"Read a long table: {value!r} for {len(features):,} of {feature!r} in {len(samples):,} of "
        f"{sample!r}; `long=` chooses others. {np.isnan(values).mean():.0%} of the values are "
        "absent." + (f" Not used: {listing(left)}." if left else ""),
        "reading",
    )
    about_samples, about_features = (
        pd.DataFrame(table, range(len(names))).set_axis(list(names))
        for table, names in zip(tables, (samples, features), strict=True)
    )
    return Dataset(values, about_features.rename_axis(feature), about_samples)
