"""A single-precision copy of a costly likelihood, which steers the solver but never certifies."""

from collections.abc import Callable, Iterator

import numpy as np

from epb_bio.core.arrays import Floats, Ints, chunks_of
from epb_bio.core.npmle.likelihood import (
    ChunkDerivatives,
    Likelihood,
    chunk_derivatives,
    sum_derivatives,
)
from epb_bio.core.threads import in_order

_MOST_ENTRIES, _MOST_ATOMS, _CHUNK_SIZE = 5 * 10**7, 2000, 1024
# Products of two likelihoods, each over a density, then stay within single precision's range.
_LOG_FLOOR = -34.0
# While an atom that is not cached has a gradient above this, an estimate will do for them all.
_FAR = 1.01


class Float32Cache(Likelihood):
    """A surrogate likelihood that caches the columns of the most recently used atoms.

    The solver asks for much the same atoms at each step. The cache is (slots, n_features), and
    `exact` answers whenever the atoms outnumber the slots. `logs(atoms, use)` calls `use(rows, log
    L[rows, atoms]ᵀ)` for each chunk of features. `estimate(density)` approximates the gradient at
    every atom.
    """

    def __init__(
        self,
        exact: Likelihood,
        logs: Callable[[Ints, Callable[[slice, Floats], None]], None],
        estimate: Callable[[Floats], Floats],
    ) -> None:
        super().__init__(exact.n, exact.n_atoms)
        self._exact, self._logs, self._estimate = exact, logs, estimate
        self._store = np.empty((min(_MOST_ENTRIES // self.n, _MOST_ATOMS), self.n), np.float32)
        self._atom_in_slot, self._is_caching = np.full(len(self._store), -1), False
        self._chunks = list(chunks_of(self.n, _CHUNK_SIZE))
        self._halves = list(chunks_of(self.n, max(-(-self.n // 2), 4 * _CHUNK_SIZE)))

    def initial_support(self) -> tuple[Ints, Floats]:
        return self._exact.initial_support()

    def candidates(self, gradient: Floats) -> Ints:
        return self._exact.candidates(gradient)

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        if (slots := self._slots(atoms)) is None:
            return self._exact.columns(atoms)
        return ((rows, self._store[slots, rows].astype(float)) for rows in self._chunks)

    def mixture(self, atoms: Ints, mass: Floats) -> Floats:
        if (slots := self._slots(atoms)) is None:
            return self._exact.mixture(atoms, mass)
        slot_mass = np.bincount(slots, mass).astype(np.float32)
        parts = in_order(lambda rows: slot_mass @ self._store[: len(slot_mass), rows], self._halves)
        return np.concatenate(list(parts), dtype=float)

    def gradient(self, density: Floats) -> Floats:
        """Estimate the gradient. Near the optimum, compute it from the cache where possible.

        An atom whose gradient is overestimated becomes a candidate, so it is cached at the next
        step and corrected then.
        """
        if not self._is_caching:
            return self._exact.gradient(density)
        gradient, cached = self._estimate(density), self._atom_in_slot[self._atom_in_slot >= 0]
        if np.delete(gradient, cached).max(initial=0) < _FAR:
            gradient[cached] = self._cached_gradient(density, len(cached))
        return gradient

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """Compute D and H, each chunk's H only among the atoms that matter to that chunk."""
        if (slots := self._slots(atoms)) is None:
            return self._exact.derivatives(atoms, density)
        inverse, cached = (1 / density).astype(np.float32), self._store[: slots.max() + 1]

        def of_chunk(rows: slice) -> ChunkDerivatives:
            def weighted(near: Ints) -> Floats:
                columns = self._store[slots[near], rows]
                columns *= inverse[rows]
                return columns

            partial_gradient = (cached[:, rows] @ inverse[rows])[slots].astype(float) / self.n
            return chunk_derivatives(partial_gradient, self.feature_weight[rows], weighted)

        gradient, hessian = sum_derivatives(in_order(of_chunk, self._chunks, 2), len(atoms))
        return gradient, kept_definite(hessian / self.n)

    def _cached_gradient(self, density: Floats, slots: int) -> Floats:
        """Compute the gradient of the first `slots` cached atoms, by chunks to limit rounding."""
        inverse = (1 / density).astype(np.float32)
        parts = [self._store[:slots, rows] @ inverse[rows] for rows in self._chunks]
        return np.asarray(np.sum(parts, axis=0, dtype=float) / self.n)

    def _slots(self, atoms: Ints) -> Ints | None:
        """Cache the atoms and return their slots, or return None if they do not fit."""
        self._is_caching = len(atoms) <= len(self._store)
        if not self._is_caching:
            return None
        if len(new := atoms[~np.isin(atoms, self._atom_in_slot)]):
            # Unused rows first, up to a margin, so that atoms which were tried are kept a while.
            free = np.flatnonzero(~np.isin(self._atom_in_slot, atoms))
            is_fresh = (self._atom_in_slot[free] < 0) & (free < 1.5 * len(atoms))
            slots = free[np.argsort(~is_fresh, kind="stable")][: len(new)]
            self._atom_in_slot[slots] = new

            def keep(rows: slice, logs: Floats) -> None:
                self._store[slots, rows] = single_exp(logs)

            self._logs(new, keep)
        order = np.argsort(self._atom_in_slot)
        return order[np.searchsorted(self._atom_in_slot, atoms, sorter=order)]


def single_exp(logs: Floats) -> Floats:
    """Exponentiate log-likelihoods in single precision, with a floor of exp(−34)."""
    single: Floats = np.maximum(logs, _LOG_FLOOR, dtype=np.float32)
    return np.exp(single, out=single)


def kept_definite(hessian: Floats) -> Floats:
    """Inflate a Hessian's diagonal in place, so that rounding cannot leave it indefinite."""
    hessian[np.diag_indices_from(hessian)] *= 1 + 1e-5
    return hessian
