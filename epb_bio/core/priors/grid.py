"""The paper's grids, on which the likelihood is a product of one thin matrix for each axis."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from epb_bio.core.arrays import Floats, Ints, blocks
from epb_bio.core.priors import mesh
from epb_bio.core.priors.factors import Factor
from epb_bio.core.priors.likelihood import Likelihood, Sketch
from epb_bio.core.threads import in_order

# Factor matrices are kept between passes up to this many entries, and recomputed beyond it.
_CACHE_ENTRIES = 2**22
# The blocks that a thread takes at a time.
_BATCH = 8


class GridLikelihood(Likelihood):
    """A grid of one axis or two. An atom is a flat index into it."""

    def __init__(
        self, factors: Sequence[Factor], axes: Sequence[Floats], share: Floats | None = None
    ) -> None:
        # Sorted features make blocks of neighbours, which few atoms reach when df are large.
        order = np.argsort(factors[0].estimate)
        self.shape = tuple(len(axis) for axis in axes)
        share = None if share is None else share[order]
        super().__init__(len(order), math.prod(self.shape), share)
        self.factors = [factor.take(order) for factor in factors]
        self.axes = axes
        self._best, self._peak = zip(*map(_summit, self.factors, axes), strict=True)
        self._cache: list[tuple[slice, list[Floats]]] | None = None
        if self.n * sum(self.shape) <= _CACHE_ENTRIES:
            self._cache = list(self._whole_blocks())

    def support(self, atoms: Ints) -> Floats:
        """The atoms' coordinates, atoms × axes."""
        index = np.unravel_index(atoms, self.shape)
        return np.column_stack([axis[at] for axis, at in zip(self.axes, index, strict=True)])

    def log_likelihood(self, density: Floats) -> float:
        """The sum of the log marginal densities, with scaling undone and constants included."""
        constants = sum(factor.log_constant().sum() for factor in self.factors)
        return float(np.log(density).sum() + np.sum(self._peak) + constants)

    def gradient(self, density: Floats) -> Floats:
        weight = self.share / density

        def of_block(block: tuple[slice, list[Floats]]) -> Floats:
            rows, (first, *rest) = block
            return (first * weight[rows]) @ rest[0].T if rest else first @ weight[rows]

        parts: Iterable[Floats] = map(of_block, self._cache or ())
        if self._cache is None:
            runs = blocks(self.n, sum(self.shape), 64)
            parts = in_order(lambda rows: of_block(self._block(self.axes, rows)), runs, _BATCH)
        return sum(parts, np.zeros(self.shape)).ravel()

    def mixture(self, atoms: Ints, mass: Floats) -> Floats:
        if self._cache is not None:
            return super().mixture(atoms, mass)
        used, index = self._used(atoms)
        masses = np.zeros([len(points) for points in used])
        np.add.at(masses, index, mass)

        def of_block(rows: slice) -> Floats:
            first, *rest = self._block(used, rows)[1]
            return np.einsum("jn,jn->n", masses.T @ first, rest[0]) if rest else masses @ first

        runs = blocks(self.n, sum(masses.shape), 64)
        return np.concatenate(list(in_order(of_block, runs, _BATCH)))

    def _used(self, atoms: Ints) -> tuple[list[Floats], tuple[Ints, ...]]:
        """The points of each axis that the atoms use, and the atoms' places among those."""
        index = np.unravel_index(atoms, self.shape)
        used, places = zip(*(np.unique(at, return_inverse=True) for at in index), strict=True)
        return [axis[at] for axis, at in zip(self.axes, used, strict=True)], places

    def candidates(self, gradient: Floats) -> Ints:
        """The atoms where the gradient exceeds 1 and its neighbours along each axis."""
        gradient = gradient.reshape(self.shape)
        peak = gradient > 1
        for axis in range(gradient.ndim):
            along, height = peak.swapaxes(0, axis), gradient.swapaxes(0, axis)
            along[1:] &= height[1:] > height[:-1]
            along[:-1] &= height[:-1] >= height[1:]
        return np.flatnonzero(peak)

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        index: tuple[Ints, ...] = np.unravel_index(atoms, self.shape)
        source: Iterable[tuple[slice, list[Floats]]] | None = self._cache
        if source is None:
            points, index = self._used(atoms)
            source = self._blocks(points, len(atoms), at_least=256)
        for rows, matrices in source:
            columns = matrices[0][index[0]]
            if len(matrices) > 1:
                columns *= matrices[1][index[1]]
            yield rows, columns

    def cover(self) -> tuple[Ints, Floats]:
        """A few atoms, and their masses, such that every feature has one near its own best."""
        cell = np.zeros(self.n, dtype=np.int64)
        for factor, axis, best in zip(self.factors, self.axes, self._best, strict=True):
            step = 2 * factor.width.min()
            _, along = np.unique(np.rint(np.log(axis / axis[0]) / step), return_inverse=True)
            cell = cell * len(axis) + along[best]
        _, member = np.unique(cell, return_inverse=True)
        mass = np.bincount(member, self.share).astype(float)
        centre = [np.bincount(member, self.share * best) / mass for best in self._best]
        # Rounding just off the half keeps ties from turning on rounding error.
        atoms = np.ravel_multi_index([(at + 0.501).astype(int) for at in centre], self.shape)
        return atoms, mass

    def sketch(self) -> Sketch | None:
        """The features in bins. On one axis those can be fine enough to place the atoms."""
        is_line = len(self.shape) == 1
        small = self._binned(0.03 if is_line else 0.2)
        if small.n > self.n / 2:
            return None
        if self._cache is None and mesh.is_worthwhile(self.factors):
            return Sketch(small, None, mesh.Mesh(self.factors, self.axes, self.share).gradient)
        return Sketch(small, self._beside if is_line else None)

    def _beside(self, atoms: Ints) -> Ints:
        beside: Ints = np.clip(np.add.outer(atoms, [-1, 1]).ravel(), 0, self.n_atoms - 1)
        return beside

    def _binned(self, resolution: float) -> Self:
        """A smaller problem, with features of like df and estimates merged at their centre.

        Bins are `resolution` likelihood widths across.
        """
        key = np.zeros(self.n, dtype=np.int64)
        for factor in self.factors:
            position = np.log(factor.estimate / factor.estimate.min()) / resolution / factor.width
            for part in (position, *np.log1p(factor.df) * 8):
                step = np.rint(part).astype(np.int64)
                key = key * (step.max() + 1) + step
        _, member = np.unique(key, return_inverse=True)
        share = np.bincount(member, self.share).astype(float)

        def centre(values: Floats) -> Floats:
            return np.asarray(np.bincount(member, self.share * values) / share)

        merged = [
            type(factor)(
                np.exp(centre(np.log(factor.estimate))), np.array([centre(df) for df in factor.df])
            )
            for factor in self.factors
        ]
        return type(self)(merged, self.axes, share)

    def _whole_blocks(self) -> Iterator[tuple[slice, list[Floats]]]:
        return self._blocks(self.axes, sum(self.shape))

    def _blocks(
        self, points: Sequence[Floats], width: int, at_least: int = 64
    ) -> Iterator[tuple[slice, list[Floats]]]:
        return (self._block(points, rows) for rows in blocks(self.n, width, at_least))

    def _block(self, points: Sequence[Floats], rows: slice) -> tuple[slice, list[Floats]]:
        parts = zip(self.factors, points, self._peak, strict=True)
        return rows, [factor.take(rows).scaled(at, peak[rows]) for factor, at, peak in parts]


def _summit(factor: Factor, axis: Floats) -> tuple[Ints, Floats]:
    """Each feature's best point on an axis, which is next to its estimate, and the kernel there."""
    above = np.minimum(np.searchsorted(axis, factor.estimate), len(axis) - 1)
    below = np.maximum(above - 1, 0)
    at_above, at_below = factor.log_kernel(axis[above]), factor.log_kernel(axis[below])
    return np.where(at_above >= at_below, above, below), np.maximum(at_above, at_below)
