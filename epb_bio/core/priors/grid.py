"""The likelihood of every feature at every grid point, without ever holding that matrix."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from epb_bio.core.arrays import Floats, Ints, blocks
from epb_bio.core.priors.factors import Factor

# Factor matrices are kept between passes up to this many entries, and recomputed beyond it.
_CACHE_ENTRIES = 2**22
# An atom that explains less than this share of any density in a block adds no curvature there.
_NEGLIGIBLE = 1e-9


class Problem:
    """Maximise Σᵢ shareᵢ log Σⱼ Lᵢⱼ πⱼ over distributions π on a grid of one or two axes.

    An atom is a flat index into the grid. L is the product of one matrix for each axis.
    """

    def __init__(
        self, factors: Sequence[Factor], axes: Sequence[Floats], share: Floats | None = None
    ) -> None:
        self.n = len(factors[0].estimate)
        # Sorted features make blocks of neighbours, which few atoms reach when df are large.
        order = np.argsort(factors[0].estimate)
        self.factors = [factor.take(order) for factor in factors]
        self.share = np.full(self.n, 1 / self.n) if share is None else share[order]
        self.axes = axes
        self.shape = tuple(len(axis) for axis in axes)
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

    def mixture(self, atoms: Ints, mass: Floats) -> Floats:
        """L[:, atoms] @ mass."""
        mixture = np.empty(self.n)
        for rows, columns in self.columns(atoms):
            mixture[rows] = mass @ columns
        return mixture

    def gradient(self, density: Floats) -> Floats:
        """Σᵢ shareᵢ Lᵢⱼ / densityᵢ over the whole grid, shaped like it."""
        weight = self.share / density
        gradient = np.zeros(self.shape)
        for rows, (first, *rest) in self._cache or self._whole_blocks():
            gradient += (first * weight[rows]) @ rest[0].T if rest else first @ weight[rows]
        return gradient

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """The gradient and the negative Hessian at some atoms."""
        root = np.sqrt(self.share)
        slope, curvature = np.zeros(len(atoms)), np.zeros((len(atoms), len(atoms)))
        for rows, columns in self.columns(atoms):
            columns *= root[rows] / density[rows]
            reach = columns @ root[rows]
            slope += reach
            near = np.flatnonzero(reach > _NEGLIGIBLE * self.share[rows].min())
            if len(near) > 0.7 * len(atoms):
                curvature += columns @ columns.T
            else:
                columns = columns[near]
                curvature[np.ix_(near, near)] += columns @ columns.T
        return slope, curvature

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        """L[rows, atoms] transposed, block by block."""
        index = np.unravel_index(atoms, self.shape)
        source: Iterable[tuple[slice, list[Floats]]] | None = self._cache
        if source is None:
            used, index = zip(*(np.unique(at, return_inverse=True) for at in index), strict=True)
            points = [axis[at] for axis, at in zip(self.axes, used, strict=True)]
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

    def binned(self, resolution: float) -> Self:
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
        for rows in blocks(self.n, width, at_least):
            parts = zip(self.factors, points, self._peak, strict=True)
            yield rows, [factor.take(rows).scaled(at, peak[rows]) for factor, at, peak in parts]


def _summit(factor: Factor, axis: Floats) -> tuple[Ints, Floats]:
    """Each feature's best point on an axis, which is next to its estimate, and the kernel there."""
    above = np.minimum(np.searchsorted(axis, factor.estimate), len(axis) - 1)
    below = np.maximum(above - 1, 0)
    at_above, at_below = factor.log_kernel(axis[above]), factor.log_kernel(axis[below])
    return np.where(at_above >= at_below, above, below), np.maximum(at_above, at_below)
