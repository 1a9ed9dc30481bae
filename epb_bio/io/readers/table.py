"""A grid of text as features, their annotation, and a column of numbers for each sample."""

import re
import statistics
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, blank_table
from epb_bio.data.frames import is_annotation_name
from epb_bio.data.tallies import tally_rows
from epb_bio.io.readers.grid import Grid, filled, key_of
from epb_bio.io.readers.numbers import MISSING, is_number, parse_columns, typed
from epb_bio.io.readers.text import Row

# Usual headings of the samples' groups.
GROUPS = {"group", "condition", "label", "class", "treatment", "genotype", "diagnosis", "phenotype"}
_NAMES_FEATURES = re.compile(
    r"^\W*$|^X$|id\b|gene|feature|probe|name|symbol|entrez|transcript|protein|index", re.IGNORECASE
)


def find_header(rows: list[Row]) -> int:
    """The last well-filled row above the first row of numbers."""
    numbers = [sum(is_number(c) or c in MISSING - {""} for c in cells) for _, cells in rows[:200]]
    usual = statistics.median_high(numbers)
    if not usual:
        raise InputError(
            "It has no columns of numbers. Check that it is the table of values and not the "
            "sample sheet, or pass `sep=`."
        )
    width = statistics.median_high(filled(cells) for _, cells in rows[:200])
    is_full = [filled(cells) >= max(0.6 * width, 2) for _, cells in rows[:200]]
    first = next((k for k, n in enumerate(numbers) if n > 0.6 * usual and is_full[k]), 0)
    above = [
        k
        for k in reversed(range(first))
        if is_full[k]
        and (len(rows[k][1]) - len(rows[first][1]) in (-1, 0) or not rows[k][1][0].startswith("#"))
    ]
    if above:
        headers = (k for k in above if not is_labels(rows[k][1]))
        return next((k for k in headers if not _is_data(rows[k][1], rows[first][1])), above[0])
    # Samples may be named by numbers, but a row of data is no header.
    line, cells = rows[first]
    if _NAMES_FEATURES.search(cells[0]) or len(cells) < len(rows[min(first + 1, len(rows) - 1)][1]):
        named = [cell for cell in cells if cell]
        if len(set(named)) == len(named) and not re.search(r"[^\W\d]\W?\d+$", cells[0]):
            return first
    raise InputError(
        f"Line {line} holds numbers, and no header stands above it. Add a line with the samples' "
        "names; if those are numbers, head the first column 'gene'."
    )


def is_labels(cells: list[str]) -> bool:
    """Whether a row gives the samples' groups, as MetaboAnalyst's second one does."""
    given = [cell for cell in cells[1:] if cell]
    return key_of(cells[0]) in GROUPS and len(set(given)) <= len(given) / 2


def _is_data(cells: list[str], below: list[str]) -> bool:
    """Whether a row with few numbers has gaps, and no headings, over the numbers below it."""
    over = [
        cell_above
        for cell_above, cell in zip(cells[1:], below[1:], strict=False)
        if is_number(cell)
    ]
    return len(cells) == len(below) and all(
        is_number(cell_above) or cell_above in MISSING for cell_above in over
    )


def to_dataset(
    grid: Grid,
    listed: Collection[str] | None,
    annotation: Collection[str],
    decimal: str | None,
    notes: Notes,
) -> Dataset:
    """Sort the columns. `listed` are those that a sample sheet names, if there is one."""
    header = grid.header
    annotation = annotation_columns(header, annotation, listed or ())
    samples = [
        j for j, name in enumerate(header) if name not in annotation and _is_sample(grid, j, listed)
    ]
    if 0 in samples and _first_names_features(grid, listed, notes):
        samples.remove(0)
    names = [header[j] for j in samples]
    if "" in names:
        raise InputError(
            f"Column {samples[names.index('')] + 1} holds numbers but has no name. Name it, "
            "or delete it."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"These sample names stand more than once: {listing(repeated)}. Give the table one "
            "header line, with a name of its own for each sample."
        )
    values = parse_columns(grid, samples, decimal, notes)
    others = [j for j in range(len(header)) if j not in samples]
    features = blank_table(len(values))
    if others:
        # featureCounts' columns may have been put in another order.
        key = grid.keys.index("geneid") if {"geneid", "chr", "length"} <= set(grid.keys) else -1
        key = others.pop(others.index(key) if key in others else 0)
        texts = pd.DataFrame(
            grid.cells[:, others].astype(object), columns=[header[j] for j in others]
        )
        index = pd.Index(grid.cells[:, key].tolist(), name=header[key] or None)
        features = texts.set_axis(index)
    return Dataset(values, features, blank_table(len(names), names))


