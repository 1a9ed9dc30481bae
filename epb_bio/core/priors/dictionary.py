"""Likelihoods over a dictionary of shapes: alone, or times a grid of scales."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy import sparse, special

from epb_bio.core.arrays import Floats, Ints, blocks
from epb_bio.core.model.features import Chunk, Evidence
from epb_bio.core.priors.held import Held, kept_definite
from epb_bio.core.priors.likelihood import Likelihood, Sketch
from epb_bio.core.priors.solver import TOLERANCE, roughly
from epb_bio.core.threads import in_order

_LOG_FLOOR = -120.0
_MOST_BINS = 4 * 10**6
# More features than this start from the optimum for one in every few of them.
_FEW, _THINNING = 2500, 6
# A gradient this far above 1 is news enough without being exact.
_ROUGH = 1e-5
_T = TypeVar("_T")


def log_marginal(df: Floats, rss: Floats, scale: float, scale_df: float) -> Floats:
    """The log likelihood less its `level`, with σ² ~ `scale` · `scale_df` / χ²(`scale_df`).

    With no df that law is the improper 1/σ², which leaves the likelihood of the shape alone.
    """
    half, known = (df + scale_df) / 2, scale_df * scale / 2
    constant = special.gammaln(half)
    if scale_df:
        constant += scale_df / 2 * np.log(known) - special.gammaln(scale_df / 2)
    marginal: Floats = constant - half * np.log(rss / 2 + known)
    return marginal


def _floored_exp(logs: Floats) -> Floats:
    """In place."""
    likelihood: Floats = np.exp(np.maximum(logs, _LOG_FLOOR, out=logs), out=logs)
    return likelihood


class ShapeLikelihood(Likelihood):
    """An atom is a shape, and the scale is integrated out."""

    def __init__(self, evidence: Evidence, scale: float, scale_df: float) -> None:
        super().__init__(evidence.n, evidence.n_shapes)
        self._evidence, self._law, self.peak = evidence, (scale, scale_df), np.empty(evidence.n)
        kept = [self._matrix(chunk) for chunk in evidence] if evidence.is_small else None
        self._kept = kept

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        for rows, matrix in self._kept or map(self._matrix, self._evidence):
            yield rows, matrix[atoms]

    def _matrix(self, chunk: Chunk) -> tuple[slice, Floats]:
        logs = chunk.level + log_marginal(chunk.df, chunk.rss.astype(float), *self._law)
        self.peak[chunk.rows] = logs.max(axis=0)
        return chunk.rows, _floored_exp(logs - self.peak[chunk.rows])


class ScaleLikelihood(Likelihood):
    """An atom is a shape and a scale, numbered shape by shape.

    Under a shape, a feature's likelihood at every scale follows from its RSS alone. So a histogram
    of the log RSS gives the whole gradient closely, and a bound on it, for the cost of one scale.
    For the certificate, the atoms that the bound cannot rule out are computed exactly.
    """

    def __init__(self, evidence: Evidence, scales: Floats) -> None:
        super().__init__(evidence.n, evidence.n_shapes * len(scales))
        self._evidence, self._scales, self.peak = evidence, scales, np.empty(evidence.n)
        self._dfs = np.unique(np.concatenate([chunk.df for chunk in evidence]))
        # Beyond these ends, the likelihood over its highest only falls as the RSS moves away.
        low, high = np.log(scales[0]) - 8, np.log(scales[-1]) + 3
        most = _MOST_BINS // (len(self._dfs) * evidence.n_shapes)
        bins = max(min(int((high - low) * np.sqrt(self._dfs[-1]) / 0.06), most), 50)
        self._nodes = np.linspace(low, high, bins + 1)
        self._heights = self._node_heights()
        self._best = np.empty(evidence.n, dtype=int)
        histograms = in_order(self._histogram, evidence)
        self._histograms = list(histograms) if evidence.is_small else None
        deque(histograms, maxlen=0)  # The peaks are found on the way.

    def sketch(self) -> Sketch:
        return Sketch(Held(self, self._each_log, self._estimate), TOLERANCE / 2)

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        return self._through(atoms, lambda rows, logs: (rows, _floored_exp(logs)))

    def gradient(self, density: Floats) -> Floats:
        """A close estimate; or, once that nears the certificate, a bound that is exact above 1."""
        estimate, bound = (self._counts(density) @ self._heights).reshape(2, -1)
        if (2 * estimate - bound).max() > 1 + _ROUGH:
            return estimate
        weight = self.share / density
        close = np.flatnonzero(bound > 1 - np.exp(_LOG_FLOOR) * weight.sum())
        bound[close] = sum(self._through(close, lambda at, logs: _floored_exp(logs) @ weight[at]))
        return bound

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """The exact gradient, and the curvature in single precision, which only steers the step."""
        weight, root = self.share / density, np.sqrt(self.share) / density

        def of_block(rows: slice, logs: Floats) -> tuple[Floats, Floats]:
            reach = (columns := _floored_exp(logs)) @ weight[rows]
            columns *= root[rows]
            rough = columns.clip(1e-15, 1e15, out=columns).astype(np.float32)
            return reach, rough @ rough.T

        slope, curvature = np.zeros(len(atoms)), np.zeros((len(atoms), len(atoms)))
        for reach, part in self._through(atoms, of_block):
            slope += reach
            curvature += part
        return slope, kept_definite(curvature)

    def _through(self, atoms: Ints, use: Callable[[slice, Floats], _T]) -> Iterator[_T]:
        """What `use` makes of each block's log likelihoods."""
        shape, at = np.divmod(atoms, len(self._scales))
        rate, logs = -0.5 / self._scales[at, None], np.log(self._scales[at])
        by_atom = -np.column_stack([logs / 2, np.ones(len(atoms))])

        def of_block(block: tuple[Chunk, slice]) -> _T:
            chunk, part = block
            rows = slice(chunk.rows.start + part.start, chunk.rows.start + part.stop)
            matrix = by_atom @ np.array([chunk.df[part], self.peak[rows]])
            matrix += chunk.level[shape, part]
            matrix += chunk.rss[shape, part] * rate
            return use(rows, matrix)

        parts = ((c, part) for c in self._evidence for part in blocks(len(c.df), len(atoms), 256))
        return in_order(of_block, parts, 3)

    def _each_log(self, atoms: Ints, use: Callable[[slice, Floats], None]) -> None:
        deque(self._through(atoms, use), maxlen=0)

    def _estimate(self, density: Floats) -> Floats:
        return np.ravel(self._counts(density) @ self._heights[0])

    def _counts(self, density: Floats) -> Floats:
        """The weighted histograms, as shapes × nodes."""
        weight = self.share / density

        def counted(part: tuple[slice, sparse.csc_array]) -> Floats:
            return np.asarray(part[1] @ weight[part[0]])

        parts = in_order(lambda chunk: counted(self._histogram(chunk)), self._evidence)
        counts = sum(in_order(counted, self._histograms) if self._histograms else parts)
        return np.asarray(counts).reshape(self._evidence.n_shapes, -1)

    def candidates(self, gradient: Floats) -> Ints:
        """The best of the atoms that exceed their neighbours in scale."""
        height = gradient.reshape(-1, len(self._scales))
        peak = np.ones(height.shape, dtype=bool)
        peak[:, 1:] &= height[:, 1:] > height[:, :-1]
        peak[:, :-1] &= height[:, :-1] >= height[:, 1:]
        return super().candidates(gradient * peak.ravel())

    def cover(self) -> tuple[Ints, Floats]:
        """A rough optimum for fewer features; or the best-liked shapes, at a few scales."""
        if self.n > _FEW:
            fewer = ScaleLikelihood(self._evidence.thinned(_THINNING), self._scales)
            start = roughly(fewer.sketch().likelihood)
            return start.atoms, start.mass
        shape, at = np.divmod(self._best, len(self._scales))
        popular = np.argsort(-np.bincount(shape), kind="stable")[:8]
        shape = np.where(np.isin(shape, popular), shape, popular[0])
        at = np.minimum(at // 4 * 4 + 2, len(self._scales) - 1)
        atoms, votes = np.unique(shape * len(self._scales) + at, return_counts=True)
        return atoms, votes / self.n

    def _highest(self, df: Floats, log_variance: Floats, variance: Floats) -> Floats:
        """The log likelihood, less its level, at the best scale within the grid's range."""
        ends = self._scales[[0, -1]]
        ratio = variance / variance.clip(*ends)
        highest: Floats = -df / 2 * (log_variance.clip(*np.log(ends)) + ratio)
        return highest

    def _node_heights(self) -> Floats:
        """Heights whose joins follow each scale's likelihood, and others that lie above it."""
        at = np.linspace(self._nodes[0], self._nodes[-1], 2 * len(self._nodes) - 1)[:, None]
        df, variance = self._dfs[:, None, None], np.exp(at)
        logs = -df / 2 * (np.log(self._scales) + variance / self._scales)
        heights = _floored_exp(logs - self._highest(df, at, variance))
        nodes = heights[:, ::2]
        bulge = np.pad(
            heights[:, 1::2] - (nodes[:, 1:] + nodes[:, :-1]) / 2, ((0, 0), (1, 1), (0, 0))
        )
        # A parabola's mean height over its chord is two thirds of its greatest.
        unbiased = nodes + (bulge[:, 1:] + bulge[:, :-1]) / 3
        above = nodes + 2 * np.maximum(bulge[:, 1:], bulge[:, :-1]).clip(0)
        return np.array([unbiased, above]).reshape(2, -1, len(self._scales))

    def _histogram(self, chunk: Chunk) -> tuple[slice, sparse.csc_array]:
        """The matrix that shares each feature's likelihoods between the nodes beside its RSS."""
        n_shapes, nodes = len(chunk.rss), self._nodes
        heights = np.empty((len(chunk.df), n_shapes, 2))
        places = np.empty(heights.shape, dtype=np.int32)
        firsts = np.arange(n_shapes) * len(self._dfs) * len(nodes)
        for part in blocks(len(chunk.df), 4 * n_shapes):
            df, rows = chunk.df[part, None], np.arange(part.start, part.stop) + chunk.rows.start
            variance = chunk.rss[:, part].T / df
            log_variance = np.log(variance)
            logs = chunk.level[:, part].T + self._highest(df, log_variance, variance)
            best, each = logs.argmax(axis=1), np.arange(len(rows))
            self.peak[rows] = logs[each, best]
            at = np.searchsorted(self._scales[:-1], variance[each, best])
            self._best[rows] = best * len(self._scales) + at
            position = ((log_variance - nodes[0]) / (nodes[1] - nodes[0])).clip(
                0, len(nodes) - 1.001
            )
            node = position.astype(np.int32)
            height = _floored_exp(logs - self.peak[rows, None])
            heights[part, :, 1] = upper = height * (position - node)
            heights[part, :, 0] = height - upper
            places[part, :, 0] = node = node + firsts + np.searchsorted(self._dfs, df) * len(nodes)
            places[part, :, 1] = node + 1
        starts = np.arange(0, heights.size + 1, 2 * n_shapes, dtype=np.int32)
        shape = len(self._dfs) * len(nodes) * n_shapes, len(chunk.df)
        return chunk.rows, sparse.csc_array((heights.ravel(), places.ravel(), starts), shape=shape)
