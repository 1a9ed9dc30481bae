"""The paper's grids, on which the likelihood is a product of one thin matrix for each axis."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Ints, chunk_size, chunks, neighbourly_order
from epb_bio.core.npmle.likelihood import Likelihood, Part, Sketch, part_of, sum_of_parts
from epb_bio.core.npmle.solver import TOLERANCE
from epb_bio.core.threads import for_each, in_order
from epb_bio.core.two_group import interpolation as mesh
from epb_bio.core.two_group.chunk import FEWEST_ROWS, Tile, Tiler
from epb_bio.core.two_group.sampling import SHARP_DF, SamplingDistribution

# Factor matrices are kept between passes up to this many entries, and recomputed beyond it.
_CACHE_ENTRIES = 2**22
# From this many atoms, a product over the whole grid is quicker than a column for each.
_MANY_ATOMS = 100
# From this many features, the sketch has wider bins.
_MANY_FEATURES = 4000
_T = TypeVar("_T")


class GridLikelihood(Likelihood):
    """A grid of one axis or two. An atom is a flat index into it."""

    def __init__(
        self,
        factors: Sequence[SamplingDistribution],
        axes: Sequence[Floats],
        share: Floats | None = None,
    ) -> None:
        self.shape, self.axes = tuple(len(axis) for axis in axes), axes
        is_sharp = max(float(factor.df.mean()) for factor in factors) > SHARP_DF
        n = len(factors[0].estimate)
        if is_sharp:  # Then few atoms reach a block of neighbours.
            size = chunk_size(n, sum(self.shape), FEWEST_ROWS)
            order = neighbourly_order([factor.estimate for factor in factors], size)
            factors = [factor.take(order) for factor in factors]
            share = None if share is None else share[order]
        super().__init__(n, math.prod(self.shape), share)
        self.factors = factors
        self._best, self._peak = zip(*map(_summit, self.factors, axes), strict=True)
        self._meshed = mesh.covered(self.factors) if share is None else None
        # After a mesh one pass is usually enough, so keeping them is worth less memory.
        most = _CACHE_ENTRIES if self._meshed is None else _CACHE_ENTRIES // 2
        self._is_kept = self.n * sum(self.shape) <= most
        self._reached_at: Floats | None = None
        self._reaches: dict[int, Floats] = {}
        self._tiler = Tiler(factors, self._peak, is_sharp)
        # The other threads make the tiles while this one solves the sketch.
        self._coming = self._tiler.to_keep(axes) if self._is_kept else iter(())

    @cached_property
    def _kept(self) -> list[Tile]:
        return list(self._coming)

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
        parts: Iterable[Floats] = self._through(lambda tile: tile.reach(weight[tile.rows]))
        if self._is_kept:  # Each tile's part is noted for the Newton step that usually follows.
            self._reaches = {t.rows.start: part for t, part in zip(self._kept, parts, strict=True)}
            self._reached_at, parts = density, self._reaches.values()
        return sum(parts, np.zeros(self.n_atoms))

    def mixture(self, atoms: Ints, mass: Floats) -> Floats:
        if self._is_kept and len(atoms) <= _MANY_ATOMS:
            return super().mixture(atoms, mass)
        points, index = self._used(atoms)
        masses = _on_grid(points, index, mass)
        return np.concatenate(list(self._through(lambda tile: tile.mixed(masses), points)))

    def evaluate(self, atoms: Ints, mass: Floats) -> tuple[Floats, Floats]:
        """In one pass, which computes the likelihoods once where they are not kept."""
        density, index = np.empty(self.n), np.unravel_index(atoms, self.shape)
        masses = _on_grid(self.axes, index, mass)

        def of_tile(tile: Tile) -> Floats:
            own = mass @ tile.columns(index) if len(atoms) <= _MANY_ATOMS else tile.mixed(masses)
            density[tile.rows] = own
            return tile.reach(self.share[tile.rows] / own)

        return density, sum(self._through(of_tile), np.zeros(self.n_atoms))

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """With many atoms, each block's curvature is computed among those that reach it."""
        if len(atoms) <= _MANY_ATOMS:
            return super().derivatives(atoms, density)
        points, index = self._used(atoms)
        places = np.ravel_multi_index(index, [len(axis) for axis in points])
        weight, root = self.share / density, np.sqrt(self.share) / density
        known = self._reaches if density is self._reached_at else {}

        def of_tile(tile: Tile) -> Part:
            def weighted(near: Ints) -> Floats:
                columns = tile.columns([at[near] for at in index])
                columns *= root[tile.rows]
                return columns

            own = known.get(tile.rows.start)
            reach = tile.reach(weight[tile.rows]) if own is None else own
            return part_of(reach[places], self.share[tile.rows], weighted)

        return sum_of_parts(self._through(of_tile, points), len(atoms))

    def _used(self, atoms: Ints) -> tuple[list[Floats], tuple[Ints, ...]]:
        """The points of each axis that `_through` needs, and the atoms' places among those."""
        index = np.unravel_index(atoms, self.shape)
        if self._is_kept:
            return list(self.axes), index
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
        points, index = self._used(atoms)
        computed = (self._tiler.tile(points, rows) for rows in chunks(self.n, len(atoms), 256))
        return ((tile.rows, tile.columns(index)) for tile in self._kept or computed)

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
        coarse = 0.2 if self.n < _MANY_FEATURES else 0.3
        if self._meshed is not None and min(factor.df.mean() for factor in self.factors) > 1.5:
            coarse = 0.4
        member = self._bins(0.03 if is_line else coarse)
        if member.max() + 1 > self.n / (2 if is_line or self.n < _MANY_FEATURES else 3):
            return None
        small = self._merged(member)
        if self._meshed is not None:
            return Sketch(small, 1e-2, close_gradient=self._close_gradient(self._meshed))
        return Sketch(small, TOLERANCE / 10, self._beside) if is_line else Sketch(small, 1e-3)

    def _close_gradient(self, meshed: Bools) -> Callable[[Ints, Floats], Floats]:
        """From a mesh for some of the features, and exactly for the rest."""
        if meshed.all():
            return mesh.Mesh(self.factors, self.axes, self.share).gradient
        most, rest = ([f.take(rows) for f in self.factors] for rows in (meshed, ~meshed))
        close = mesh.Mesh(most, self.axes, self.share[meshed]).gradient
        exact = type(self)(rest, self.axes, self.share[~meshed])
        return lambda atoms, mass: close(atoms, mass) + exact.evaluate(atoms, mass)[1]

    def _beside(self, atoms: Ints) -> Ints:
        beside: Ints = np.clip(np.add.outer(atoms, [-1, 1]).ravel(), 0, self.n_atoms - 1)
        return beside

    def _bins(self, resolution: float) -> Ints:
        """Numbers for the sets of like df and estimates, `resolution` likelihood widths across."""
        key = np.zeros(self.n, dtype=np.int64)
        for factor in self.factors:
            varies = bool(np.ptp(factor.df, axis=1).any())
            width = factor.width if varies else factor.take(slice(1)).width
            position = np.log(factor.estimate / factor.estimate.min()) / resolution / width
            for part in (position, *(np.log1p(factor.df) * 8 if varies else ())):
                step = np.rint(part).astype(np.int64)
                key = key * (step.max() + 1) + step
        if key.max() < self.n:  # Then counting is quicker than sorting.
            return np.asarray((np.cumsum(np.bincount(key) > 0) - 1)[key])
        return np.unique(key, return_inverse=True)[1]

    def _merged(self, member: Ints) -> Self:
        """A smaller problem, with each bin's features merged at their centre."""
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

    def _through(
        self, use: Callable[[Tile], _T], points: Sequence[Floats] | None = None
    ) -> Iterator[_T]:
        """What `use` makes of each tile: those that are kept, or else new ones at `points`."""
        if self._is_kept:
            return in_order(use, self._kept, self._tiler.batch)
        return self._tiler.through(use, points or self.axes)


