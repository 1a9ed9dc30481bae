"""The likelihoods of a block of neighbouring features, on a grid of one axis or two."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epb_bio.core.arrays import Floats, Ints

# Likelihoods below the first add less than rounding error to a density above the second.
_FAINT, _CLEAR = 1e-32, 1e-16


@dataclass(frozen=True)
class Tile:
    """A matrix of points × features for each axis. An atom's likelihood is their product.

    With many df the likelihoods are `sharp`, and products leave out the points that none reaches.
    """

    rows: slice
    matrices: list[Floats]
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
