"""The data of a linear model, and its restricted likelihoods under a set of variance patterns."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Ints, Rows, divide
from epb_bio.core.linear.covariance import CovarianceStructure
from epb_bio.core.linear.gls import GLSFit, fit_patterns
from epb_bio.core.progress import track
from epb_bio.core.threads import in_order

# Limits, in entries of features × patterns.
_CHUNK = 2**19  # The size of a chunk.
_DOUBLES = 2 * 10**7  # Larger problems are in single precision.
_KEPT = 6 * 10**7  # Entries beyond this are recomputed at each pass.
_BY_FEATURE = ("values", "weights", "uninformative", "trend", "noise")
_T = TypeVar("_T")


class Pooled(NamedTuple):
    """Each feature's residual df, and its variance RSS / df under one pattern (0 if df is 0)."""

    df: Floats
    variance: Floats


@dataclass(frozen=True)
class ResponseData:
    """The log values that a linear model is fitted to, with their weights and their design.

    `values`, `weights` and `uninformative` are (n_features, n_samples), and NaN is a missing value.
    `uninformative` marks values that say nothing of the variance, such as those of a group with no
    counts: they enter the estimates, but not the likelihood. Each feature's σ² is relative to its
    `trend`, and the weights are divided by `unit_weight`. For low counts, `noise` is the least
    variance that a test allows each feature's values, whatever their weights.
    """

    structure: CovarianceStructure
    values: Floats
    weights: Floats | None = None
    uninformative: Bools | None = None
    trend: Floats | None = None
    unit_weight: float = 1.0
    noise: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Rows) -> Self:
        """Select some of the features."""
        arrays = {name: getattr(self, name) for name in _BY_FEATURE}
        return replace(self, **{name: a[rows] for name, a in arrays.items() if a is not None})

    def fit(
        self, patterns: Floats, contrasts: Floats | None = None, diagonal: bool = False
    ) -> GLSFit:
        """Fit all these features at once, so they should be one of the structure's `chunks`.

        With a trend, `rss` is divided by it and `covariance` multiplied, so that σ² is relative.
        """
        weights = None if self.weights is None else self.weights / self.unit_weight
        fit = fit_patterns(self.structure, self.values, weights, patterns, contrasts, diagonal)
        if self.uninformative is not None and (rows := self.uninformative.any(axis=1)).any():
            informative_values = np.where(self.uninformative[rows], np.nan, self.values[rows])
            weights = None if weights is None else weights[rows]
            informative_fit = fit_patterns(self.structure, informative_values, weights, patterns)
            fit = fit._replace(log_det=np.broadcast_to(fit.log_det, fit.rss.shape).copy())
            fit.df[rows], fit.rss[rows] = informative_fit.df, informative_fit.rss
            fit.log_det[rows] = informative_fit.log_det
        if self.trend is None:
            return fit
        trend = self.trend[:, None]
        return fit._replace(rss=fit.rss / trend, covariance=fit.covariance * trend)

    def fits(
        self,
        patterns: Floats,
        contrasts: Floats | None = None,
        task: str | None = None,
        diagonal: bool = False,
    ) -> Iterator[tuple[slice, GLSFit]]:
        """Yield each chunk's rows and fit. With a `task` to name it, long work shows progress."""
        return self._through(lambda rows, fit: (rows, fit), patterns, contrasts, task, diagonal)

    def each_fit(
        self,
        use: Callable[[slice, GLSFit], None],
        patterns: Floats,
        contrasts: Floats | None = None,
        task: str | None = None,
        diagonal: bool = False,
    ) -> None:
        """Call `use(rows, fit)` for each chunk, on the thread that made the fit."""
        deque(self._through(use, patterns, contrasts, task, diagonal), maxlen=0)

    def _through(
        self,
        use: Callable[[slice, GLSFit], _T],
        patterns: Floats,
        contrasts: Floats | None,
        task: str | None,
        diagonal: bool,
    ) -> Iterator[_T]:
        width = 0 if contrasts is None else len(contrasts)
        chunks = list(self.structure.chunks(len(self), len(patterns), width, diagonal))
        done = in_order(
            lambda rows: use(rows, self.take(rows).fit(patterns, contrasts, diagonal)), chunks, 2
        )
        return track(done, len(chunks), task or "", bool(task))

    def pooled(self, pattern: Floats | None = None) -> Pooled:
        """Estimate each feature's σ² under one pattern, by default that of equal variances."""
        df, rss = np.empty((2, len(self)))
        for rows, fit in self.fits(self.structure.identity if pattern is None else pattern):
            df[rows], rss[rows] = fit.df, fit.rss[:, 0]
        return Pooled(df, divide(rss, df, otherwise=0.0))


