"""Precision weights, and other numbers given for each value: matched to the data, and checked."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, as_floats, is_named
from epb_bio.data.matching import among, positions, sample_column
from epb_bio.data.types import Layers, Matrix


def check_weights(weights: Floats, values: Floats, dataset: Dataset) -> None:
    """Refuse weights that are not precisions. A missing value may have a missing weight."""
    bad = ~((weights >= 0) & (weights < np.inf)) & ~(np.isnan(weights) & np.isnan(values))
    if bad.any():
        raise dataset.cell_error(
            bad,
            f"has weight {weights[bad][0]}. Weights are precisions: they must be finite and not "
            "negative. Use 0 to leave a value out.",
        )


def warn_of_unused_weights(layers: Layers, notes: Notes) -> None:
    """Only limma's own containers say what their weights mean."""
    if "layer='weights'" in layers:
        notes.warn(
            "The data also holds 'weights', which are not used. If they are precisions, pass "
            'that matrix as `weights=`; if not, pass `weights="equal"`.',
            "unused",
        )


def value_matrix(given: Matrix, dataset: Dataset, transposed: bool, argument: str) -> Floats:
    """Weights or offsets as features × samples, matched by name where both sides have names."""
    noun = argument.removesuffix("s") + "s"
    what = f"The {noun}"
    if np.ndim(given) == 1:
        by_sample = as_floats(sample_column(given, dataset.samples, argument), what)
        return np.broadcast_to(by_sample, dataset.values.shape)
    if isinstance(given, pd.DataFrame):
        in_rows, in_columns = (among(dataset.samples.index, axis).all() for axis in given.axes)
        if is_named(dataset.samples.index) and in_rows != in_columns:
            transposed = bool(in_rows)
        given = given.T if transposed else given
        for axis, table, unit in ((1, dataset.samples, "sample"), (0, dataset.features, "feature")):
            data_names, names = table.index, given.axes[axis]
            if is_named(names) and (is_named(data_names) or set(names) == set(data_names)):
                given = given.take(positions(data_names, names, f"the {noun}", unit), axis=axis)
        matrix = as_floats(given, what)
    else:
        matrix = as_floats(given, what)
        matrix = matrix.T if transposed else matrix
    if matrix.shape != dataset.values.shape:
        order = -1 if transposed else 1
        raise InputError(
            f"{what} have shape {matrix.shape[::order]}, and the data "
            f"{dataset.values.shape[::order]}. Give one for each value, or for each sample."
        )
    return matrix


def with_weights(dataset: Dataset, weights: Matrix, transposed: bool, notes: Notes) -> Dataset:
    """The dataset with the user's precisions. One for each sample multiplies the data's own."""
    matrix = value_matrix(weights, dataset, transposed, "weights")
    if dataset.weights is not None and np.ndim(weights) == 1:
        notes.add(
            "The data's own weights were multiplied by those given for each sample.", "reading"
        )
        matrix = matrix * dataset.weights
    elif dataset.weights is not None and not np.array_equal(matrix, dataset.weights, True):
        notes.add("The given weights were used in place of the data's own.", "reading")
    return replace(dataset, weights=matrix)


def with_values(dataset: Dataset, used: Bools, notes: Notes) -> Bools:
    """Those of the `used` samples that have some value with some weight."""

    def is_blank(matrix: Floats | None, test: Callable[[Floats], Bools]) -> Bools:
        blank = used & (matrix is not None and test(matrix[0]))
        if matrix is not None and blank.any():
            blank[blank] = test(matrix[:, blank]).all(axis=0)
        return blank

    names = dataset.samples.index
    if (unfilled := dataset.without_cells).any():
        notes.add(
            f"Left out {unfilled.sum():,} sample(s) with no cells: {listing(names[unfilled])}.",
            "left_out",
            samples=names[unfilled],
        )
        used = used & ~unfilled
    empty = is_blank(dataset.values, np.isnan)
    if empty.any():
        notes.warn(
            f"Samples {listing(names[empty])} have no values at all, and are left out.",
            "left_out",
            samples=names[empty],
        )
    if (weightless := is_blank(dataset.weights, lambda weights: weights == 0)).any():
        notes.add(
            f"Left out sample(s) with weight 0: {listing(names[weightless])}.",
            "left_out",
            samples=names[weightless],
        )
    return used & ~empty & ~weightless
