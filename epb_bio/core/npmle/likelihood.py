"""The likelihood matrix of a mixture, which is all that the solver knows of a problem.

Lᵢⱼ is the likelihood of feature i under atom j, a candidate value of its variances. The NPMLE is
the distribution π on the atoms that maximises

    ℓ(π) = Σᵢ wᵢ log fᵢ,    fᵢ = Σⱼ Lᵢⱼ πⱼ.

The code calls π `mass`, f `density` and w `feature_weight`; the weights sum to 1. The `gradient` is
Dⱼ = Σᵢ wᵢ Lᵢⱼ / fᵢ. `hessian` always means the negative Hessian, Hⱼₖ = Σᵢ wᵢ Lᵢⱼ Lᵢₖ / fᵢ².
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, Ints

# Without more to go on, this many atoms start the search, and join it at each step.
_BATCH = 100


class ChunkDerivatives(NamedTuple):
    """One chunk of features' terms in the gradient and the Hessian.

    `partial_gradient` is (n_atoms,). `hessian` holds the terms at the flat indices `entries` of the
    (n_atoms, n_atoms) matrix; the chunk's other terms are neglected.
    """

    partial_gradient: Floats
    entries: Ints
    hessian: Floats


def chunk_derivatives(
    partial_gradient: Floats, feature_weight: Floats, columns: Callable[[Ints], Floats]
) -> ChunkDerivatives:
    """Compute a chunk's Hessian among the atoms whose `partial_gradient` is not negligible.

    `columns(atoms)` must return √wᵢ Lᵢⱼ / fᵢ, as (atoms, features of the chunk).
    """
    near = np.flatnonzero(partial_gradient > min(1e-4, 5e-3 * float(feature_weight.sum())))
    near_columns, entries = columns(near), np.add.outer(near * len(partial_gradient), near)
    return ChunkDerivatives(
        partial_gradient, entries.ravel(), np.asarray(near_columns @ near_columns.T, float).ravel()
    )


def sum_derivatives(parts: Iterable[ChunkDerivatives], n_atoms: int) -> tuple[Floats, Floats]:
    """Add the chunks' terms into a gradient (n_atoms,) and a Hessian (n_atoms, n_atoms)."""
    gradient, hessian = np.zeros(n_atoms), np.zeros(n_atoms**2)
    for part in parts:
        gradient += part.partial_gradient
        np.add.at(hessian, part.entries, part.hessian)
    return gradient, hessian.reshape(n_atoms, -1)


class Surrogate(NamedTuple):
    """A cheaper problem on the same atoms, whose optimum is near that of the exact problem.

    `tolerance` is the gap to which it is worth solving. If its optimum has almost the right atoms,
    `nearby(atoms)` lists the others that the exact optimum may need. `approximate_gradient(atoms,
    mass)` is a cheap approximation to the exact problem's gradient, if there is one.
    """

    likelihood: "Likelihood"
    tolerance: float
    nearby: Callable[[Ints], Ints] | None = None
    approximate_gradient: Callable[[Ints, Floats], Floats] | None = None


class Likelihood(ABC):
    """The matrix L for `n` features and `n_atoms` atoms, computed a chunk of features at a time.

    Atoms are numbered from 0. A feature's row may be multiplied by any constant, which does not
    move the optimum, but it must be positive throughout. A subclass must define `columns`. It may
    override the other methods where the structure of its atoms allows something faster.
    """

    def __init__(self, n: int, n_atoms: int, feature_weight: Floats | None = None) -> None:
        self.n, self.n_atoms = n, n_atoms
        self.feature_weight = np.full(n, 1 / n) if feature_weight is None else feature_weight

    @abstractmethod
    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        """Yield each chunk's rows and L[rows, atoms]ᵀ, which the caller may overwrite."""

    def gradient(self, density: Floats) -> Floats:
        """Compute Dⱼ = Σᵢ wᵢ Lᵢⱼ / fᵢ at every atom, from the densities f."""
        weight, gradient = self.feature_weight / density, np.zeros(self.n_atoms)
        for rows, columns in self.columns(np.arange(self.n_atoms)):
            gradient += columns @ weight[rows]
        return gradient

    def candidates(self, gradient: Floats) -> Ints:
        """Choose atoms to add to the support: some with Dⱼ > 1, including the greatest."""
        best = np.argsort(-gradient, kind="stable")[:_BATCH]
        return np.sort(best[gradient[best] > 1])

    def initial_support(self) -> tuple[Ints, Floats]:
        """Choose the atoms, in rising order, and the masses from which the search starts.

        By default these are the atoms that are most often a feature's most likely one.
        """
        votes = np.zeros(self.n_atoms)
        for rows, columns in self.columns(np.arange(self.n_atoms)):
            votes += np.bincount(columns.argmax(axis=0), self.feature_weight[rows], self.n_atoms)
        atoms = np.sort(np.argsort(-votes, kind="stable")[: min(_BATCH, np.count_nonzero(votes))])
        return atoms, votes[atoms] / votes[atoms].sum()

    def surrogate(self) -> Surrogate | None:
        """Return a cheaper problem to solve first, or None if that would save nothing."""
        return None

    def mixture(self, atoms: Ints, mass: Floats) -> Floats:
        """Compute the densities f = L[:, atoms] @ mass, as (n,)."""
        mixture = np.empty(self.n)
        for rows, columns in self.columns(atoms):
            mixture[rows] = mass @ columns
        return mixture

    def evaluate(self, atoms: Ints, mass: Floats) -> tuple[Floats, Floats]:
        """Compute the densities (n,) under a distribution, and its gradient (n_atoms,)."""
        density = self.mixture(atoms, mass)
        return density, self.gradient(density)

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """Compute the gradient D and the negative Hessian H, at the given atoms only."""
        root = np.sqrt(self.feature_weight)
        gradient, hessian = np.zeros(len(atoms)), np.zeros((len(atoms), len(atoms)))
        for rows, columns in self.columns(atoms):
            columns *= root[rows] / density[rows]
            gradient += columns @ root[rows]
            hessian += columns @ columns.T
        return gradient, hessian
