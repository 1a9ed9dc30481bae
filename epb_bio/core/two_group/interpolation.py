"""DVEPB's gradient to about seven digits, at a cost per step that does not grow with the features.

Among features with the same df, a feature's term Lᵢⱼ / fᵢ in the gradient is a smooth function of
its two log sample variances. Interpolating that function on a lattice turns the sum over features
into a sum over nodes. This only steers the solver: the certificate always comes from an exact pass.
"""

import math
from collections.abc import Sequence

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Ints, chunks_of
from epb_bio.core.two_group.sampling import SamplingDistribution

# The nodes' spacing, in likelihood widths; and the offsets of those that share a feature.
_SPACING, _STENCIL = 0.06, np.arange(-2, 4)
_FEWEST_FEATURES, _MOST_NODES = 4000, 4_000_000


def covered(distributions: Sequence[SamplingDistribution]) -> Bools | None:
    """Mark the features with the usual df, or return None if interpolation would not pay."""
    if len(distributions) != 2 or len(distributions[0].estimate) < _FEWEST_FEATURES:
        return None
    df = np.vstack([distribution.df for distribution in distributions])
    usual = np.median(df[:, :: df.shape[1] // 100], axis=1, keepdims=True)
    rows: Bools = (df == usual).all(axis=0)
    if not usual.all() or np.count_nonzero(rows) < 0.8 * len(rows):
        return None
    nodes = math.prod(len(_nodes(f if rows.all() else f.take(rows))) for f in distributions)
    return rows if nodes < min(12 * len(rows), _MOST_NODES) else None


def _nodes(distribution: SamplingDistribution) -> Floats:
    low, high = np.log([distribution.estimate.min(), distribution.estimate.max()])
    step = _SPACING * float(distribution.take(slice(1)).width[0])
    nodes: Floats = low + step * np.arange(-3, (high - low) / step + 5)
    return nodes


class InterpolatedGradient:
    """The features' weights, moved onto the lattice's nodes by Lagrange interpolation."""

    def __init__(
        self,
        distributions: Sequence[SamplingDistribution],
        axes: Sequence[Floats],
        feature_weight: Floats,
    ) -> None:
        nodes = [_nodes(distribution) for distribution in distributions]
        self._kernels = [
            _kernels(*of_axis) for of_axis in zip(distributions, nodes, axes, strict=True)
        ]
        node_weight, width = np.zeros(len(nodes[0]) * len(nodes[1])), len(nodes[1])
        for rows in chunks_of(len(feature_weight), 2**14):
            (row, first), (column, second) = (
                _stencil(np.log(f.estimate[rows]), axis_nodes)
                for f, axis_nodes in zip(distributions, nodes, strict=True)
            )
            corner = (row + _STENCIL[0]) * width + column + _STENCIL[0]
            for down, weight in enumerate(first * feature_weight[rows]):
                for across, other in enumerate(second):
                    np.add.at(node_weight[down * width + across :], corner, weight * other)
        self._node_weight = node_weight.reshape(-1, width)

    def gradient(self, atoms: Ints, mass: Floats) -> Floats:
        """Approximate the gradient at every atom, under the prior with `mass` on `atoms`."""
        first, second = self._kernels
        prior = np.bincount(atoms, mass, len(first) * len(second)).reshape(len(first), -1)
        used = prior.any(axis=1)
        density = first[used].T @ (prior[used] @ second)
        weight = np.divide(self._node_weight, np.maximum(density, 1e-100, out=density), out=density)
        gradient: Floats = np.linalg.multi_dot([first, weight, second.T]).ravel()
        return gradient


def _kernels(distribution: SamplingDistribution, nodes: Floats, axis: Floats) -> Floats:
    at_nodes = type(distribution)(np.exp(nodes), distribution.df[:, :1].repeat(len(nodes), axis=1))
    return at_nodes.scaled(axis, at_nodes.log_kernels(axis, np.zeros(len(nodes))).max(axis=0))


def _stencil(x: Floats, nodes: Floats) -> tuple[Ints, Floats]:
    """Return the node below each point, and the weights (6, n_points) of the nodes around it."""
    position = (x - nodes[0]) / (nodes[1] - nodes[0])
    below = position.astype(np.int64)
    return below, lagrange_weights(position - below, _STENCIL)


def lagrange_weights(x: Floats, nodes: Ints) -> Floats:
    """Evaluate the Lagrange basis polynomials of `nodes` at `x`, as (n_nodes, n_points)."""
    gaps = x - nodes[:, None]
    weights, after = np.ones(gaps.shape), np.ones(len(x))
    for k in range(1, len(nodes)):
        np.multiply(weights[k - 1], gaps[k - 1], out=weights[k])
    spans = (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1)
    for k in reversed(range(len(nodes))):
        weights[k] *= after / spans[k]
        after *= gaps[k]
    return weights
