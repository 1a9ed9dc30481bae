"""Histograms of log(RSS / df), which approximate and bound the gradient at every atom.

Under one pattern, a feature's likelihood as a function of σ² depends only on its df and its RSS. So
the sum over features in the gradient can be replaced by a sum over the nodes of a weighted
histogram, one for each pattern and df. All the scales then cost as much as one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epb_bio.core.arrays import Floats, Ints, chunks
from epb_bio.core.linear.cache import single_exp
from epb_bio.core.linear.features import REMLChunk, REMLTerms
from epb_bio.core.threads import ahead, for_each, in_order

_LOG_FLOOR = -120.0
_MOST_BINS = 4 * 10**6
# The bound is raised by far more than its terms, which are in single precision, can lose.
_ROUNDING = 1e-5


def floored_exp(logs: Floats) -> Floats:
    """Exponentiate log-likelihoods in place, with a floor of exp(−120)."""
    likelihood: Floats = np.exp(np.maximum(logs, _LOG_FLOOR, out=logs), out=logs)
    return likelihood


class RowMaxima(NamedTuple):
    """Each feature's greatest log-likelihood within the grid's range, and an atom next to it."""

    peak: Floats
    atom: Ints


class Histograms:
    """Sparse matrices that turn a weight for each feature into the weighted histograms.

    Under each pattern, a feature's greatest likelihood is divided linearly between the two nodes on
    either side of its log(RSS / df). If the matrices are small enough to cache, other threads start
    to build them at once.
    """

    def __init__(self, terms: REMLTerms, scales: Floats) -> None:
        self._evidence, self._scales = terms, scales
        self._dfs = np.unique(np.concatenate([chunk.df for chunk in terms]))
        # Beyond these ends, the likelihood over its highest only falls as the RSS moves away.
        low, high = np.log(scales[0]) - 8, np.log(scales[-1]) + 3
        most = _MOST_BINS // (len(self._dfs) * terms.n_patterns)
        bins = max(min(int((high - low) * np.sqrt(self._dfs[-1]) / 0.06), most), 50)
        self._nodes = np.linspace(low, high, bins + 1)
        self._row_maxima = RowMaxima(np.empty(terms.n), np.empty(terms.n, dtype=int))
        self._coming = ahead(self._histogram, terms) if terms.is_small else iter(())
        self._heights = self._node_heights()

    @cached_property
    def row_maxima(self) -> RowMaxima:
        """The features' maxima, which are found while the matrices are built."""
        if not self._kept:
            for_each(self._histogram, self._evidence)
        return self._row_maxima

    @cached_property
    def _kept(self) -> list[tuple[slice, sparse.csc_array]]:
        return list(self._coming)

    def estimate(self, weight: Floats) -> Floats:
        """Approximate Σᵢ weightᵢ Lᵢⱼ at every atom j, in single precision."""
        return np.ravel(self._counts(weight.astype(np.float32)) @ self._heights[0])

    def estimate_and_bound(self, weight: Floats) -> tuple[Floats, Floats]:
        """Approximate the same sums in double precision, and give an upper bound on each."""
        estimate, bound = (self._counts(weight) @ self._heights).reshape(2, -1)
        return estimate, bound * (1 + _ROUNDING) + np.exp(_LOG_FLOOR) * weight.sum()

    def _counts(self, weight: Floats) -> Floats:
        """Compute the weighted histograms, as (n_patterns, n_dfs × n_nodes)."""

        def counted(part: tuple[slice, sparse.csc_array]) -> Floats:
            return np.asarray(part[1] @ weight[part[0]])

        parts = in_order(lambda chunk: counted(self._histogram(chunk)), self._evidence)
        counts = sum(in_order(counted, self._kept) if self._kept else parts)
        return np.asarray(counts).reshape(self._evidence.n_patterns, -1)

    def _highest(self, df: Floats, log_variance: Floats, variance: Floats) -> Floats:
        """Maximise −df/2 · (log σ² + variance / σ²) over σ² within the grid's range."""
        ends = self._scales[[0, -1]]
        ratio = variance / variance.clip(*ends)
        highest: Floats = -df / 2 * (log_variance.clip(*np.log(ends)) + ratio)
        return highest

    def _node_heights(self) -> Floats:
        """Tabulate each scale's relative likelihood at the nodes: (2, n_dfs × n_nodes, n_scales).

        Linear interpolation in the first table is unbiased on average. In the second it lies above
        the likelihood, which gives the bound.
        """
        at = np.linspace(self._nodes[0], self._nodes[-1], 2 * len(self._nodes) - 1)[:, None]
        df, variance = self._dfs[:, None, None], np.exp(at)
        logs = -df / 2 * (np.log(self._scales) + variance / self._scales)
        heights = floored_exp(logs - self._highest(df, at, variance))
        nodes = heights[:, ::2]
        bulge = np.pad(
            heights[:, 1::2] - (nodes[:, 1:] + nodes[:, :-1]) / 2, ((0, 0), (1, 1), (0, 0))
        )
        # A parabola's mean height over its chord is two thirds of its greatest.
        unbiased = nodes + (bulge[:, 1:] + bulge[:, :-1]) / 3
        above = nodes + 2 * np.maximum(bulge[:, 1:], bulge[:, :-1]).clip(0)
        return np.array([unbiased, above]).reshape(2, -1, len(self._scales))

    def _histogram(self, chunk: REMLChunk) -> tuple[slice, sparse.csc_array]:
        n_patterns, nodes, (peak, atom) = len(chunk.rss), self._nodes, self._row_maxima
        heights = np.empty((len(chunk.df), n_patterns, 2), dtype=np.float32)
        places = np.empty(heights.shape, dtype=np.int32)
        firsts = np.arange(n_patterns) * len(self._dfs) * len(nodes)
        for part in chunks(len(chunk.df), 4 * n_patterns):
            df, rows = chunk.df[part, None], np.arange(part.start, part.stop) + chunk.rows.start
            variance = chunk.rss[:, part].T / df
            log_variance = np.log(variance)
            logs = chunk.log_det_term[:, part].T + self._highest(df, log_variance, variance)
            best, each = logs.argmax(axis=1), np.arange(len(rows))
            peak[rows] = logs[each, best]
            at = np.searchsorted(self._scales[:-1], variance[each, best])
            atom[rows] = best * len(self._scales) + at
            position = ((log_variance - nodes[0]) / (nodes[1] - nodes[0])).clip(
                0, len(nodes) - 1.001
            )
            node = position.astype(np.int32)
            height = single_exp(logs - peak[rows, None])
            heights[part, :, 1] = upper = height * (position - node)
            heights[part, :, 0] = height - upper
            places[part, :, 0] = node = node + firsts + np.searchsorted(self._dfs, df) * len(nodes)
            places[part, :, 1] = node + 1
        starts = np.arange(0, heights.size + 1, 2 * n_patterns, dtype=np.int32)
        shape = len(self._dfs) * len(nodes) * n_patterns, len(chunk.df)
        return chunk.rows, sparse.csc_array((heights.ravel(), places.ravel(), starts), shape=shape)