class REMLChunk(NamedTuple):
    """The `REMLTerms` of the features in `rows`. `df` is (n_features,)."""

    rows: slice
    df: Floats
    rss: Floats
    log_det_term: Floats


class REMLTerms:
    """The terms of the restricted log-likelihood of the features in `rows`, under each pattern.

        log L(σ², V) = log_det_term − df/2 · log σ² − rss / (2σ²),

    up to a constant for each feature. `log_det_term` is −½(log|V| + log|XᵀV⁻¹X|), less the
    feature's greatest. It and `rss` are (n_patterns, n_features). Iteration yields them in chunks
    of features, which are cached up to a limit and recomputed beyond it. `known` supplies the terms
    of all the features, if they are already computed.
    """

    def __init__(
        self,
        features: ResponseData,
        rows: Ints,
        patterns: Floats,
        progress: bool = False,
        known: REMLChunk | None = None,
    ) -> None:
        self.n, self.n_patterns = len(rows), len(patterns)
        self._features, self._rows, self._shapes = features, rows, patterns
        self.is_small = self.n * self.n_patterns <= _DOUBLES
        # An even number of chunks, or one, so that two threads end together.
        n_chunks = 1 if known else -(-self.n * self.n_patterns // _CHUNK)
        if n_chunks > 1:
            n_chunks += n_chunks % 2
        self._step = -(-self.n // n_chunks)
        self._starts_kept = kept = range(0, min(self.n, _KEPT // self.n_patterns), self._step)
        made = [known] if known else in_order(self._chunk, kept)
        shown = track(made, len(kept), "Weighing the variances", progress)
        self._kept = {chunk.rows.start: chunk for chunk in shown}

    def __iter__(self) -> Iterator[REMLChunk]:
        for start in range(0, self.n, self._step):
            chunk = self._kept.get(start) or self._chunk(start)
            if start in self._starts_kept:
                self._kept[start] = chunk
            yield chunk

    def thinned(self, step: int) -> "REMLTerms":
        """Return the terms of one feature in every `step`."""
        rows, known = self._rows[::step], None
        if self.is_small:
            parts = ([array[..., -c.rows.start % step :: step] for array in c[1:]] for c in self)
            joined = (np.concatenate(array, axis=-1) for array in zip(*parts, strict=True))
            known = REMLChunk(slice(0, len(rows)), *joined)
        elif self.n * self.n_patterns > _KEPT:  # Make room, until the next pass.
            self._kept.clear()
        return REMLTerms(self._features, rows, self._shapes, known=known)

    def _chunk(self, start: int) -> REMLChunk:
        rows = slice(start, min(start + self._step, self.n))
        features = self._features.take(self._rows[rows])
        # Single precision errs by 1e-7 of each likelihood, which averages out over many features.
        rss, log_det_term = np.empty(
            (2, self.n_patterns, len(features)), float if self.is_small else "f4"
        )
        df = np.empty(len(features))

        def keep(part: slice, fit: GLSFit) -> None:
            df[part], rss[:, part] = fit.df, fit.rss.T
            log_det_term[:, part] = ((fit.log_det.min(axis=1, keepdims=True) - fit.log_det) / 2).T

        features.each_fit(keep, self._shapes)
        return REMLChunk(rows, df, rss, log_det_term)
