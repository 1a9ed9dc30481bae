"""The likelihoods of a block of neighbouring features, on a grid of one axis or two."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from epb_bio.core.arrays import Floats, Ints, chunks, largest_chunk
from epb_bio.core.threads import ahead, in_order
from epb_bio.core.two_group.sampling import SamplingDistribution

# Likelihoods below the first add less than rounding error to a density above the second.
_FAINT, _CLEAR = 1e-32, 1e-16
FEWEST_ROWS = 192
# Each array operation hands the interpreter's lock on, so tiles are large unless they are sharp.
# A thread takes a few of the small ones at a time.
_SHARP_BATCH = 4
_T = TypeVar("_T")


@dataclass(frozen=True)
class Tile:
    """A matrix of points × features for each axis. An atom's likelihood is their product.

    With many df the likelihoods are `sharp`, and products leave out the points that none reaches.
    """

    rows: slice
    matrices: Sequence[Floats]
    sharp: bool

    def columns(self, index: Sequence[Ints]) -> Floats:
        """Atoms × features, for the atoms at these places on each axis."""
        columns = self.matrices[0][index[0]]
        if len(self.matrices) > 1:
            columns *= self.matrices[1][index[1]]
        return columns

    def reach(self, weight: Floats) -> Floats:
        """The weighted sum over the features, at every atom."""
        if len(self.matrices) == 1:
            return self.matrices[0] @ weight
        (first, second), reach = self.matrices, np.zeros([len(own) for own in self.matrices])
        down, across = self._lit if weight.sum() < 1 / _CLEAR else (slice(None), slice(None))
        reach[down, across] = (first[down] * weight) @ second[across].T
        return reach.ravel()

    def mixed(self, masses: Floats) -> Floats:
        """Each feature's density, under masses that are laid out as the grid."""
        if len(self.matrices) == 1:
            return masses @ self.matrices[0]
        density = self._mixed(masses, *self._lit)
        if self.sharp and np.abs(density).min() < _CLEAR:
            return self._mixed(masses, slice(None), slice(None))
        return density

    def _mixed(self, masses: Floats, down: slice, across: slice) -> Floats:
        first, second = self.matrices
        density: Floats = np.einsum(
            "jn,jn->n", masses[down, across].T @ first[down], second[across]
        )
        return density

    @cached_property
    def _lit(self) -> Sequence[slice]:
        if not self.sharp:
            return slice(None), slice(None)
        places = (np.flatnonzero(own.max(axis=1) > _FAINT) for own in self.matrices)
        return [slice(at[0], at[-1] + 1) if len(at) else slice(0) for at in places]


@dataclass(frozen=True)
class Tiler:
    """Makes the tiles of some factors. `peaks` has the log of each feature's greatest kernel."""

    factors: Sequence[SamplingDistribution]
    peaks: Sequence[Floats]
    sharp: bool

    def tile(self, points: Sequence[Floats], rows: slice) -> Tile:
        """Some features' likelihoods at the `points` of each axis."""
        parts = zip(self.factors, points, self.peaks, strict=True)
        matrices = [factor.take(rows).scaled(at, peak[rows]) for factor, at, peak in parts]
        return Tile(rows, matrices, self.sharp)

    def to_keep(self, points: Sequence[Floats]) -> Iterator[Tile]:
        """All the tiles, on which the other threads start at once."""
        # The system hands out one large array much faster than many small ones.
        store = np.empty((len(self.peaks[0]), sum(map(len, points))))

        def kept(rows: slice) -> Tile:
            place = store[rows].reshape(store.shape[1], -1)
            np.concatenate(self.tile(points, rows).matrices, out=place)
            return Tile(rows, np.split(place, [len(points[0])])[: len(points)], self.sharp)

        return ahead(kept, self._runs(points))

    def through(self, use: Callable[[Tile], _T], points: Sequence[Floats]) -> Iterator[_T]:
        """What `use` makes of each new tile."""
        return in_order(lambda rows: use(self.tile(points, rows)), self._runs(points), self.batch)

    @property
    def batch(self) -> int:
        return _SHARP_BATCH if self.sharp else 1

    def _runs(self, points: Sequence[Floats]) -> Iterator[slice]:
        width = sum(map(len, points))
        at_least = FEWEST_ROWS if self.sharp else largest_chunk(width, FEWEST_ROWS)
        return chunks(len(self.peaks[0]), width, at_least)
