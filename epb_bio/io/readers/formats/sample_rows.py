"""Tables with a row for each sample, and the groups among the columns, as MetaboAnalyst's."""

import re
from collections.abc import Iterable

import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, blank_table
from epb_bio.io.readers.formats.long import check_is_wide
from epb_bio.io.readers.grid import Grid, key_of
from epb_bio.io.readers.numbers import MISSING, holds_words, is_number, parse_columns, typed
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.table import GROUPS, annotation_columns

# Beyond this many rows, a table is transposed only if the user says so.
MOST = 5000
_SAMPLE = re.compile(
    r"(sample|patient|subject|participant|animal|mouse|donor|individual)s?(id|name|no)?"
)
# Columns that describe a sample, even when they hold numbers.
_DESCRIBES = {*GROUPS, "age", "sex", "gender", "bmi", "weight", "height", "batch", "plate", "time"}
_DESCRIBES |= {"timepoint", "day", "week", "visit", "dose", "replicate", "order", "injectionorder"}
# First headings under which stand features, whatever else the table looks like.
_FEATURE = re.compile(r"(gene|protein|peptide|probe|feature|lipid|metabolite|compound|analyte).*")


def recognises(grid: Grid, options: FileOptions) -> bool:
    """Two of three signs: a column of samples, a column of groups, and more columns than rows."""
    if options.samples_in_rows is not None or len(grid.cells) > MOST:
        return bool(options.samples_in_rows)
    if _FEATURE.fullmatch(grid.keys[0]):
        return False
    if _among(grid, options.about_samples):
        return True
    ends = _ends(grid)
    names_samples = any(
        _SAMPLE.fullmatch(grid.keys[j]) and (not j or holds_words(grid, j)) for j in ends
    )
    has_groups = any(grid.keys[j] in GROUPS and _repeats(grid, j) for j in ends) or (
        names_samples and sum(not j or holds_words(grid, j) for j in ends) > 1
    )
    return names_samples + has_groups + (len(grid.header) > len(grid.cells)) >= 2


def may_be(grid: Grid) -> bool:
    """Whether a table with many columns and few rows has a column that could hold groups."""
    n, k = grid.cells.shape
    if k < 20 or n > 5 * k or _FEATURE.fullmatch(grid.keys[0]):
        return False
    return any(
        holds_words(grid, j) and 1 < len(set(grid.cells[:, j])) <= n / 2 for j in _ends(grid)
    )


def name_column(grid: Grid) -> int | None:
    """The first column, unless a later one is headed as the samples'; None if neither has names."""
    headed = [j for j in _ends(grid) if _SAMPLE.fullmatch(grid.keys[j])]
    for j in sorted(headed, key=lambda j: not grid.keys[j].startswith("sample")):
        if not _repeats(grid, j):
            is_first_as_good = grid.keys[0] and not _repeats(grid, 0)
            return 0 if is_first_as_good and not _is_measured(grid, 0) else j
    if headed[:1] == [0]:
        return 0
    is_of_groups = grid.keys[0] in GROUPS and _repeats(grid, 0)
    return None if is_of_groups or _is_measured(grid, 0) else 0


def read(grid: Grid, options: FileOptions, notes: Notes) -> Dataset:
    """One column names the samples. Text, and `annotation`, describes them."""
    options.used.add("samples_in_rows")
    key = name_column(grid)
    if key is not None and key_of(grid.cells[-1, key]) in ("total", "sum", "mean", "average"):
        notes.warn(
            f"Dropped the last row, {grid.cells[-1, key]!r}, which is not a sample.", "reading"
        )
        grid = grid.take(grid.lines < grid.lines[-1])
    named = annotation_columns(grid.header, options.annotation, ())
    named |= _among(grid, options.about_samples)
    rest = [j for j, name in enumerate(grid.header) if j != key and (j or name)]
    about = [
        j
        for j in rest
        if grid.header[j] in named
        or grid.keys[j] in _DESCRIBES
        or _SAMPLE.fullmatch(grid.keys[j])
        or holds_words(grid, j)
    ]
    features = sorted(set(rest) - set(about))
    numbers = [str(k + 1) for k in range(len(grid.cells))]
    names = pd.Index(numbers if key is None else grid.cells[:, key].tolist())
    if len({grid.header[j] for j in features}) < len(features) / 2:
        raise InputError(
            "Most of its headings repeat. Give it one header, with the features' names."
        )
    if not names.is_unique:
        raise InputError(
            "Its rows are samples, and these stand more than once: "
            f"{listing(names[names.duplicated()].unique())}. Give each a name of its own, or pass "
            "`long=` if this is a long table."
        )
    samples = pd.DataFrame(
        {grid.header[j]: typed(grid.cells[:, j].tolist()) for j in about}, range(len(names))
    )
    if options.samples_in_rows is None:
        check_is_wide(grid, samples, len(features))
    notes.add(
        f"Read {len(names):,} samples in rows, with {len(features):,} features. The columns that "
        f"describe the samples are {listing(samples.columns) or 'none'}; `annotation=` adds to "
        "them.",
        "reading",
    )
    values = parse_columns(grid, features, options.decimal, notes).T.copy()
    return Dataset(
        values,
        blank_table(len(features), [grid.header[j] for j in features]),
        samples.set_axis(names),
    )


def _ends(grid: Grid) -> list[int]:
    """The first and the last columns, where a table says what its rows are."""
    columns = range(len(grid.header))
    return sorted({*columns[:20], *columns[-5:]})


def _repeats(grid: Grid, column: int) -> bool:
    return len(set(grid.cells[:, column])) < len(grid.cells)


def _among(grid: Grid, names: Iterable[str]) -> set[str]:
    wanted = {name.casefold() for name in names}
    return {name for name in grid.header if name.casefold() in wanted}


def _is_measured(grid: Grid, column: int) -> bool:
    """Whether a column has fractions, as no column of names has."""
    cells = [cell for cell in grid.cells[:200, column].tolist() if cell not in MISSING]
    is_named = _SAMPLE.fullmatch(grid.keys[column]) or grid.keys[column] in ("", "id", "name")
    return not is_named and all(map(is_number, cells)) and not all(map(str.isdigit, cells))