def _on_grid(points: Sequence[Floats], index: tuple[Ints, ...], mass: Floats) -> Floats:
    masses = np.zeros([len(axis) for axis in points])
    np.add.at(masses, index, mass)
    return masses


def log_step(axis: Floats) -> float:
    """The step between the points' logs, or 0 if it is uneven."""
    logs = np.log(axis / axis[0])
    step = float(logs[-1]) / max(len(axis) - 1, 1)
    return step if np.abs(logs - step * np.arange(len(axis))).max() < 1e-13 else 0.0


def _summit(factor: SamplingDistribution, axis: Floats) -> tuple[Ints, Floats]:
    """Each feature's best point on an axis, which is next to its estimate, and the kernel there."""
    best, peak = np.empty(len(factor.estimate), dtype=int), np.empty(len(factor.estimate))
    step = log_step(axis)

    def of_block(rows: slice) -> None:
        some = factor.take(rows)
        if step:  # Several times quicker than a search.
            above = np.ceil(np.log(some.estimate / axis[0]) / step).astype(int)
        else:
            above = np.searchsorted(axis, some.estimate)
        above = above.clip(0, len(axis) - 1)
        below = np.maximum(above - 1, 0)
        at_above, at_below = some.log_kernel(axis[above]), some.log_kernel(axis[below])
        best[rows] = np.where(at_above >= at_below, above, below)
        peak[rows] = np.maximum(at_above, at_below)

    for_each(of_block, chunks(len(best), 1))
    return best, peak
