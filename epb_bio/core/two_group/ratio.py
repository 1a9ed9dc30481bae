"""VREPB's grid, which is so fine that the gradient at a few of its points fixes the rest.

With u = log λ and T = ν_A + ν_B, each likelihood is analytic in u, and |L(u + iy)| is at most
L(u) / cos(y/2)^(T/2). The same holds for the gradient, a positive sum of them over all features.
Cauchy's estimate then bounds the error of Lagrange's interpolation, as a share of the gradient's
maximum. The nodes are so close that this bound is a millionth of the solver's tolerance.
"""

from functools import cached_property

import numpy as np

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.two_group.chunk import LikelihoodChunk
from epb_bio.core.two_group.grid import GridLikelihood, log_step
from epb_bio.core.two_group.interpolation import lagrange_weights

_STENCIL, _ERROR = np.arange(-7, 9), 1e-12


class RatioLikelihood(GridLikelihood):
    """The likelihood on a grid of ratios, with the gradient interpolated between nodes."""

    def gradient(self, density: Floats) -> Floats:
        if self._stride == 1:
            return super().gradient(density)
        weight = self.feature_weight / density
        parts = self._through(
            lambda chunk: chunk.partial_gradient(weight[chunk.rows]), [self._at(self._nodes)]
        )
        return self._between(sum(parts, np.zeros(len(self._nodes))))

    def evaluate(self, atoms: Ints, mass: Floats) -> tuple[Floats, Floats]:
        if self._stride == 1:
            return super().evaluate(atoms, mass)
        places, density = np.union1d(self._nodes, atoms), np.empty(self.n)
        index = [places.searchsorted(atoms)]

        def of_chunk(chunk: LikelihoodChunk) -> Floats:
            density[chunk.rows] = chunk_density = mass @ chunk.columns(index)
            return chunk.partial_gradient(self.feature_weight[chunk.rows] / chunk_density)

        gradient = sum(self._through(of_chunk, [self._at(places)]), np.zeros(len(places)))
        return density, self._between(gradient[places.searchsorted(self._nodes)])

    @cached_property
    def _step(self) -> float:
        return log_step(self.axes[0])

    @cached_property
    def _stride(self) -> int:
        """The grid steps between nodes; 1 if the bound does not hold, or saves nothing."""
        (distribution,), (axis,) = self.distributions, self.axes
        # Otherwise the gradient could rise beyond the grid's ends.
        is_inside = (
            axis[0] <= distribution.estimate.min() and distribution.estimate.max() <= axis[-1]
        )
        if self._is_kept or not (is_inside and self._step):
            return 1
        radius = np.geomspace(0.01, 3, 50)
        growth = -distribution.df.sum(axis=0).max() / 2 * np.log(np.cos(radius / 2))
        room = np.log(_ERROR / np.abs(_STENCIL - 0.5).prod()) - growth
        spacing = (radius * np.exp(room / len(_STENCIL))).max()
        return max(min(int(spacing / self._step), len(axis) // len(_STENCIL)), 1)

    @cached_property
    def _nodes(self) -> Ints:
        last = (self.n_atoms - 1) // self._stride + _STENCIL[-1]
        return self._stride * np.arange(_STENCIL[0], last + 1)

    def _at(self, places: Ints) -> Floats:
        """Return the grid's points at these indices, continuing it beyond its ends."""
        inside = places.clip(0, self.n_atoms - 1)
        points: Floats = self.axes[0][inside] * np.exp(self._step * (places - inside))
        return points

    def _between(self, at_nodes: Floats) -> Floats:
        """Interpolate the gradient from the nodes to every point of the grid."""
        weights = lagrange_weights(np.arange(self._stride) / self._stride, _STENCIL)
        around = np.lib.stride_tricks.sliding_window_view(at_nodes, len(_STENCIL))
        return np.ravel(around @ weights)[: self.n_atoms]
