"""All that the solver knows of a problem: each feature's likelihood under each atom."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, Ints

# Without more to go on, this many atoms start the search, and join it at each step.
_BATCH = 100


class ChunkDerivatives(NamedTuple):
    """What a run of features adds to the atoms' gradient, and to some cells of their curvature."""

    partial_gradient: Floats
    entries: Ints
    hessian: Floats


def chunk_derivatives(
    partial_gradient: Floats, feature_weight: Floats, columns: Callable[[Ints], Floats]
) -> ChunkDerivatives:
    """The curvature is among the atoms that the run reaches, whose weighted `columns` it takes."""
    near = np.flatnonzero(partial_gradient > min(1e-4, 5e-3 * float(feature_weight.sum())))
    near_columns, entries = columns(near), np.add.outer(near * len(partial_gradient), near)
    return ChunkDerivatives(
        partial_gradient, entries.ravel(), np.asarray(near_columns @ near_columns.T, float).ravel()
    )


def sum_derivatives(parts: Iterable[ChunkDerivatives], n_atoms: int) -> tuple[Floats, Floats]:
    """The gradient and the curvature."""
    gradient, hessian = np.zeros(n_atoms), np.zeros(n_atoms**2)
    for part in parts:
        gradient += part.partial_gradient
        np.add.at(hessian, part.entries, part.hessian)
    return gradient, hessian.reshape(n_atoms, -1)


class Surrogate(NamedTuple):
    """A smaller problem on the same atoms, whose optimum is near the real one.

    `tolerance` is the gap to which it is worth solving.
    If it places the atoms almost exactly, `nearby` gives the others that may belong with them.
    `close_gradient` gives almost the real problem's gradient under some atoms and masses, cheaply.
    """

    likelihood: "Likelihood"
    tolerance: float
    nearby: Callable[[Ints], Ints] | None = None
    approximate_gradient: Callable[[Ints, Floats], Floats] | None = None


class Likelihood(ABC):
    """The matrix L of Σᵢ shareᵢ log Σⱼ Lᵢⱼ πⱼ, which is never held whole.

    Atoms are numbered from 0. Each row may have any scale, but must be positive throughout. Only
    `columns` is required; the other methods are places to use what is known of the atoms.
    """

    def __init__(self, n: int, n_atoms: int, feature_weight: Floats | None = None) -> None:
        self.n, self.n_atoms = n, n_atoms
        self.feature_weight = np.full(n, 1 / n) if feature_weight is None else feature_weight

    @abstractmethod
    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        """L[rows, atoms] transposed, block by block, in arrays that the caller may overwrite."""

    def gradient(self, density: Floats) -> Floats:
        """Σᵢ shareᵢ Lᵢⱼ / densityᵢ, for every atom."""
        weight, gradient = self.feature_weight / density, np.zeros(self.n_atoms)
        for rows, columns in self.columns(np.arange(self.n_atoms)):
            gradient += columns @ weight[rows]
        return gradient

    def candidates(self, gradient: Floats) -> Ints:
        """Some atoms whose gradient exceeds 1, with the greatest among them."""
        best = np.argsort(-gradient, kind="stable")[:_BATCH]
        return np.sort(best[gradient[best] > 1])

    def initial_support(self) -> tuple[Ints, Floats]:
        """A few atoms in rising order, and their masses, from which to start."""
        votes = np.zeros(self.n_atoms)
        for rows, columns in self.columns(np.arange(self.n_atoms)):
            votes += np.bincount(columns.argmax(axis=0), self.feature_weight[rows], self.n_atoms)
        atoms = np.sort(np.argsort(-votes, kind="stable")[: min(_BATCH, np.count_nonzero(votes))])
        return atoms, votes[atoms] / votes[atoms].sum()

    def surrogate(self) -> Surrogate | None:
        """A smaller problem to solve first, if there is one worth solving."""
        return None

    def mixture(self, atoms: Ints, mass: Floats) -> Floats:
        """L[:, atoms] @ mass."""
        mixture = np.empty(self.n)
        for rows, columns in self.columns(atoms):
            mixture[rows] = mass @ columns
        return mixture

    def evaluate(self, atoms: Ints, mass: Floats) -> tuple[Floats, Floats]:
        """The densities under a distribution, and the gradient there."""
        density = self.mixture(atoms, mass)
        return density, self.gradient(density)

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """The gradient and the negative Hessian at some atoms."""
        root = np.sqrt(self.feature_weight)
        gradient, hessian = np.zeros(len(atoms)), np.zeros((len(atoms), len(atoms)))
        for rows, columns in self.columns(atoms):
            columns *= root[rows] / density[rows]
            gradient += columns @ root[rows]
            hessian += columns @ columns.T
        return gradient, hessian
