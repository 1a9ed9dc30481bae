"""What all features of a linear model share: the design, the variance groups, and any blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.linear.woodbury import BlockIndex, block_index_of, sums_from

_CHUNK_ENTRIES, _LARGEST_CHUNK = 3 * 2**19, 4096


class BlockKind(Enum):
    """What the sets of samples are that `Structure.unit` numbers."""

    # Levels of a fixed factor that each lie within a variance group. Their means do not depend on
    # the shape, so they are taken out once.
    NESTED = auto()
    # Levels of any other fixed factor. Each is a block of infinite variance.
    CROSSED = auto()
    RANDOM = auto()
    # Random, with an effect that shrinks with a sample's weight, as in limma.
    SCALED = auto()


@dataclass(frozen=True)
class CovarianceStructure:
    """A design, with each sample's variance group.

    `basis` is orthonormal. If `unit` numbers the levels of a fixed factor, it is also orthogonal
    to those, and leaves them out.
    """

    basis: Floats
    group: Ints
    block: Ints | None = None
    block_kind: BlockKind | None = None

    @property
    def absorbed(self) -> bool:
        return self.block_kind in (BlockKind.NESTED, BlockKind.CROSSED)

    @property
    def has_blocks(self) -> bool:
        return self.block_kind in (BlockKind.RANDOM, BlockKind.SCALED)

    @property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def identity(self) -> Floats:
        """The one shape of equal variances and no block effects."""
        return np.append(np.ones(self.n_groups), 0.0)[None]

    def chunks(self, n_features: int, n_patterns: int, n_contrasts: int = 0) -> Iterator[slice]:
        """Runs of features that are small enough to be worked on at once."""
        p = self.basis.shape[1]
        width = len(self.products.T) + p * (n_contrasts + 1) + n_contrasts**2
        width += 16  # For the posterior that follows.
        if self.block_kind not in (None, BlockKind.NESTED):
            width += 2 * len(self.block_index.first)
        step = min(
            max(_CHUNK_ENTRIES // (width * n_patterns + 4 * len(self.group)), 16), _LARGEST_CHUNK
        )
        return (slice(at, at + step) for at in range(0, n_features, step))

    def fitted(self, values: Floats) -> Floats:
        """The unweighted least-squares fit of complete rows."""
        fitted: Floats = values @ self.basis @ self.basis.T
        if self.absorbed:
            fitted += (self.by_block(values) / self.by_block(np.ones(len(self.group))))[
                :, self.block
            ]
        return fitted

    def by_block(self, values: Floats) -> Floats:
        """Sums over each unit's samples, along the last axis."""
        return sums_from(self.block_index.block_starts, self.block_index.order, values)

    @cached_property
    def n_apart(self) -> int:
        """How many leading columns have no block in common, and so are orthogonal under any V."""
        if not self.has_blocks:
            return 0
        in_block = self.by_block(np.abs(self.basis.T)) > 0
        return int(np.count_nonzero(in_block.cumsum(axis=0).max(axis=1) <= 1))

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The upper triangle of XᵀV⁻¹X, row by row, without the entries that are always zero."""
        rows, columns = np.triu_indices(self.basis.shape[1])
        needed = (rows == columns) | (columns >= self.n_apart)
        return rows[needed], columns[needed]

    @cached_property
    def products(self) -> Floats:
        """For each sample, those entries of xxᵀ."""
        first, second = self.pairs
        return self.basis[:, first] * self.basis[:, second]

    @cached_property
    def members(self) -> list[Ints]:
        return [np.flatnonzero(self.group == code) for code in range(self.n_groups)]

    @cached_property
    def block_index(self) -> BlockIndex:
        assert self.block is not None
        return block_index_of(self.block, self.group)
