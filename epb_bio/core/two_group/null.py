"""The null distribution of a difference: for every method, a scale mixture of t or normal ones."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from epb_bio.core import student
from epb_bio.core.arrays import Floats, Rows

ALTERNATIVES = ("two-sided", "greater", "less")
# Differences are capped at this many scales, so that squares cannot overflow.
FARTHEST = 1e150


class Symmetric(ABC):
    """Each feature's null distribution, which is symmetric about 0, and the tests that it gives."""

    df: Floats
    standard_error: Floats

    @abstractmethod
    def log_tail(self, x: Floats) -> Floats:
        """Compute log P(d > x), accurately however far out x lies."""

    @abstractmethod
    def critical_value(self, tail: float) -> Floats:
        """Find the x with P(d > x) = `tail`, for each feature."""

    @abstractmethod
    def bracket(self, tail: float) -> tuple[Floats, Floats]:
        """Bound the log of the critical value from below and above, for `tail` < ½."""

    @abstractmethod
    def tail_and_slopes(self, x: Floats) -> Floats:
        """Compute three rows: P(d > x), x times the density f, and −x² times the slope of f."""

    @abstractmethod
    def take(self, rows: Rows) -> "Symmetric":
        """Select some of the features."""

    def test(self, difference: Floats, threshold: float, alternative: str) -> tuple[Floats, Floats]:
        """Compute the p-value for a true difference beyond `threshold`, and its signed z-score.

        With D for the null variable and τ for `threshold`, the two-sided p-value is P(D > |d| − τ)
        + P(D > |d| + τ), as in limma's `treat`. For "greater" it is P(D > d − τ).
        """
        if alternative == "two-sided":
            log_p = self.log_tail(np.abs(difference) - threshold)
            if threshold:
                log_p = np.logaddexp(log_p, self.log_tail(np.abs(difference) + threshold))
            else:
                log_p = log_p + np.log(2)
            log_p = np.minimum(log_p, 0.0)
            score = -special.ndtri_exp(log_p - np.log(2))
        else:
            sign = 1.0 if alternative == "greater" else -1.0
            excess = sign * difference - threshold
            log_small = self.log_tail(np.abs(excess))
            log_p = np.where(excess >= 0, log_small, np.log1p(-np.exp(log_small)))
            # Short of the threshold, a score with the difference's sign can only be zero.
            score = np.where(excess * sign * difference > 0, -special.ndtri_exp(log_small), 0.0)
        return np.exp(log_p), np.sign(difference) * np.abs(score)

    def _solve(self, tail: float, at: Floats, low: Floats, high: Floats, steps: int) -> Floats:
        """Solve for the critical value's log by Halley's method, from `at` and within a bracket."""
        at = np.clip(at, low, high)
        found, unsettled, distribution = np.empty(len(at)), np.arange(len(at)), self
        for _ in range(steps):
            beyond, slope, curvature = distribution.tail_and_slopes(np.exp(at))
            beyond, slope = np.maximum(beyond, 1e-300), np.maximum(slope, 1e-300)
            low, high = np.where(beyond > tail, at, low), np.where(beyond > tail, high, at)
            bend = 1 + slope / beyond - curvature / slope
            newton = np.log(beyond / tail) * beyond / slope
            step = newton / np.clip(1 + newton.clip(-1, 1) * bend / 2, 0.5, 2)
            # The error after a step is about the cube of that step.
            settled = np.abs(step) < 1e-3
            inside = (low < at + step) & (at + step < high)
            found[unsettled] = at = np.where(inside | settled, at + step, (low + high) / 2)
            if settled.all():
                break
            if settled.any():
                at, low, high, unsettled = (v[~settled] for v in (at, low, high, unsettled))
                distribution = distribution.take(~settled)
        return found


