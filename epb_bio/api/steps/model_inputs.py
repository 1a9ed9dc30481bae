"""A model's arguments as tables with a row for each of the data's samples."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epb_bio.core.arrays import orthonormal
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, as_floats, is_named
from epb_bio.data.matching import ROW_NUMBERS, align, among, check_length, is_relabelled, shape_of
from epb_bio.design.covariates import covariate_table
from epb_bio.design.formula import Formula
from epb_bio.design.linear import LinearDesign
from epb_bio.r.arguments import by_position, plain, plain_covariates


def with_samples(dataset: Dataset, given: object, notes: Notes) -> Dataset:
    """The dataset with the user's sample table, whose columns take the place of its own."""
    if given is None:
        return dataset
    table = plain(given)
    if not isinstance(table, pd.DataFrame | Mapping):
        raise InputError(
            f"`samples=` must be a table of the samples, but got {type(table).__name__}."
        )
    own, is_from_r = dataset.samples, table is not given or isinstance(given, Mapping)
    table = _aligned(pd.DataFrame(table), own.index, "`samples=`", is_from_r)
    both = own.columns.intersection(table.columns)
    if changed := [name for name in both if is_relabelled(own[name], table[name])]:
        notes.warn(
            f"`samples=` and the data's own sample table disagree on {listing(changed)}. "
            "`samples=` is used."
        )
    columns = [part.reset_index(drop=True) for part in (own.drop(columns=both), table)]
    return replace(dataset, samples=pd.concat(columns, axis=1).set_axis(own.index))


def _aligned(table: pd.DataFrame, samples: pd.Index, what: str, is_from_r: bool) -> pd.DataFrame:
    """Match by the row names; or, where those are only numbers, by a column of names."""
    table = by_position(table) if is_from_r and is_named(table.index) else table
    if table.index.name == ROW_NUMBERS or not is_named(table.index):
        for _, column in table.items() if is_named(samples) and samples.is_unique else ():
            if (
                column.dtype.kind == "O"
                and column.is_unique
                and among(samples, pd.Index(column)).all()
            ):
                return align(table.set_axis(pd.Index(column.to_numpy())), samples, what)
    if not is_named(table.index):
        check_length(len(table), samples, what)
        return table.set_axis(samples)
    return align(table, samples, what)


def design_of(given: object, dataset: Dataset) -> str | Formula | pd.DataFrame:
    """A formula, or a matrix of numbers with named columns."""
    design = dataset.design if given is None else plain(given)
    if design is None:
        raise InputError(
            "This data has no design of its own. Pass `design=` with a formula, such as "
            f"'~ batch + group', or a matrix. The columns are {listing(dataset.samples, 30)}."
        )
    if isinstance(design, str | Formula):
        return design
    if len(shape_of(design)) != 2:
        raise InputError(
            "`design=` must be a formula, or a matrix with a row for each sample, but got "
            f"{type(design).__name__}. For labels, put them in `samples=`, and name their column."
        )
    table = pd.DataFrame(design)
    names = table.columns.map(str) if is_named(table.columns) else [""] * table.shape[1]
    table = pd.DataFrame(as_floats(table, "The design"), table.index)
    table.columns = pd.Index([name or f"x{k + 1}" for k, name in enumerate(names)])
    if given is None:
        return table.set_axis(dataset.samples.index)
    return _aligned(table, dataset.samples.index, "the design", design is not given)


def label_table(given: object, samples: pd.DataFrame, argument: str) -> pd.DataFrame | None:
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
    table = covariate_table(plain_covariates(given), samples, argument)
    return table.rename(columns={"covariate": argument}) if table.shape[1] else None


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
            "leaves out. To use the data's own, leave out `design=`."
        )
