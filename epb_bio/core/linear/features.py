"""The features of a linear model, and their restricted likelihoods under a set of shapes."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

import numpy as np

from epb_bio.core.arrays import Bools, Floats, Ints, Rows, divide
from epb_bio.core.linear.covariance import CovarianceStructure
from epb_bio.core.linear.gls import GLSFit, fit_patterns
from epb_bio.core.progress import track
from epb_bio.core.threads import in_order

# Entries (features × shapes) in a chunk; up to which all are doubles; and that are kept at most.
_CHUNK, _DOUBLES, _KEPT = 2**19, 2 * 10**7, 6 * 10**7
_T = TypeVar("_T")


class Pooled(NamedTuple):
    """Each feature's residual df, and its variance under one shape."""

    df: Floats
    variance: Floats


@dataclass(frozen=True)
class ResponseData:
    """Log values with their precisions and their design.

    `uninformative` marks values that say nothing of the variance, such as those of a group with no
    counts: they enter the estimates, but not the likelihood. Each feature's variance is relative
    to its `trend`, and each weight to `unit_weight`.
    """

    structure: CovarianceStructure
    values: Floats
    weights: Floats | None = None
    uninformative: Bools | None = None
    trend: Floats | None = None
    unit_weight: float = 1.0

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Rows) -> Self:
        """Some of the features."""
        weights, uninformative, trend = self.weights, self.uninformative, self.trend
        return type(self)(
            self.structure,
            self.values[rows],
            None if weights is None else weights[rows],
            None if uninformative is None else uninformative[rows],
            None if trend is None else trend[rows],
            self.unit_weight,
        )

    def fit(self, patterns: Floats, contrasts: Floats | None = None) -> GLSFit:
        """All these features at once, which should be one of the structure's `runs`."""
        weights = None if self.weights is None else self.weights / self.unit_weight
        fit = fit_patterns(self.structure, self.values, weights, patterns, contrasts)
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
        self, patterns: Floats, contrasts: Floats | None = None, task: str | None = None
    ) -> Iterator[tuple[slice, GLSFit]]:
        """Run by run. With a `task` to name it, long work shows its progress."""
        return self._through(lambda rows, fit: (rows, fit), patterns, contrasts, task)

    def each_fit(
        self,
        use: Callable[[slice, GLSFit], None],
        patterns: Floats,
        contrasts: Floats | None = None,
        task: str | None = None,
    ) -> None:
        """As `fits`, where each run's fit is used by the thread that made it."""
        deque(self._through(use, patterns, contrasts, task), maxlen=0)

    def _through(
        self,
        use: Callable[[slice, GLSFit], _T],
        patterns: Floats,
        contrasts: Floats | None,
        task: str | None,
    ) -> Iterator[_T]:
        width = 0 if contrasts is None else len(contrasts)
        chunks = list(self.structure.chunks(len(self), len(patterns), width))
        done = in_order(lambda rows: use(rows, self.take(rows).fit(patterns, contrasts)), chunks, 2)
        return track(done, len(chunks), task or "", bool(task))

    def pooled(self, pattern: Floats | None = None) -> Pooled:
        """By default, under equal variances."""
        df, rss = np.empty((2, len(self)))
        for rows, fit in self.fits(self.structure.identity if pattern is None else pattern):
            df[rows], rss[rows] = fit.df, fit.rss[:, 0]
        return Pooled(df, divide(rss, df, otherwise=0.0))


class REMLChunk(NamedTuple):
    """Some features' df, and as shapes × features their RSS and −½(log|V| + log|XᵀV⁻¹X|)."""

    rows: slice
    df: Floats
    rss: Floats
    log_det_term: Floats


class REMLTerms:
    """What the `rows` of some features say of each shape, in chunks that are kept while they fit.

    Each feature's `level` is relative to its highest.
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
        """The evidence of one feature in every `step`."""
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
