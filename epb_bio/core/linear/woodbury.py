"""The blocks' terms in the normal equations, by Woodbury's identity, in time linear in the samples.

Let D be the diagonal part of V, and z the indicator of a block. Then

    V⁻¹ = D⁻¹ − Σ γ D⁻¹z zᵀD⁻¹ / (1 + γ zᵀD⁻¹z),    log|V| = log|D| + Σ log(1 + γ zᵀD⁻¹z),

with sums over the blocks. A fixed block effect is the limit of infinite γ.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, Ints

# Up to this many sums are quickest as a product with a matrix of indicators.
_FEW_SUMS = 64


class BlockIndex(NamedTuple):
    """The samples, sorted into sub-blocks: sets that share both a block and a variance group.

    In the sorted `order`, the sub-blocks begin at `starts` and the blocks at `block_starts`.
    `block` and `group` describe each sub-block. `first` and `second` list every pair of sub-blocks
    within a block, including each with itself.
    """

    order: Ints
    starts: Ints
    block_starts: Ints
    block: Ints
    group: Ints
    first: Ints
    second: Ints


def block_index_of(block: Ints, group: Ints) -> BlockIndex:
    """Build the index from each sample's block and variance group."""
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
    """Sum `terms[..., order]` over the segments of the last axis that begin at `starts`."""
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
    """Compute XᵀV⁻¹X, [X y]ᵀV⁻¹y, and the blocks' part of log|V|, for every pattern.

    `sums` holds each variance group's XᵀWX and [X y]ᵀWy, with the groups on the last axis, and
    `pairs` lists the entries of XᵀWX. `precision` is 1/ρ, as (n_groups, n_patterns). `variance` is
    γ for each pattern, or None for fixed blocks. `loading` and `size` are each sample's wz and wz²,
    where z is 1, or 1/√w for scaled blocks. The results end in (n_features, n_patterns).
    """
    by_subblock = partial(sums_from, index.starts, index.order)
    sizes = np.zeros((len(size), len(index.block_starts), len(precision) + 1))
    sizes[:, index.block, index.group] = by_subblock(size)
    # A random block's pivot is 1 + γ × its weight, and a fixed one's is its weight, or 1 if empty.
    sizes[..., -1] = 1.0 if variance is not None else ~sizes.any(axis=-1)
    scaled = precision if variance is None else precision * variance
    pivot = sizes.reshape(-1, len(scaled) + 1) @ np.vstack([scaled, np.ones(scaled.shape[1])])
    pivot = pivot.reshape(*sizes.shape[:2], -1)
    one, other = index.first, index.second
    coefficient = precision[index.group[one]] * precision[index.group[other]]
    coefficient *= np.where(one == other, 0.5, 1.0)[:, None] * (
        1.0 if variance is None else variance
    )
    # Each sum is a product of a few terms by feature with as many by pattern.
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
