"""Tables with a row for each sample, and the groups among the columns, as MetaboAnalyst's."""

import re

import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, blank_table
from epb_bio.io.readers.grid import Grid
from epb_bio.io.readers.numbers import MISSING, is_number, parse_columns, typed
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.table import annotation_columns

# Beyond this many rows, a table is transposed only if the user says so.
MOST = 5000
_SAMPLE = re.compile(
    r"(sample|patient|subject|participant|animal|mouse|donor|individual)s?(id|name|no)?"
)
_GROUPS = {
    "group",
    "condition",
    "label",
    "class",
    "treatment",
    "genotype",
    "diagnosis",
    "phenotype",
}
# Columns that describe a sample, even when they hold numbers.
_DESCRIBES = {*_GROUPS, "age", "sex", "gender", "bmi", "weight", "height", "batch", "plate", "time"}
_DESCRIBES |= {"timepoint", "day", "week", "visit", "dose", "replicate", "order", "injectionorder"}


def _is_text(grid: Grid, column: int) -> bool:
    cells = [cell for cell in grid.cells[:200, column].tolist() if cell not in MISSING]
    return 2 * sum(map(is_number, cells)) < len(cells)


def recognises(grid: Grid, options: FileOptions) -> bool:
    """Two of three signs: the first heading, a column of groups, and more columns than rows."""
    if options.samples_in_rows is not None or len(grid.cells) > MOST:
        return bool(options.samples_in_rows)
    names_samples = bool(_SAMPLE.fullmatch(grid.keys[0]))
    has_groups = any(
        grid.keys[j] in _GROUPS or (names_samples and _is_text(grid, j))
        for j in range(1, min(len(grid.keys), 20))
    )
    return names_samples + has_groups + (len(grid.header) > len(grid.cells)) >= 2


def read(grid: Grid, options: FileOptions, notes: Notes) -> Dataset:
    """The first column names the samples. Text, and `annotation`, describes them."""
    options.used.add("samples_in_rows")
    named, rest = (
        annotation_columns(grid.header, options.annotation, ()),
        range(1, len(grid.header)),
    )
    about = [
        j
        for j in rest
        if grid.header[j] in named
        or grid.keys[j] in _DESCRIBES
        or _SAMPLE.fullmatch(grid.keys[j])
        or _is_text(grid, j)
    ]
    features, names = sorted(set(rest) - set(about)), pd.Index(grid.cells[:, 0].tolist())
    if len({grid.header[j] for j in features}) < len(features) / 2:
        raise InputError(
            "Most of its headings repeat. Give it one header, with the features' names."
        )
    if not names.is_unique:
        raise InputError(
            "Its rows are samples, and these stand more than once: "
            f"{listing(names[names.duplicated()])}. Give each a name of its own, or pass `long=` "
            "if this is a long table."
        )
    samples = pd.DataFrame(
        {grid.header[j]: typed(grid.cells[:, j].tolist()) for j in about}, range(len(names))
    )
    notes.add(
        f"Read {len(names):,} samples in rows, with {len(features):,} features. The columns that "
        f"describe the samples are {listing(samples.columns) or 'none'}; `annotation=` adds to "
        "them."
    )
    values = parse_columns(grid, features, options.decimal, notes).T.copy()
    return Dataset(
        values,
        blank_table(len(features), [grid.header[j] for j in features]),
        samples.set_axis(names),
    )