@dataclass(frozen=True)
class NullDistribution(Symmetric):
    """The null distribution of each feature's difference d.

        P(d > x) = Σⱼ weightⱼ P(T > x / scaleⱼ),

    where T is Student's t with the feature's `df`, or normal if that is infinite. `log_weight` and
    `scale` are (n_components, n_features), and `log_weight` may lack a constant for each feature.
    `standard_error` is the denominator of the reported t; the p-value does not depend on it.
    """

    log_weight: Floats
    scale: Floats
    df: Floats
    standard_error: Floats
    # For a quadrature rule: the df of a single t that is somewhat like the whole mixture.
    rough_df: Floats | None = None

    @classmethod
    def single(cls, scale: Floats, df: Floats) -> Self:
        """Build the null distribution of a classical t-test, which has one component."""
        return cls(np.zeros((1, len(scale))), scale[None], df, scale)

    @classmethod
    def weighted(cls, weight: Floats, scale: Floats, df: Floats, standard_error: Floats) -> Self:
        """Build the mixture from positive weights that sum to 1."""
        distribution = cls(np.log(weight), scale, df, standard_error)
        vars(distribution)["_weight"] = weight
        return distribution

    def log_tail(self, x: Floats) -> Floats:
        tails = student.upper_tail(np.minimum(np.abs(x) / self.scale, FARTHEST), self.df)
        tail = tails[0] if len(tails) == 1 else self._average(tails)
        lost = tail < 1e-100
        log_tail = np.log(np.where(lost, 1.0, tail))
        if lost.any():
            log_tail[lost] = self.take(lost).log_far_tail(np.abs(x[lost]))
        return log_tail if x.min() >= 0 else np.where(x >= 0, log_tail, np.log1p(-np.exp(log_tail)))

    def log_far_tail(self, x: Floats) -> Floats:
        """Compute `log_tail` for x ≥ 0 in logs throughout, which is slow but cannot underflow."""
        tails = student.log_upper_tail(np.minimum(x / self.scale, FARTHEST), self.df)
        return log_sum(self.log_weight + tails) - log_sum(self.log_weight)

    def critical_value(self, tail: float) -> Floats:
        unit = student.critical_value(tail, self.df)
        if len(self.scale) == 1 or tail == 0.5:
            return np.asarray(unit * self.scale[0])
        if tail > 0.5:
            return -self.critical_value(1 - tail)
        bracket = self.bracket(tail)
        start = unit if self.rough_df is None else student.critical_value(tail, self.rough_df)
        at = np.log(start * self.standard_error)
        if self.rough_df is not None:
            # A step on every third node comes so close that one step on them all usually ends it.
            coarse = replace(self, log_weight=self.log_weight[::3], scale=self.scale[::3])
            at = coarse._solve(tail, at, *bracket, steps=1)
        return np.exp(self._solve(tail, at, *bracket, steps=200))

    def tail_and_slopes(self, x: Floats) -> Floats:
        t = np.minimum(x / self.scale, FARTHEST)
        fall, decay = student.fall_and_decay(t, self.df)
        terms = student.upper_tail(t, self.df), fall, fall * decay
        return np.array([self._average(term) for term in terms])

    def bracket(self, tail: float) -> tuple[Floats, Floats]:
        unit = student.critical_value(tail, self.df)
        return np.log(unit * self.scale.min(axis=0)), np.log(unit * self.scale.max(axis=0))

    @cached_property
    def _weight(self) -> Floats:
        weight = floored_exp(self.log_weight)
        weight /= weight.sum(axis=0)
        return weight

    def _average(self, values: Floats) -> Floats:
        average: Floats = np.einsum("jn,jn->n", self._weight, values)
        return average

    def take(self, rows: Rows) -> Self:
        return type(self)(
            self.log_weight[:, rows], self.scale[:, rows], self.df[rows], self.standard_error[rows]
        )


@dataclass(frozen=True)
class Blend(Symmetric):
    """A mixture of null distributions that differ in their df.

    `log_weight` is (n_parts, n_features), and each column's weights sum to 1.
    """

    log_weight: Floats
    parts: tuple[Symmetric, ...]

    @property
    def df(self) -> Floats:  # type: ignore[override]
        """The df of the first part, which mostly has nearly all the weight."""
        return self.parts[0].df

    @cached_property
    def standard_error(self) -> Floats:  # type: ignore[override]
        squares = np.array([part.standard_error for part in self.parts]) ** 2
        error: Floats = np.sqrt((floored_exp(self.log_weight) * squares).sum(axis=0))
        return error

    def log_tail(self, x: Floats) -> Floats:
        return log_sum(self.log_weight + [part.log_tail(x) for part in self.parts])

    def critical_value(self, tail: float) -> Floats:
        if tail >= 0.5:
            return -self.critical_value(1 - tail) if tail > 0.5 else 0 * self.standard_error
        at = np.log(student.critical_value(tail, self.df) * self.standard_error)
        return np.exp(self._solve(tail, at, *self.bracket(tail), steps=200))

    def bracket(self, tail: float) -> tuple[Floats, Floats]:
        low, high = np.array([part.bracket(tail) for part in self.parts]).swapaxes(0, 1)
        return low.min(axis=0), high.max(axis=0)

    def tail_and_slopes(self, x: Floats) -> Floats:
        terms = [part.tail_and_slopes(x) for part in self.parts]
        average: Floats = np.einsum("jn,jkn->kn", floored_exp(self.log_weight), terms)
        return average

    def take(self, rows: Rows) -> Self:
        return type(self)(self.log_weight[:, rows], tuple(part.take(rows) for part in self.parts))


def log_sum(logs: Floats) -> Floats:
    """Compute the log of each column's sum, from the logs of its terms."""
    highest = logs.max(axis=0)
    total: Floats = highest + np.log(floored_exp(logs - highest).sum(axis=0))
    return total


def floored_exp(log_value: Floats) -> Floats:
    """Exponentiate, with a floor that keeps away subnormal numbers, which are slow."""
    value: Floats = log_value.clip(-300.0, np.inf)
    return np.exp(value, out=value)
