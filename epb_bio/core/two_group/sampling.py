"""The sampling distribution of a variance, or of a ratio of two, given the true value.

A feature's likelihood is one `Ratio` for VREPB, the product of two `Variance`s for DVEPB, and one
`Variance` for pairs. A point is a candidate true value. Matrices are (n_points, n_features).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats, Rows, take_columns
from epb_bio.core.chi_square import log_chi_square_mean

# Likelihoods are scaled to peak at 1 and floored here. At the optimum every density exceeds
# 1/n, so the floor is far below rounding error, and it keeps slow subnormal numbers away.
_LOG_FLOOR = -120.0
# From this many df, a feature has no weight on most atoms.
CONCENTRATED_DF = 20


@dataclass(frozen=True)
class SamplingDistribution(ABC):
    """Each feature's `estimate`, and the `df` that fix its distribution given the true value.

    `estimate` is (n_features,), and `df` has a row for each variance that went into it. The
    likelihood rises until the true value equals the estimate, and falls after it. With df 0 it is
    flat, and the estimate is any positive placeholder.
    """

    estimate: Floats
    df: Floats

    def take(self, rows: Rows) -> Self:
        """Select some of the features."""
        return type(self)(self.estimate[rows], take_columns(self.df, rows))

    @property
    def informative(self) -> Self:
        """The same for only the features whose likelihood is not flat."""
        return self if self.df.all() else self.take(self.df.min(axis=0) > 0)

    @property
    def width(self) -> Floats:
        """√(Σ 2/ν), which is roughly the standard deviation of the log estimate."""
        width: Floats = np.sqrt((2 / np.maximum(self.df, 1)).sum(axis=0))
        return width

    @property
    def typical_width(self) -> float:
        """The median `width` of the informative features."""
        known = self.informative
        varies = np.ptp(known.df, axis=1).any()
        return float(np.median((known if varies else known.take(slice(1))).width))

    def scaled(self, points: Floats, peak: Floats) -> Floats:
        """Compute exp(log kernel − `peak`) at rising `points`, with a floor of exp(−120).

        `peak` is each feature's greatest log kernel.
        """
        matrix = self.log_kernels(points, peak)
        np.exp(np.clip(matrix, _LOG_FLOOR, 0.0, out=matrix), out=matrix)
        return matrix

    @abstractmethod
    def log_kernel(self, point: Floats) -> Floats:
        """Compute the log density less `log_constant`, at one point for each feature."""

    @abstractmethod
    def log_kernels(self, points: Floats, shift: Floats) -> Floats:
        """Compute `log_kernel` at every point for every feature, less the feature's `shift`."""

    @abstractmethod
    def log_constant(self) -> Floats:
        """Compute the part of the log density that does not depend on the true value."""

    @abstractmethod
    def below(self, points: Floats) -> Floats:
        """Compute the probability of a smaller estimate, if each point were the true value."""

    @abstractmethod
    def log_bias(self) -> Floats:
        """Compute the expectation of log(estimate / true value)."""


class Variance(SamplingDistribution):
    """s² ~ σ² χ²(ν) / ν, with the log kernel −ν/2 · (s²/σ² + log σ²)."""

    def log_kernel(self, point: Floats) -> Floats:
        kernel: Floats = -self.df[0] / 2 * (self.estimate / point + np.log(point))
        return kernel

    def log_kernels(self, points: Floats, shift: Floats) -> Floats:
        half = self.df[0] / 2
        natural = np.array([1 / points, np.log(points), np.ones_like(points)])
        kernels: Floats = natural.T @ -np.array([half * self.estimate, half, shift])
        return kernels

    def log_constant(self) -> Floats:
        df = self.df[0] if np.ptp(self.df) else self.df[0, :1]
        half = np.where(df > 0, df / 2, 1.0)
        constant = half * np.log(half) - special.gammaln(half) + (half - 1) * np.log(self.estimate)
        return np.where(df > 0, constant, 0.0)

    def below(self, points: Floats) -> Floats:
        return np.asarray(special.chdtr(self.df[0], self.df[0] * self.estimate / points[:, None]))

    def log_bias(self) -> Floats:
        return _log_bias(self.df[0])


class Ratio(SamplingDistribution):
    """r = s²_A / s²_B ~ λ F(ν_A, ν_B). A flat likelihood has both df set to 0.

    The log kernel is ν_B/2 · log λ − (ν_A + ν_B)/2 · log(λ + r ν_A/ν_B).
    """

    @property
    def _balanced(self) -> Floats:
        balanced: Floats = self.estimate * self.df[0] / np.where(self.df[1] > 0, self.df[1], 1.0)
        return balanced

    def scaled(self, points: Floats, peak: Floats) -> Floats:
        df_b, total = self.df[1, 0], self.df[:, 0].sum()
        if not (0 < total <= 1024 and total.is_integer() and (self.df == self.df[:, :1]).all()):
            return super().scaled(points, peak)
        # With common df the likelihood is a power of a rank-two matrix, which costs less than
        # half of a log and an exp. This pass over the grid is most of VREPB's time.
        by_point = np.array([points, np.ones_like(points)]) * points ** (-df_b / total)
        by_feature = np.array([np.ones_like(peak), self._balanced]) * np.exp(2 * peak / total)
        base: Floats = by_point.T @ by_feature
        ceiling = np.exp(-2 * _LOG_FLOOR / total)
        if base[[0, -1]].max() > ceiling:
            np.minimum(base, ceiling, out=base)
        return _half_integer_power(np.reciprocal(base, out=base), int(total))

    def log_kernel(self, point: Floats) -> Floats:
        total = self.df.sum(axis=0)
        kernel: Floats = (self.df[1] * np.log(point) - total * np.log(point + self._balanced)) / 2
        return kernel

    def log_kernels(self, points: Floats, shift: Floats) -> Floats:
        # Thin matrix products are several times faster than broadcast sums.
        one = np.ones_like(points)
        kernels: Floats = np.array([points, one]).T @ np.array(
            [np.ones_like(shift), self._balanced]
        )
        np.log(kernels, out=kernels)
        kernels *= -self.df.sum(axis=0) / 2
        kernels += np.array([np.log(points), one]).T @ np.array([self.df[1] / 2, -shift])
        return kernels

    def log_constant(self) -> Floats:
        a, b = np.where(self.df > 0, self.df / 2, 1.0)
        log_beta = special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)
        constant = a * np.log(a / b) + (a - 1) * np.log(self.estimate) - log_beta
        return np.where(self.df[0] > 0, constant, 0.0)

    def below(self, points: Floats) -> Floats:
        return special.fdtr(self.df[0], self.df[1], self.estimate / points[:, None])

    def log_bias(self) -> Floats:
        return _log_bias(self.df[0]) - _log_bias(self.df[1])


def _log_bias(df: Floats) -> Floats:
    """The features have few distinct df, so the digamma function is computed once for each."""
    distinct = np.unique(df)
    return log_chi_square_mean(distinct)[distinct.searchsorted(df)]


def _half_integer_power(base: Floats, halves: int) -> Floats:
    """base ** (halves / 2), by repeated squaring."""
    whole, odd = divmod(halves, 2)
    power = base
    for bit in f"{whole:b}"[1:]:
        power = power * power if power is base else np.square(power, out=power)
        if bit == "1":
            power *= base
    if odd:
        power = power * np.sqrt(base) if whole else np.sqrt(base)
    return power
