"""What the user says of the design, matched to the data's samples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats, Ints, orthonormal
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, as_floats, is_named
from epb_bio.data.matching import (
    ROW_NUMBERS,
    check_length,
    labels,
    named_column,
    sample_column,
    shape_of,
)
from epb_bio.data.samples.donors import sample_codes
from epb_bio.data.types import Column, Covariates, GroupPair
from epb_bio.design.covariates import covariate_table
from epb_bio.design.factors import is_spanned, refines
from epb_bio.design.interface import CodedFormula
from epb_bio.design.linear import LinearDesign
from epb_bio.design.r_formula import RDesign
from epb_bio.design.sample_table import rows_of


def design_of(
    given: object, dataset: Dataset, sheet_rows: Ints | None, notes: Notes
) -> str | CodedFormula | RDesign | pd.DataFrame:
    """A formula, or a matrix of numbers with named columns.

    `sheet_rows` has each sample's row in `samples=`, if that had another order than the data.
    """
    design = dataset.design if given is None else given
    if design is None:
        raise InputError(
            "This data has no design of its own. Pass `design=` with a formula, such as "
            f"'~ batch + group', or a matrix. The columns are {listing(dataset.samples, 30)}."
        )
    if isinstance(design, str | CodedFormula | RDesign):
        return design
    if len(shape_of(design)) != 2:
        raise InputError(
            "`design=` must be a formula, or a matrix with a row for each sample, but got "
            f"{type(design).__name__}. For labels, put them in `samples=`, and name their column."
        )
    table = pd.DataFrame(cast("Floats", design))
    names = table.columns.map(str) if is_named(table.columns) else [""] * table.shape[1]
    table = pd.DataFrame(as_floats(table, "The design"), table.index)
    table.columns = pd.Index([name or f"x{k + 1}" for k, name in enumerate(names)])
    if given is None:
        return table.set_axis(dataset.samples.index)
    is_unnamed = not is_named(table.index) or table.index.name == ROW_NUMBERS
    samples = dataset.samples
    table = table.iloc[rows_of(table, samples.index, "the design", notes)].set_axis(samples.index)
    if sheet_rows is not None and is_unnamed and np.isfinite(table.to_numpy()).all():
        _check_order(table.to_numpy(), samples, sheet_rows, notes)
    return table


def with_variables(
    dataset: Dataset, design: object, sheet_rows: Ints | None, notes: Notes
) -> Dataset:
    """The dataset, whose sample table gains the variables that R found around its formula."""
    if not isinstance(design, RDesign):
        return dataset
    samples = dataset.samples
    check_length(len(design.matrix), samples.index, "the design")
    table = design.table.set_axis(samples.index)
    for name in design.outside:
        if sheet_rows is not None and table[name].notna().all():
            _check_variable_order(table[name], samples, sheet_rows, notes)
    return replace(dataset, samples=samples.assign(**{n: table[n].array for n in table.columns}))


def _check_variable_order(
    column: pd.Series, samples: pd.DataFrame, sheet_rows: Ints, notes: Notes
) -> None:
    """A variable that was taken or made from the sample table is in that table's order."""
    what, known = f"The variable {column.name!r}", [labels(c) for _, c in samples.items()]
    if labels(column) in known:
        return
    if labels(column.iloc[sheet_rows]) in known:
        raise InputError(_in_sheets_order(what))
    codes = sample_codes(column)
    is_number = column.dtype.kind in "iuf"
    matrix = as_floats(column)[:, None] if is_number else np.eye(codes.max() + 1)[codes]
    _check_order(matrix, samples, sheet_rows, notes, what)


def _check_order(
    matrix: Floats, samples: pd.DataFrame, sheet_rows: Ints, notes: Notes, what: str = "The design"
) -> None:
    """A matrix that was made from the sample table is in that table's order."""
    scaled = matrix / np.abs(matrix).max(axis=0).clip(1e-300)
    basis = orthonormal(np.column_stack([np.ones(len(matrix)), scaled]))
    if (matrix[sheet_rows] == matrix).all() or not _fits_a_column(basis[sheet_rows], samples):
        return
    if not _fits_a_column(basis, samples):
        raise InputError(_in_sheets_order(what))
    notes.warn(
        f"{what} has no sample names, so it is taken to be in the data's order. If it is in "
        "that of `samples=`, which differs, the result is wrong. Put both in the data's order.",
        "design",
    )


