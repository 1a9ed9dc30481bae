"""Blocks of samples, taken out of a feature's sums by Woodbury's identity, in linear time."""

import itertools
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, Ints


class Cells(NamedTuple):
    """The samples by unit and variance group. A cell is the samples that share both.

    `order` sorts the samples into cells, which begin at `starts`, and into units, which begin at
    `unit_starts`. `first` and `second` list each two cells of one unit, and each cell with itself.
    """

    order: Ints
    starts: Ints
    unit_starts: Ints
    unit: Ints
    group: Ints
    first: Ints
    second: Ints


def cells_of(unit: Ints, group: Ints) -> Cells:
    """Sort the samples."""
    order = np.lexsort((group, unit))
    _, starts = np.unique((unit * (group.max() + 1) + group)[order], return_index=True)
    _, unit_starts = np.unique(unit[order], return_index=True)
    units = unit[order[starts]]
    pairs = [
        pair
        for own in np.split(np.arange(len(units)), np.flatnonzero(np.diff(units)) + 1)
        for pair in itertools.combinations_with_replacement(own, 2)
    ]
    first, second = np.array(pairs).T
    return Cells(order, starts, unit_starts, units, group[order[starts]], first, second)


def remove_units(
    gram: Floats,
    cross: Floats,
    cells: Cells,
    basis: Floats,
    y: Floats,
    loading: Floats,
    size: Floats,
    precision: Floats,
    variance: Floats | None,
) -> Floats:
    """Take the units' effects out of `gram` and `cross`, and give what they add to log|V|.

    `variance` is γ for each shape, or None for fixed effects. `loading` and `size` are each
    sample's part in its unit's sums and in its unit's weight.
    """

    def by_cell(terms: Floats) -> Floats:
        return np.add.reduceat(terms[..., cells.order], cells.starts, axis=-1)

    sizes = np.zeros((len(size), len(cells.unit_starts), len(precision)))
    sizes[:, cells.unit, cells.group] = by_cell(size)
    weight = (sizes.reshape(-1, len(precision)) @ precision).reshape(*sizes.shape[:2], -1)
    pivot = np.where(weight > 0, weight, 1.0) if variance is None else 1 + variance * weight
    one, other = cells.first, cells.second
    factor = precision[cells.group[one]] * precision[cells.group[other]]
    factor *= np.where(one == other, 0.5, 1.0)[:, None] * (1.0 if variance is None else variance)
    share = factor / (pivot if len(one) == pivot.shape[1] else pivot[:, cells.unit[one]])

    def removed(left: Floats, right: Floats) -> Floats:
        products = left[..., one] * right[..., other] + left[..., other] * right[..., one]
        summed: Floats = products @ share
        return summed.swapaxes(0, 1)

    of_x, of_y = by_cell(loading[:, None] * basis.T), by_cell(loading * y)[:, None]
    rows, columns = np.triu_indices(basis.shape[1])
    gram -= removed(of_x[:, rows], of_x[:, columns])
    both = np.concatenate([np.broadcast_to(of_x, (len(y), *of_x.shape[1:])), of_y], axis=1)
    cross -= removed(both, of_y)
    # Logs are slow, and a product of a few pivots cannot overflow.
    products = [pivot[:, at : at + 8].prod(axis=1) for at in range(0, pivot.shape[1], 8)]
    log_det: Floats = np.log(products).sum(axis=0)
    return log_det