def from_columns(
    grid: Grid, samples: Mapping[int, str], about: Sequence[int], decimal: str | None, notes: Notes
) -> Dataset:
    """Where a format says which columns are samples. The first of `about` names the features."""
    if repeated := [name for name, count in Counter(samples.values()).items() if count > 1]:
        raise InputError(
            f"These sample names stand more than once: {listing(repeated)}. Rename them."
        )
    if not len(grid.cells):
        raise InputError("It has no features left to read. Check that it is the whole table.")
    first, *rest = about
    index = pd.Index(grid.cells[:, first].tolist(), name=grid.header[first] or None)
    features = pd.DataFrame(
        {grid.header[j]: typed(grid.cells[:, j].tolist()) for j in rest}, range(len(index))
    )
    values = parse_columns(grid, list(samples), decimal, notes)
    return Dataset(
        values, features.set_axis(index), blank_table(len(samples), list(samples.values()))
    )


def without_tallies(dataset: Dataset, notes: Notes, expected: bool = False) -> Dataset:
    """Drop the rows that are not features. Where those are `expected`, that needs no warning."""
    if not (tallies := tally_rows(dataset)):
        return dataset
    (notes.add if expected else notes.warn)(
        f"Dropped rows that are not features: {listing(tallies.values())}.", "reading"
    )
    is_feature = ~np.isin(np.arange(len(dataset.values)), list(tallies))
    return Dataset(dataset.values[is_feature], dataset.features[is_feature], dataset.samples)


def annotation_columns(
    header: list[str], annotation: Collection[str], listed: Collection[str]
) -> set[str]:
    """The columns that are named, or that match a pattern and are not in the sample sheet."""
    columns = set()
    for name in annotation:
        unlisted = (heading for heading in header if heading not in listed)
        found = (
            [name]
            if name in header
            else [heading for heading in unlisted if fnmatchcase(heading, name)]
        )
        if not found:
            raise InputError(f"`annotation=` names no column: {name!r}. {choices(name, header)}")
        columns.update(found)
    return columns


def _is_sample(grid: Grid, column: int, listed: Collection[str] | None) -> bool:
    name = grid.header[column]
    if listed is not None and name in listed:
        return True
    cells = grid.cells[:: len(grid.cells) // 1000 + 1, column].tolist()
    numbers = [is_number(cell) for cell in cells if cell not in MISSING]
    if is_annotation_name(name) or not numbers:
        return False
    # Where a sheet says what the samples are, a column it omits need not be read as a faulty one.
    return sum(numbers) / len(numbers) > (0.5 if listed is None else 0.99)


def _first_names_features(grid: Grid, listed: Collection[str] | None, notes: Notes) -> bool:
    """Whether a first column of numbers holds identifiers, such as Entrez's."""
    name, cells = grid.header[0], grid.cells[:, 0].tolist()
    if listed is not None:
        return name not in listed
    if _NAMES_FEATURES.search(name):
        return True
    if len(set(cells)) < len(cells) or not all(cell.isdigit() for cell in cells):
        return False
    notes.warn(
        f"The first column, {name!r}, was taken for the features' names, not for a sample.",
        "reading",
    )
    return True