def _fits_a_column(basis: Floats, samples: pd.DataFrame) -> bool:
    """Whether a design fits some column's levels, or a slope on it."""
    for _, column in samples.items():
        codes, is_number = sample_codes(column), column.dtype.kind in "iuf"
        if codes.max() and is_spanned(codes, basis):
            return True
        numbers = as_floats(column - column.mean()) if is_number else np.zeros(len(codes))
        if is_spanned(0 * codes, basis, numbers):
            return True
    return False


def _in_sheets_order(what: str) -> str:
    return (
        f"{what} has no sample names, so it must be in the data's order; but it is in that of "
        "`samples=`, which differs. Put both in the data's order."
    )


def label_table(
    given: object, samples: pd.DataFrame, argument: str, sheet_rows: Ints | None
) -> pd.DataFrame | None:
    """The columns or the labels of `variance=` or `block=`."""
    if given is None:
        return None
    if (
        argument == "variance"
        and isinstance(given, str)
        and given == "equal"
        and given not in samples
    ):
        return pd.DataFrame({"variance": "all"}, samples.index)
    table = covariate_table(cast("Covariates", given), samples, argument)
    if sheet_rows is not None and "covariate" in table:
        check_label_order(table["covariate"].to_numpy(), samples, argument, sheet_rows)
    return table.rename(columns={"covariate": argument}) if table.shape[1] else None


def check_label_order(
    given: object, samples: pd.DataFrame, argument: str, sheet_rows: Ints | None
) -> None:
    """Refuse labels without names that follow `samples=`, where the data has another order."""
    is_named_values = isinstance(given, pd.Series | Mapping | str)
    if sheet_rows is None or is_named_values or shape_of(given) != (len(samples),):
        return
    codes = sample_codes(pd.Series(cast("Floats", given)))
    if _is_a_column(codes[sheet_rows], samples) and not _is_a_column(codes, samples):
        raise InputError(_in_sheets_order(f"`{argument}=`"))


def contrast_column(contrast: object) -> tuple[str | None, object]:
    """The column that a contrast of three names begins with, if it does; and the rest."""
    is_ordered = isinstance(contrast, list | tuple | np.ndarray | pd.Series | pd.Index)
    parts = list(cast("Floats", contrast)) if is_ordered and shape_of(contrast) == (3,) else []
    return (str(parts[0]), parts[1:]) if parts and isinstance(parts[0], str) else (None, contrast)


def group_and_levels(
    group: Column | None, contrast: GroupPair, samples: pd.DataFrame
) -> tuple[Column, GroupPair]:
    """The groups, and the two to compare. The contrast may name the groups' column first."""
    column, levels = contrast_column(contrast)
    if group is None and column is None:
        raise InputError(
            "Pass `group=` with the groups' column or labels, or name the column first in the "
            "contrast, as in `contrast=('condition', 'KO', 'WT')`."
        )
    if group is not None and (column is None or column not in samples):
        return group, contrast
    assert column is not None
    named = labels(named_column(samples, column, "contrast"))
    if group is not None and labels(sample_column(group, samples, "group")) != named:
        raise InputError(
            f"`contrast=` compares levels of {column!r}, but `group=` gives other groups. Leave "
            "out `group=`."
        )
    return column, cast("GroupPair", levels)


def _is_a_column(codes: Ints, samples: pd.DataFrame) -> bool:
    columns = (sample_codes(column) for _, column in samples.items())
    return any(
        column_codes.max() == codes.max() and refines(column_codes, codes)
        for column_codes in columns
    )


def note_stored_design(design: LinearDesign, stored: pd.DataFrame | None, notes: Notes) -> None:
    """Point out a design of the data's own that allows for more than the given one."""
    if stored is None or not np.isfinite(columns := stored.to_numpy(dtype=float)).all():
        return
    basis = design.basis
    if design.block:
        basis = orthonormal(
            np.column_stack([basis, np.eye(len(design.block.levels))[design.block.codes]])
        )
    left = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
    if (lost := left > 1e-6 * np.linalg.norm(columns, axis=0)).any():
        notes.warn(
            f"The data's own design also has {listing(stored.columns[lost])}, which the given one "
            "leaves out. To use the data's own, leave out `design=`.",
            "design",
        )
