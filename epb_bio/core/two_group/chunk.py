"""The likelihoods of a chunk of features, on a grid of one axis or two."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from epb_bio.core.arrays import Floats, Ints, chunks, largest_chunk
from epb_bio.core.threads import ahead, in_order
from epb_bio.core.two_group.sampling import SamplingDistribution

# Likelihoods below the first add less than rounding error to a density above the second.
_NEGLIGIBLE, _SAFE_DENSITY = 1e-32, 1e-16
FEWEST_ROWS = 192
# Each array operation hands the interpreter's lock on, so chunks are large unless the likelihoods
# are concentrated. A thread takes a few of the small ones at a time.
_CONCENTRATED_BATCH = 4
# A sparse product is the quicker below this share of atoms with mass, from this many likelihoods.
_SPARSE, _LARGE = 0.05, 2**16
_T = TypeVar("_T")


@dataclass(frozen=True)
class LikelihoodChunk:
    """The likelihoods of the features in `rows`, as a matrix (n_points, n_features) per axis.

    On two axes, the atom (j, k) has the likelihood `matrices[0][j] * matrices[1][k]`. With many df
    the likelihoods are `concentrated`, and products skip the points where all are negligible.
    """

    rows: slice
    matrices: Sequence[Floats]
    concentrated: bool

    def columns(self, index: Sequence[Ints]) -> Floats:
        """Return the likelihoods (n_atoms, n_features) of the atoms with this `index` per axis."""
        columns = self.matrices[0][index[0]]
        if len(self.matrices) > 1:
            columns *= self.matrices[1][index[1]]
        return columns

    def partial_gradient(self, weight: Floats) -> Floats:
        """Compute Σᵢ weightᵢ Lᵢⱼ over the chunk's features, at every atom j of the grid."""
        if len(self.matrices) == 1:
            return self.matrices[0] @ weight
        (first, second), gradient = (
            self.matrices,
            np.zeros([len(matrix) for matrix in self.matrices]),
        )
        down, across = (
            self._nonnegligible if weight.sum() < 1 / _SAFE_DENSITY else (slice(None), slice(None))
        )
        gradient[down, across] = (first[down] * weight) @ second[across].T
        return gradient.ravel()

    def mixed(self, masses: Floats) -> Floats:
        """Compute each feature's density Σⱼ massⱼ Lᵢⱼ, for `masses` in the shape of the grid."""
        if len(self.matrices) == 1:
            return masses @ self.matrices[0]
        density = self._mixed(masses, *self._nonnegligible)
        if self.concentrated and np.abs(density).min() < _SAFE_DENSITY:
            return self._mixed(masses, slice(None), slice(None))
        return density

    def _mixed(self, masses: Floats, down: slice, across: slice) -> Floats:
        first, second = self.matrices
        used = masses[down, across].T
        is_sparse = np.count_nonzero(used) < _SPARSE * used.size and first[down].size >= _LARGE
        summed = (sparse.csr_array(used) if is_sparse else used) @ first[down]
        density: Floats = np.einsum("jn,jn->n", summed, second[across])
        return density

    @cached_property
    def _nonnegligible(self) -> Sequence[slice]:
        """The range of points on each axis outside which all the likelihoods are negligible."""
        if not self.concentrated:
            return slice(None), slice(None)
        places = (np.flatnonzero(matrix.max(axis=1) > _NEGLIGIBLE) for matrix in self.matrices)
        return [slice(at[0], at[-1] + 1) if len(at) else slice(0) for at in places]


@dataclass(frozen=True)
class ChunkMaker:
    """Computes `LikelihoodChunk`s from one sampling distribution for each axis.

    `peaks` holds each feature's greatest log kernel on each axis, which scales its likelihoods.
    """

    distributions: Sequence[SamplingDistribution]
    peaks: Sequence[Floats]
    concentrated: bool

    def chunk(self, points: Sequence[Floats], rows: slice) -> LikelihoodChunk:
        """Compute the likelihoods of the features in `rows`, at the `points` of each axis."""
        parts = zip(self.distributions, points, self.peaks, strict=True)
        matrices = [
            distribution.take(rows).scaled(at, peak[rows]) for distribution, at, peak in parts
        ]
        return LikelihoodChunk(rows, matrices, self.concentrated)

    def to_keep(self, points: Sequence[Floats]) -> Iterator[LikelihoodChunk]:
        """Compute all the chunks, to be cached. Other threads start on them at once."""
        # The system hands out one large array much faster than many small ones.
        store = np.empty((len(self.peaks[0]), sum(map(len, points))))

        def kept(rows: slice) -> LikelihoodChunk:
            place = store[rows].reshape(store.shape[1], -1)
            np.concatenate(self.chunk(points, rows).matrices, out=place)
            return LikelihoodChunk(
                rows, np.split(place, [len(points[0])])[: len(points)], self.concentrated
            )

        return ahead(kept, self._row_chunks(points))

    def through(
        self, use: Callable[[LikelihoodChunk], _T], points: Sequence[Floats]
    ) -> Iterator[_T]:
        """Yield `use(chunk)` for each chunk in order, without caching the chunks."""
        return in_order(
            lambda rows: use(self.chunk(points, rows)), self._row_chunks(points), self.batch
        )

    @property
    def batch(self) -> int:
        """The number of chunks that a thread takes at a time."""
        return _CONCENTRATED_BATCH if self.concentrated else 1

    def _row_chunks(self, points: Sequence[Floats]) -> Iterator[slice]:
        width = sum(map(len, points))
        at_least = FEWEST_ROWS if self.concentrated else largest_chunk(width, FEWEST_ROWS)
        return chunks(len(self.peaks[0]), width, at_least)
