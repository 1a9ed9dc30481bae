"""The solver's likelihoods for a linear model: over patterns alone, or over patterns × scales.

Each feature's likelihoods are divided by exp(`peak`), so that the greatest is about 1.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats, Ints, chunks
from epb_bio.core.linear.cache import Float32Cache, kept_definite
from epb_bio.core.linear.features import REMLChunk, REMLTerms
from epb_bio.core.linear.histogram import Histograms, floored_exp
from epb_bio.core.npmle.likelihood import Likelihood, Surrogate
from epb_bio.core.npmle.solver import TOLERANCE, roughly
from epb_bio.core.threads import in_order

# More features than this start from the optimum for one in every few of them.
_FEW, _THINNING = 2500, 6
# A gradient this far above 1 rules out a certificate, so it need not be exact.
_ROUGH = 1e-5
_T = TypeVar("_T")


def log_marginal(df: Floats, rss: Floats, s2_prior: float, df_prior: float) -> Floats:
    """Integrate σ² out of the restricted likelihood, under σ² ~ s₀² ν₀ / χ²(ν₀).

    With s₀² = `s2_prior` and ν₀ = `df_prior`, the result is the log of

        Γ((df + ν₀)/2) / Γ(ν₀/2) · (ν₀s₀²/2)^(ν₀/2) / ((rss + ν₀s₀²)/2)^((df + ν₀)/2).

    The caller adds `log_det_term`. ν₀ = 0 stands for the improper prior 1/σ², which gives VREPB's
    scale-free likelihood of the pattern, Γ(df/2) / (rss/2)^(df/2).
    """
    half, prior_half_rss = (df + df_prior) / 2, df_prior * s2_prior / 2
    constant = special.gammaln(half)
    if df_prior:
        constant += df_prior / 2 * np.log(prior_half_rss) - special.gammaln(df_prior / 2)
    marginal: Floats = constant - half * np.log(rss / 2 + prior_half_rss)
    return marginal


class PatternLikelihood(Likelihood):
    """The likelihood whose atoms are the patterns, with σ² integrated out by `log_marginal`."""

    def __init__(self, terms: REMLTerms, s2_prior: float, df_prior: float) -> None:
        super().__init__(terms.n, terms.n_patterns)
        self._evidence, self._scale_prior, self.peak = (
            terms,
            (s2_prior, df_prior),
            np.empty(terms.n),
        )
        kept = [self._matrix(chunk) for chunk in terms] if terms.is_small else None
        self._kept = kept

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        for rows, matrix in self._kept or map(self._matrix, self._evidence):
            yield rows, matrix[atoms]

    def _matrix(self, chunk: REMLChunk) -> tuple[slice, Floats]:
        logs = chunk.log_det_term + log_marginal(
            chunk.df, chunk.rss.astype(float), *self._scale_prior
        )
        self.peak[chunk.rows] = logs.max(axis=0)
        return chunk.rows, floored_exp(logs - self.peak[chunk.rows])


class ScaleLikelihood(Likelihood):
    """The likelihood whose atoms are pairs of a pattern and a scale σ².

    Atom number `pattern * len(scales) + k` has the scale `scales[k]`. Histograms approximate the
    gradient. For the certificate it is computed exactly wherever their bound exceeds 1.
    """

    def __init__(self, terms: REMLTerms, scales: Floats) -> None:
        super().__init__(terms.n, terms.n_patterns * len(scales))
        self._evidence, self._scales = terms, scales
        self._histograms = Histograms(terms, scales)

    @property
    def peak(self) -> Floats:
        return self._histograms.row_maxima.peak

    def surrogate(self) -> Surrogate:
        def estimate(density: Floats) -> Floats:
            return self._histograms.estimate(self.feature_weight / density)

        return Surrogate(Float32Cache(self, self._each_log, estimate), TOLERANCE / 2)

    def columns(self, atoms: Ints) -> Iterator[tuple[slice, Floats]]:
        return self._through(atoms, lambda rows, logs: (rows, floored_exp(logs)))

    def gradient(self, density: Floats) -> Floats:
        return self._gradient(density, np.empty(0, dtype=int), np.empty(0))

    def evaluate(self, atoms: Ints, mass: Floats) -> tuple[Floats, Floats]:
        """Compute the densities and, in the same pass, the exact gradient at `atoms`."""
        density = np.empty(self.n)

        def of_chunk(rows: slice, logs: Floats) -> Floats:
            density[rows] = mass @ (columns := floored_exp(logs))
            return columns @ (self.feature_weight[rows] / density[rows])

        at_atoms = sum(self._through(atoms, of_chunk), np.zeros(len(atoms)))
        return density, self._gradient(density, atoms, at_atoms)

    def _gradient(self, density: Floats, known: Ints, at_known: Floats) -> Floats:
        """Estimate the gradient; near the optimum, return a bound that is exact above 1.

        `at_known` is the exact gradient at the atoms `known`.
        """
        estimate, bound = self._histograms.estimate_and_bound(
            weight := self.feature_weight / density
        )
        if (2 * estimate - bound).max() > 1 + _ROUGH:
            return estimate
        close = np.setdiff1d(np.flatnonzero(bound > 1), known)
        bound[close] = sum(self._through(close, lambda at, logs: floored_exp(logs) @ weight[at]))
        bound[known] = at_known
        return bound

    def derivatives(self, atoms: Ints, density: Floats) -> tuple[Floats, Floats]:
        """Compute D exactly, and H in single precision, since H only steers the step."""
        weight, root = self.feature_weight / density, np.sqrt(self.feature_weight) / density

        def of_chunk(rows: slice, logs: Floats) -> tuple[Floats, Floats]:
            partial_gradient = (columns := floored_exp(logs)) @ weight[rows]
            columns *= root[rows]
            rough = columns.clip(1e-15, 1e15, out=columns).astype(np.float32)
            return partial_gradient, rough @ rough.T

        gradient, hessian = np.zeros(len(atoms)), np.zeros((len(atoms), len(atoms)))
        for partial_gradient, part in self._through(atoms, of_chunk):
            gradient += partial_gradient
            hessian += part
        return gradient, kept_definite(hessian)

    def _through(self, atoms: Ints, use: Callable[[slice, Floats], _T]) -> Iterator[_T]:
        """Yield `use(rows, logs)` for each chunk, where `logs` is log L[rows, atoms]ᵀ."""
        pattern, at = np.divmod(atoms, len(self._scales))
        rate, logs = -0.5 / self._scales[at, None], np.log(self._scales[at])
        by_atom, peak = -np.column_stack([logs / 2, np.ones(len(atoms))]), self.peak

        def of_chunk(item: tuple[REMLChunk, slice]) -> _T:
            chunk, part = item
            rows = slice(chunk.rows.start + part.start, chunk.rows.start + part.stop)
            matrix = by_atom @ np.array([chunk.df[part], peak[rows]])
            matrix += chunk.log_det_term[pattern, part]
            matrix += chunk.rss[pattern, part] * rate
            return use(rows, matrix)

        parts = ((c, part) for c in self._evidence for part in chunks(len(c.df), len(atoms), 256))
        return in_order(of_chunk, parts, 3)

    def _each_log(self, atoms: Ints, use: Callable[[slice, Floats], None]) -> None:
        deque(self._through(atoms, use), maxlen=0)

    def candidates(self, gradient: Floats) -> Ints:
        """Choose among the atoms where the gradient has a local maximum along the scales."""
        height = gradient.reshape(-1, len(self._scales))
        peak = np.ones(height.shape, dtype=bool)
        peak[:, 1:] &= height[:, 1:] > height[:, :-1]
        peak[:, :-1] &= height[:, :-1] >= height[:, 1:]
        return super().candidates(gradient * peak.ravel())

    def initial_support(self) -> tuple[Ints, Floats]:
        """Start from a rough optimum for a subset of the features.

        With few features, start from the eight patterns that are most often best, at every fourth
        scale.
        """
        if self.n > _FEW:
            fewer = ScaleLikelihood(self._evidence.thinned(_THINNING), self._scales)
            start = roughly(fewer.surrogate().likelihood)
            return start.atoms, start.mass
        pattern, at = np.divmod(self._histograms.row_maxima.atom, len(self._scales))
        popular = np.argsort(-np.bincount(pattern), kind="stable")[:8]
        pattern = np.where(np.isin(pattern, popular), pattern, popular[0])
        at = np.minimum(at // 4 * 4 + 2, len(self._scales) - 1)
        atoms, votes = np.unique(pattern * len(self._scales) + at, return_counts=True)
        return atoms, votes / self.n
