"""What all features of a linear model share: the design, the variance groups, and any blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.linear.woodbury import BlockIndex, block_index_of, sums_from

_CHUNK_ENTRIES, _LARGEST_CHUNK = 3 * 2**19, 4096


class BlockKind(Enum):
    """How the sets of samples that `CovarianceStructure.block` numbers enter the model."""

    # Levels of a fixed factor that each lie within a variance group. Their means do not depend on
    # the pattern, so they are taken out once.
    NESTED = auto()
    # Levels of any other fixed factor. Each is a block of infinite variance.
    CROSSED = auto()
    RANDOM = auto()
    # Random, with an effect that shrinks with a sample's weight, as in limma.
    SCALED = auto()


@dataclass(frozen=True)
class CovarianceStructure:
    """The design X and the form of V, which all features share.

    `basis` is (n_samples, n_coefficients), with orthonormal columns that span the design. `group`
    numbers each sample's variance group, and `block` its block, if there are any. If the blocks are
    the levels of a fixed factor, `basis` leaves that factor out and is orthogonal to its
    indicators.

    With a `position` from 0 to 1 for each sample, the log variance is linear in it. A pattern's two
    variances are then those at 0 and at 1, and `group` only says which half a sample lies in.
    """

    basis: Floats
    group: Ints
    block: Ints | None = None
    block_kind: BlockKind | None = None
    position: Floats | None = None

    @cached_property
    def stepwise(self) -> "CovarianceStructure":
        """The same structure, with a variance group for each distinct `position`."""
        assert self.position is not None
        return replace(self, group=np.unique(self.position, return_inverse=True)[1], position=None)

    def stepwise_patterns(self, patterns: Floats) -> Floats:
        """Interpolate patterns at each distinct `position`, as `stepwise` takes them."""
        assert self.position is not None
        at = np.unique(self.position)
        return np.hstack([patterns[:, :1] ** (1 - at) * patterns[:, 1:2] ** at, patterns[:, -1:]])

    def by_sample(self, patterns: Floats) -> Floats:
        """Give each sample's ρ under each pattern, as (n_patterns, n_samples)."""
        if self.position is None:
            return patterns[:, self.group]
        return self.stepwise_patterns(patterns)[:, self.stepwise.group]

    @property
    def absorbed(self) -> bool:
        """Whether the blocks are fixed effects, which are estimated outside `basis`."""
        return self.block_kind in (BlockKind.NESTED, BlockKind.CROSSED)

    @property
    def has_blocks(self) -> bool:
        """Whether the blocks are random effects."""
        return self.block_kind in (BlockKind.RANDOM, BlockKind.SCALED)

    @property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def identity(self) -> Floats:
        """The pattern ρ = 1, γ = 0, as (1, n_groups + 1)."""
        return np.append(np.ones(self.n_groups), 0.0)[None]

    def chunks(
        self, n_features: int, n_patterns: int, n_contrasts: int = 0, diagonal: bool = False
    ) -> Iterator[slice]:
        """Cut the features into chunks that are small enough to fit under all patterns at once."""
        if self.position is not None:
            return self.stepwise.chunks(n_features, n_patterns, n_contrasts, diagonal)
        p = self.basis.shape[1]
        width = len(self.products.T) + p * (n_contrasts + 1) + n_contrasts ** (1 if diagonal else 2)
        width += 16  # For the posterior that follows.
        if self.block_kind not in (None, BlockKind.NESTED):
            width += 2 * len(self.block_index.first)
        step = min(
            max(_CHUNK_ENTRIES // (width * n_patterns + 4 * len(self.group)), 16), _LARGEST_CHUNK
        )
        return (slice(at, at + step) for at in range(0, n_features, step))

    def fitted(self, values: Floats) -> Floats:
        """Compute the unweighted least-squares fit of complete values (n_features, n_samples)."""
        fitted: Floats = values @ self.basis @ self.basis.T
        if self.absorbed:
            fitted += (self.by_block(values) / self.by_block(np.ones(len(self.group))))[
                :, self.block
            ]
        return fitted

    def by_block(self, values: Floats) -> Floats:
        """Sum over each block's samples: (..., n_samples) becomes (..., n_blocks)."""
        return sums_from(self.block_index.block_starts, self.block_index.order, values)

    @cached_property
    def n_apart(self) -> int:
        """The number of leading columns that share no block, and so are orthogonal under any V."""
        if not self.has_blocks:
            return 0
        in_block = self.by_block(np.abs(self.basis.T)) > 0
        return int(np.count_nonzero(in_block.cumsum(axis=0).max(axis=1) <= 1))

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The rows and columns of the upper triangle of XᵀV⁻¹X, without its structural zeros."""
        rows, columns = np.triu_indices(self.basis.shape[1])
        needed = (rows == columns) | (columns >= self.n_apart)
        return rows[needed], columns[needed]

    @cached_property
    def products(self) -> Floats:
        """The entries `pairs` of xxᵀ for each row x of `basis`, as (n_samples, n_pairs)."""
        first, second = self.pairs
        return self.basis[:, first] * self.basis[:, second]

    @cached_property
    def members(self) -> list[Ints]:
        """The indices of each variance group's samples."""
        return [np.flatnonzero(self.group == code) for code in range(self.n_groups)]

    @cached_property
    def block_index(self) -> BlockIndex:
        assert self.block is not None
        return block_index_of(self.block, self.group)
