"""The solver's likelihood on the paper's grids, where it factorises by axis.

For DVEPB, the likelihood of feature i at the atom (j, k) is Aᵢⱼ Bᵢₖ, with one matrix for each
group. So densities and gradients are products of thin matrices, and the whole matrix of features ×
atoms is never formed.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Ints, chunk_size, chunks, neighbourly_order
from epb_bio.core.npmle.likelihood import (
    ChunkDerivatives,
    Likelihood,
    Surrogate,
    chunk_derivatives,
    sum_derivatives,
)
from epb_bio.core.npmle.solver import TOLERANCE
from epb_bio.core.threads import for_each, in_order
from epb_bio.core.two_group import interpolation
from epb_bio.core.two_group.chunk import FEWEST_ROWS, ChunkMaker, LikelihoodChunk
from epb_bio.core.two_group.sampling import CONCENTRATED_DF, SamplingDistribution

# The axes' matrices are kept between passes up to this many entries, and recomputed beyond it.
_CACHE_ENTRIES = 2**22
# From this many atoms, a product over the whole grid is quicker than a column for each.
_MANY_ATOMS = 100
# From this many features, the surrogate has wider bins.
_MANY_FEATURES = 4000
_T = TypeVar("_T")


class GridLikelihood(Likelihood):
    """The likelihood on a grid of one axis or two, whose flat indices number the atoms.

    Each of the `distributions` goes with one of the `axes`, which are rising. The features may be
    reordered, so densities need not be in the order of the input.
    """

    def __init__(
        self,
        distributions: Sequence[SamplingDistribution],
        axes: Sequence[Floats],
        feature_weight: Floats | None = None,
    ) -> None:
        self.shape, self.axes = tuple(len(axis) for axis in axes), axes
        is_concentrated = (
            max(float(distribution.df.mean()) for distribution in distributions) > CONCENTRATED_DF
        )
        n = len(distributions[0].estimate)
        if is_concentrated:  # Then few atoms matter to a chunk of similar features.
            size = chunk_size(n, sum(self.shape), FEWEST_ROWS)
            order = neighbourly_order(
                [distribution.estimate for distribution in distributions], size
            )
            distributions = [distribution.take(order) for distribution in distributions]
            feature_weight = None if feature_weight is None else feature_weight[order]
        super().__init__(n, math.prod(self.shape), feature_weight)
        self.distributions = distributions
        self._best, self._peak = zip(*map(_row_maxima, self.distributions, axes), strict=True)
        self._interpolated = (
            interpolation.covered(self.distributions) if feature_weight is None else None
        )
        # After interpolation one pass is usually enough, so a cache is worth less memory.
        most = _CACHE_ENTRIES if self._interpolated is None else _CACHE_ENTRIES // 2
        self._is_kept = self.n * sum(self.shape) <= most
        self._gradients_at: Floats | None = None
        self._partial_gradients: dict[int, Floats] = {}
        self._chunk_maker = ChunkMaker(distributions, self._peak, is_concentrated)
        # The other threads make the chunks while this one solves the surrogate.
        self._coming = self._chunk_maker.to_keep(axes) if self._is_kept else iter(())

    @cached_property
    def _kept(self) -> list[LikelihoodChunk]:
        return list(self._coming)

    def support(self, atoms: Ints) -> Floats:
        """Return the atoms' coordinates, as (n_atoms, n_axes)."""
        index = np.unravel_index(atoms, self.shape)
        return np.column_stack([axis[at] for axis, at in zip(self.axes, index, strict=True)])

    def log_likelihood(self, density: Floats) -> float:
        """Sum the log marginal densities, with the rows' scaling undone and constants included."""
        constants = sum(distribution.log_constant().sum() for distribution in self.distributions)
        return float(np.log(density).sum() + np.sum(self._peak) + constants)

    def gradient(self, density: Floats) -> Floats:
        weight = self.feature_weight / density
        parts: Iterable[Floats] = self._through(
            lambda chunk: chunk.partial_gradient(weight[chunk.rows])
        )
        if self._is_kept:  # Each chunk's term is kept for the Newton step that usually follows.
            self._partial_gradients = {
                chunk.rows.start: part for chunk, part in zip(self._kept, parts, strict=True)
            }
            self._gradients_at, parts = density, self._partial_gradients.values()
        return sum(parts, np.zeros(self.n_atoms))

    def mixture(self, atoms: Ints, mass: Floats) -> Floats:
        if self._is_kept and len(atoms) <= _MANY_ATOMS:
            return super().mixture(atoms, mass)
        points, index = self._used(atoms)
        masses = _on_grid(points, index, mass)
        return np.concatenate(list(self._through(lambda chunk: chunk.mixed(masses), points)))

    def evaluate(self, atoms: Ints, mass: Floats) -> tuple[Floats, Floats]:
        """Compute the densities and the gradient in one pass over the likelihoods."""
        density, index = np.empty(self.n), np.unravel_index(atoms, self.shape)
        masses = _on_grid(self.axes, index, mass)

        def of_chunk(chunk: LikelihoodChunk) -> Floats:
            chunk_density = (
                mass @ chunk.columns(index) if len(atoms) <= _MANY_ATOMS else chunk.mixed(masses)
            )
            density[chunk.rows] = chunk_density
            return chunk.partial_gradient(self.feature_weight[chunk.rows] / chunk_density)

        return density, sum(self._through(of_chunk), np.zeros(self.n_atoms))

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """Compute D and H. With many atoms, a chunk's H covers only those that matter to it."""
        if len(atoms) <= _MANY_ATOMS:
            return super().derivatives(atoms, density)
        points, index = self._used(atoms)
        places = np.ravel_multi_index(index, [len(axis) for axis in points])
        weight, root = self.feature_weight / density, np.sqrt(self.feature_weight) / density
        known = self._partial_gradients if density is self._gradients_at else {}

        def of_chunk(chunk: LikelihoodChunk) -> ChunkDerivatives:
            def weighted(near: Ints) -> Floats:
                columns = chunk.columns([at[near] for at in index])
                columns *= root[chunk.rows]
                return columns

            cached = known.get(chunk.rows.start)
            gradient = chunk.partial_gradient(weight[chunk.rows]) if cached is None else cached
            return chunk_derivatives(gradient[places], self.feature_weight[chunk.rows], weighted)

        return sum_derivatives(self._through(of_chunk, points), len(atoms))

    def _used(self, atoms: Ints) -> tuple[list[Floats], tuple[Ints, ...]]:
        """Return the points of each axis that `_through` needs, and the atoms' indices in them."""
        index = np.unravel_index(atoms, self.shape)
        if self._is_kept:
            return list(self.axes), index
        used, places = zip(*(np.unique(at, return_inverse=True) for at in index), strict=True)
        return [axis[at] for axis, at in zip(self.axes, used, strict=True)], places

    def candidates(self, gradient: Floats) -> Ints:
        """Choose the atoms where the gradient exceeds 1, and is a local maximum along each axis."""
        gradient = gradient.reshape(self.shape)
        peak = gradient > 1
        for axis in range(gradient.ndim):
            along, height = peak.swapaxes(0, axis), gradient.swapaxes(0, axis)
            along[1:] &= height[1:] > height[:-1]
            along[:-1] &= height[:-1] >= height[1:]
        return np.flatnonzero(peak)

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        points, index = self._used(atoms)
        computed = (
            self._chunk_maker.chunk(points, rows) for rows in chunks(self.n, len(atoms), 256)
        )
        return ((chunk.rows, chunk.columns(index)) for chunk in self._kept or computed)

    def initial_support(self) -> tuple[Ints, Floats]:
        """Bin the features' best points coarsely, and put each bin's weight at its centre."""
        cell = np.zeros(self.n, dtype=np.int64)
        for distribution, axis, best in zip(self.distributions, self.axes, self._best, strict=True):
            step = 2 * distribution.width.min()
            _, along = np.unique(np.rint(np.log(axis / axis[0]) / step), return_inverse=True)
            cell = cell * len(axis) + along[best]
        _, member = np.unique(cell, return_inverse=True)
        mass = np.bincount(member, self.feature_weight).astype(float)
        centre = [np.bincount(member, self.feature_weight * best) / mass for best in self._best]
        # Rounding just off the half keeps ties from turning on rounding error.
        atoms = np.ravel_multi_index([(at + 0.501).astype(int) for at in centre], self.shape)
        return atoms, mass

    def surrogate(self) -> Surrogate | None:
        """Merge similar features into bins, or return None if that leaves too many.

        On one axis the bins can be so fine that the surrogate's optimum has almost the right atoms.
        """
        is_line = len(self.shape) == 1
        coarse = 0.2 if self.n < _MANY_FEATURES else 0.3
        if (
            self._interpolated is not None
            and min(distribution.df.mean() for distribution in self.distributions) > 1.5
        ):
            coarse = 0.4
        member = self._bins(0.03 if is_line else coarse)
        if member.max() + 1 > self.n / (2 if is_line or self.n < _MANY_FEATURES else 3):
            return None
        small = self._merged(member)
        if self._interpolated is not None:
            return Surrogate(
                small, 1e-2, approximate_gradient=self._approximate_gradient(self._interpolated)
            )
        return Surrogate(small, TOLERANCE / 10, self._beside) if is_line else Surrogate(small, 1e-3)

    def _approximate_gradient(self, interpolated: Bools) -> Callable[[Ints, Floats], Floats]:
        """Return a gradient that interpolates the marked features' terms, with the rest exact."""
        if interpolated.all():
            return interpolation.InterpolatedGradient(
                self.distributions, self.axes, self.feature_weight
            ).gradient
        most, rest = (
            [f.take(rows) for f in self.distributions] for rows in (interpolated, ~interpolated)
        )
        approximate = interpolation.InterpolatedGradient(
            most, self.axes, self.feature_weight[interpolated]
        ).gradient
        exact = type(self)(rest, self.axes, self.feature_weight[~interpolated])
        return lambda atoms, mass: approximate(atoms, mass) + exact.evaluate(atoms, mass)[1]

    def _beside(self, atoms: Ints) -> Ints:
        beside: Ints = np.clip(np.add.outer(atoms, [-1, 1]).ravel(), 0, self.n_atoms - 1)
        return beside

    def _bins(self, resolution: float) -> Ints:
        """Number each feature's bin. A bin has similar df, and spans `resolution` × `width`."""
        key = np.zeros(self.n, dtype=np.int64)
        for distribution in self.distributions:
            varies = bool(np.ptp(distribution.df, axis=1).any())
            width = distribution.width if varies else distribution.take(slice(1)).width
            position = (
                np.log(distribution.estimate / distribution.estimate.min()) / resolution / width
            )
            for part in (position, *(np.log1p(distribution.df) * 8 if varies else ())):
                step = np.rint(part).astype(np.int64)
                key = key * (step.max() + 1) + step
        if key.max() < self.n:  # Then counting is quicker than sorting.
            return np.asarray((np.cumsum(np.bincount(key) > 0) - 1)[key])
        return np.unique(key, return_inverse=True)[1]

    def _merged(self, member: Ints) -> Self:
        """Build the problem in which each bin is one feature, at its centre and with its weight."""
        feature_weight = np.bincount(member, self.feature_weight).astype(float)

        def centre(values: Floats) -> Floats:
            return np.asarray(np.bincount(member, self.feature_weight * values) / feature_weight)

        merged = [
            type(distribution)(
                np.exp(centre(np.log(distribution.estimate))),
                np.array([centre(df) for df in distribution.df]),
            )
            for distribution in self.distributions
        ]
        return type(self)(merged, self.axes, feature_weight)

    def _through(
        self, use: Callable[[LikelihoodChunk], _T], points: Sequence[Floats] | None = None
    ) -> Iterator[_T]:
        """Yield `use(chunk)` for the cached chunks, or else for new ones at `points`."""
        if self._is_kept:
            return in_order(use, self._kept, self._chunk_maker.batch)
        return self._chunk_maker.through(use, points or self.axes)


