"""A costly likelihood's stand-in, in single precision. It steers, and never certifies."""

from collections.abc import Callable, Iterator

import numpy as np

from epb_bio.core.arrays import Floats, Ints, chunks_of
from epb_bio.core.npmle.likelihood import Likelihood, Part, part_of, sum_of_parts
from epb_bio.core.threads import in_order

_MOST_ENTRIES, _MOST_ATOMS, _RUN = 5 * 10**7, 2000, 1024
# Products of two likelihoods, each over a density, then stay within single precision's range.
_LOG_FLOOR = -34.0
# While an atom that is not held has a gradient above this, an estimate will do for them all.
_FAR = 1.01


class Held(Likelihood):
    """Holds the columns of the last atoms used, as the solver asks for much the same at each step.

    `logs` gives the log likelihoods of some atoms, and `estimate` a close gradient at them all.
    When the atoms are too many to hold, the exact problem answers.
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
        self._holds, self._is_holding = np.full(len(self._store), -1), False
        self._runs = list(chunks_of(self.n, _RUN))
        self._halves = list(chunks_of(self.n, max(-(-self.n // 2), 4 * _RUN)))

    def cover(self) -> tuple[Ints, Floats]:
        return self._exact.cover()

    def candidates(self, gradient: Floats) -> Ints:
        return self._exact.candidates(gradient)

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        if (slots := self._slots(atoms)) is None:
            return self._exact.columns(atoms)
        return ((rows, self._store[slots, rows].astype(float)) for rows in self._runs)

    def mixture(self, atoms: Ints, mass: Floats) -> Floats:
        if (slots := self._slots(atoms)) is None:
            return self._exact.mixture(atoms, mass)
        spread = np.bincount(slots, mass).astype(np.float32)
        parts = in_order(lambda rows: spread @ self._store[: len(spread), rows], self._halves)
        return np.concatenate(list(parts), dtype=float)

    def gradient(self, density: Floats) -> Floats:
        """An atom that is wrongly thought to be high is held next time, and then found out."""
        if not self._is_holding:
            return self._exact.gradient(density)
        gradient, held = self._estimate(density), self._holds[self._holds >= 0]
        if np.delete(gradient, held).max(initial=0) < _FAR:
            gradient[held] = self._reach(density, len(held))
        return gradient

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """Each run's curvature is computed among the atoms that reach it."""
        if (slots := self._slots(atoms)) is None:
            return self._exact.derivatives(atoms, density)
        inverse, held = (1 / density).astype(np.float32), self._store[: slots.max() + 1]

        def of_run(rows: slice) -> Part:
            def weighted(near: Ints) -> Floats:
                columns = self._store[slots[near], rows]
                columns *= inverse[rows]
                return columns

            reach = (held[:, rows] @ inverse[rows])[slots].astype(float) / self.n
            return part_of(reach, self.share[rows], weighted)

        slope, curvature = sum_of_parts(in_order(of_run, self._runs, 2), len(atoms))
        return slope, kept_definite(curvature / self.n)

    def _reach(self, density: Floats, slots: int) -> Floats:
        """The gradient in the first slots, from sums that are short enough to lose few digits."""
        inverse = (1 / density).astype(np.float32)
        parts = [self._store[:slots, rows] @ inverse[rows] for rows in self._runs]
        return np.asarray(np.sum(parts, axis=0, dtype=float) / self.n)

    def _slots(self, atoms: Ints) -> Ints | None:
        """The atoms' rows in the store, if it is large enough for them."""
        self._is_holding = len(atoms) <= len(self._store)
        if not self._is_holding:
            return None
        if len(new := atoms[~np.isin(atoms, self._holds)]):
            # Unused rows first, up to a margin, so that atoms which were tried are kept a while.
            free = np.flatnonzero(~np.isin(self._holds, atoms))
            is_fresh = (self._holds[free] < 0) & (free < 1.5 * len(atoms))
            slots = free[np.argsort(~is_fresh, kind="stable")][: len(new)]
            self._holds[slots] = new

            def keep(rows: slice, logs: Floats) -> None:
                self._store[slots, rows] = single_exp(logs)

            self._logs(new, keep)
        order = np.argsort(self._holds)
        return order[np.searchsorted(self._holds, atoms, sorter=order)]


def single_exp(logs: Floats) -> Floats:
    """Likelihoods in single precision, with a floor."""
    single: Floats = np.maximum(logs, _LOG_FLOOR, dtype=np.float32)
    return np.exp(single, out=single)


def kept_definite(curvature: Floats) -> Floats:
    """A curvature from single precision, whose rounding must not leave it indefinite."""
    curvature[np.diag_indices_from(curvature)] *= 1 + 1e-5
    return curvature
