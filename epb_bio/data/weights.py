"""Precision weights: matched to the data, and checked."""

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, as_floats, is_named
from epb_bio.data.matching import among, positions, sample_column
from epb_bio.data.types import Layers, Matrix


def weight_matrix(weights: Matrix, dataset: Dataset, transposed: bool) -> Floats:
    """The user's weights as features × samples, matched by name where both sides have names."""
    if np.ndim(weights) == 1:
        by_sample = as_floats(sample_column(weights, dataset.samples, "weights"), "The weights")
        return np.broadcast_to(by_sample, dataset.values.shape)
    if isinstance(weights, pd.DataFrame):
        in_rows, in_columns = (among(dataset.samples.index, axis).all() for axis in weights.axes)
        if is_named(dataset.samples.index) and in_rows != in_columns:
            transposed = bool(in_rows)
        weights = weights.T if transposed else weights
        for axis, table, unit in ((1, dataset.samples, "sample"), (0, dataset.features, "feature")):
            own, given = table.index, weights.axes[axis]
            if is_named(given) and (is_named(own) or set(given) == set(own)):
                weights = weights.take(positions(own, given, "the weights", unit), axis=axis)
        matrix = as_floats(weights, "The weights")
    else:
        matrix = as_floats(weights, "The weights")
        matrix = matrix.T if transposed else matrix
    if matrix.shape != dataset.values.shape:
        order = -1 if transposed else 1
        raise InputError(
            f"The weights have shape {matrix.shape[::order]}, and the data "
            f"{dataset.values.shape[::order]}. Give a weight for each value, or for each sample."
        )
    return matrix


def check_weights(weights: Floats, values: Floats, dataset: Dataset) -> None:
    """Refuse weights that are not precisions. A missing value may have a missing weight."""
    bad = ~((weights >= 0) & (weights < np.inf)) & ~(np.isnan(weights) & np.isnan(values))
    if bad.any():
        raise InputError(
            f"{dataset.first_cell(bad)} has weight {weights[bad][0]}. Weights are precisions: they "
            "must be finite and not negative. Use 0 to leave a value out."
        )


def warn_of_unused_weights(layers: Layers, notes: Notes) -> None:
    """Only limma's own containers say what their weights mean."""
    if "layer='weights'" in layers:
        notes.warn(
            "The data also holds 'weights', which are not used. If they are precisions, pass "
            'that matrix as `weights=`; if not, pass `weights="equal"`.'
        )