def _on_grid(points: Sequence[Floats], index: tuple[Ints, ...], mass: Floats) -> Floats:
    masses = np.zeros([len(axis) for axis in points])
    np.add.at(masses, index, mass)
    return masses


def log_step(axis: Floats) -> float:
    """Return the step between the logs of the points, or 0 if they are not evenly spaced."""
    logs = np.log(axis / axis[0])
    step = float(logs[-1]) / max(len(axis) - 1, 1)
    return step if np.abs(logs - step * np.arange(len(axis))).max() < 1e-13 else 0.0


def _row_maxima(distribution: SamplingDistribution, axis: Floats) -> tuple[Ints, Floats]:
    """Find each feature's most likely point on an axis, and its log kernel there.

    The likelihood is unimodal, so that point is one of the two around the estimate.
    """
    best, peak = (
        np.empty(len(distribution.estimate), dtype=int),
        np.empty(len(distribution.estimate)),
    )
    step = log_step(axis)

    def of_chunk(rows: slice) -> None:
        some = distribution.take(rows)
        if step:  # Several times quicker than a search.
            above = np.ceil(np.log(some.estimate / axis[0]) / step).astype(int)
        else:
            above = np.searchsorted(axis, some.estimate)
        above = above.clip(0, len(axis) - 1)
        below = np.maximum(above - 1, 0)
        at_above, at_below = some.log_kernel(axis[above]), some.log_kernel(axis[below])
        best[rows] = np.where(at_above >= at_below, above, below)
        peak[rows] = np.maximum(at_above, at_below)

    for_each(of_chunk, chunks(len(best), 1))
    return best, peak
