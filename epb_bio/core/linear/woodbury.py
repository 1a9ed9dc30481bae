"""Blocks of samples, taken out of a feature's sums by Woodbury's identity, in linear time."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, Ints

# Up to this many sums are quickest as a product with a matrix of marks.
_FEW_SUMS = 64


class BlockIndex(NamedTuple):
    """The samples by unit and variance group. A cell is the samples that share both.

    `order` sorts the samples into cells, which begin at `starts`, and into units, which begin at
    `unit_starts`. `first` and `second` list each two cells of one unit, and each cell with itself.
    """

    order: Ints
    starts: Ints
    block_starts: Ints
    block: Ints
    group: Ints
    first: Ints
    second: Ints


def block_index_of(block: Ints, group: Ints) -> BlockIndex:
    """Sort the samples."""
    order = np.lexsort((group, block))
    _, starts = np.unique((block * (group.max() + 1) + group)[order], return_index=True)
    _, block_starts = np.unique(block[order], return_index=True)
    blocks = block[order[starts]]
    pairs = [
        pair
        for of_one_block in np.split(np.arange(len(blocks)), np.flatnonzero(np.diff(blocks)) + 1)
        for pair in itertools.combinations_with_replacement(of_one_block, 2)
    ]
    first, second = np.array(pairs).T
    return BlockIndex(
        order=order,
        starts=starts,
        block_starts=block_starts,
        block=blocks,
        group=group[order[starts]],
        first=first,
        second=second,
    )


def sums_from(starts: Ints, order: Ints, terms: Floats) -> Floats:
    """Along the last axis, the sums of the runs of samples in `order` that begin at `starts`."""
    if len(starts) > _FEW_SUMS:
        return np.add.reduceat(terms[..., order], starts, axis=-1)
    indicators = np.zeros((len(order), len(starts)))
    indicators[order, starts.searchsorted(np.arange(len(order)), "right") - 1] = 1
    sums: Floats = terms.reshape(-1, len(order)) @ indicators
    return sums.reshape(*terms.shape[:-1], len(starts))


def without_blocks(
    sums: tuple[Floats, Floats],
    index: BlockIndex,
    basis: Floats,
    pairs: tuple[Ints, Ints],
    y: Floats,
    loading: Floats,
    size: Floats,
    precision: Floats,
    variance: Floats | None,
) -> tuple[Floats, Floats, Floats]:
    """XᵀV⁻¹X, [X y]ᵀV⁻¹y, and what the units add to log|V|, from each group's `sums` of them.

    `pairs` lists the entries of XᵀV⁻¹X. `variance` is γ for each shape, or None for fixed
    effects. `loading` and `size` are each sample's part in its unit's sums and weight.
    """
    by_subblock = partial(sums_from, index.starts, index.order)
    sizes = np.zeros((len(size), len(index.block_starts), len(precision) + 1))
    sizes[:, index.block, index.group] = by_subblock(size)
    # A random unit's pivot is 1 + γ × its weight, and a fixed one's is its weight, or 1 if empty.
    sizes[..., -1] = 1.0 if variance is not None else ~sizes.any(axis=-1)
    scaled = precision if variance is None else precision * variance
    pivot = sizes.reshape(-1, len(scaled) + 1) @ np.vstack([scaled, np.ones(scaled.shape[1])])
    pivot = pivot.reshape(*sizes.shape[:2], -1)
    one, other = index.first, index.second
    coefficient = precision[index.group[one]] * precision[index.group[other]]
    coefficient *= np.where(one == other, 0.5, 1.0)[:, None] * (
        1.0 if variance is None else variance
    )
    # Each sum is a product of a few terms by feature with as many by shape: the groups' and these.
    by_pattern = np.empty((len(size), len(precision) + len(one), precision.shape[1]))
    by_pattern[:, : len(precision)] = precision
    pivots = pivot if len(one) == pivot.shape[1] else pivot[:, index.block[one]]
    np.divide(-coefficient, pivots, out=by_pattern[:, len(precision) :])

    def terms_of(group_sums: Floats, left: Floats, right: Floats) -> Floats:
        products = left[..., one] * right[..., other] + left[..., other] * right[..., one]
        return np.concatenate([group_sums.swapaxes(0, 1), products], axis=-1)

    def summed(terms: Floats) -> Floats:
        out = np.empty((terms.shape[1], len(terms), precision.shape[1]))
        np.matmul(terms, by_pattern, out=out.swapaxes(0, 1))
        return out

    of_x, of_y = by_subblock(loading[:, None] * basis.T), by_subblock(loading * y)[:, None]
    rows, columns = pairs
    both = np.concatenate([np.broadcast_to(of_x, (len(y), *of_x.shape[1:])), of_y], axis=1)
    terms = terms_of(sums[0], of_x[:, rows], of_x[:, columns]), terms_of(sums[1], both, of_y)
    if len(size) == len(y):
        gram, cross = np.split(summed(np.concatenate(terms, axis=1)), [len(rows)])
    else:
        gram, cross = map(summed, terms)
    # Logs are slow, and a product of a few pivots cannot overflow.
    products = [pivot[:, at : at + 8].prod(axis=1) for at in range(0, pivot.shape[1], 8)]
    log_det: Floats = np.log(products).sum(axis=0)
    return gram, cross, log_det
