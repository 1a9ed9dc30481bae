"""A null distribution that is a posterior mixture over a prior's atoms.

Most of a large fit's time goes here, on matrices of atoms × features. So the weights are
exponentiated once, and are not normalised; logs are used again only for the far tails.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from epb_bio.core import student
from epb_bio.core.arrays import Bools, Floats, Rows
from epb_bio.core.npmle.leave_out import leave_out
from epb_bio.core.two_group.normal_tails import summed_normal_tails
from epb_bio.core.two_group.null import FARTHEST, NullDistribution, Symmetric, floored_exp, log_sum

# A weight that is nothing beside most tails; and the least share of its mass that an atom keeps.
_NEGLIGIBLE, _NOTHING = 1e-28, 1e-100


class Discount(NamedTuple):
    """What each feature takes off the masses of the first atoms, which were fitted.

    It takes its own share out of `mass`, as `leave_out` does, and keeps `kept` times the rest.
    """

    mass: Floats
    kept: Floats
    n_fitted: int

    def of_logs(self, log_joint: Floats) -> None:
        """Apply the discount to the logs of the weights, in place."""
        fitted = log_joint[: len(self.mass)]
        leave_out(fitted, self.mass, self.n_fitted)
        fitted += np.log(np.maximum(self.kept, _NOTHING))[:, None]

    def of_weights(self, weight: Floats, atoms: Bools) -> None:
        """Apply it in place to the weights, which have a row for each of the marked `atoms`."""
        mass, kept = self.mass[atoms[: len(self.mass)]], self.kept[atoms[: len(self.mass)]]
        if not len(mass):
            return
        fitted, expected = weight[: len(mass)], self.n_fitted * mass
        left = np.einsum("j,n->jn", 1 / expected, 1 / (np.ones(len(mass)) @ fitted))
        left *= fitted
        np.subtract(1, left, out=left)
        # Only these atoms can be left with nothing, or be rare.
        few = np.flatnonzero((expected < 2) | (kept < 1))
        left[few] = np.maximum(left[few], _NOTHING) * np.maximum(kept[few, None], _NOTHING)
        fitted *= left


class Posterior(Symmetric):
    """The mixture whose weights are proportional to exp(`log_joint`), less any `discount`.

    `log_joint` is (n_atoms, n_features), and is overwritten. `variance` holds the squared scales;
    one column may serve all features. The squared standard error is its posterior mean, and
    `log_marginal` is the log of the sum of the weights.
    """

    def __init__(
        self, log_joint: Floats, variance: Floats, df: Floats, discount: Discount | None = None
    ) -> None:
        peak = log_joint.max(axis=0)
        log_joint -= peak
        self._log_joint, self._variance, self._discount = log_joint, variance, discount
        self.df = df
        if not (counts := log_joint.max(axis=1) > np.log(_NEGLIGIBLE)).all():
            log_joint, variance = log_joint[counts], variance[counts]
        self._weight, self._scale = floored_exp(log_joint), np.sqrt(variance)
        if discount:
            discount.of_weights(self._weight, counts)
        self._total = np.ones(len(variance)) @ self._weight
        if variance.shape[1] == 1:
            spread = variance[:, 0] @ self._weight
        else:
            spread = np.einsum("jn,jn->n", variance, self._weight)
        self.standard_error = np.sqrt(spread / self._total)
        self.log_marginal: Floats = peak + np.log(self._total)
        # The discount can leave so little that the atoms which were left out matter.
        self._is_faint = self._total < _NEGLIGIBLE * 1e12 * len(counts)
        if (faint := self._is_faint).any():
            self.log_marginal[faint] = peak[faint] + log_sum(self._in_logs(faint).log_weight)

    def log_tail(self, x: Floats) -> Floats:
        is_normal, n_atoms = np.isinf(self.df).all(), len(self._log_joint)
        if is_normal:
            summed = summed_normal_tails(self._weight, self._scale, np.abs(x))
        else:
            tails = student.upper_tail(np.minimum(np.abs(x) / self._scale, FARTHEST), self.df)
            summed = np.einsum("jn,jn->n", self._weight, tails)
        # What was left out, or capped, adds less than 1e-12 of a sum that is not lost.
        is_exact = len(self._weight) == n_atoms and not is_normal
        lost = self._is_faint | (summed < (_NOTHING if is_exact else _NEGLIGIBLE) * 1e12 * n_atoms)
        log_tail = np.log(np.where(lost, 1.0, summed / self._total))
        if lost.any():
            log_tail[lost] = self._in_logs(lost).log_far_tail(np.abs(x[lost]))
        return log_tail if x.min() >= 0 else np.where(x >= 0, log_tail, np.log1p(-np.exp(log_tail)))

    def _in_logs(self, rows: Bools) -> NullDistribution:
        """Build the distribution of some features with every atom, however small its weight."""
        log_weight = self._log_joint[:, rows]
        if self._discount:
            self._discount.of_logs(log_weight)
        scale = np.sqrt(np.broadcast_to(self._variance, self._log_joint.shape)[:, rows])
        return NullDistribution(log_weight, scale, self.df[rows], self.standard_error[rows])

    @cached_property
    def _normalised(self) -> NullDistribution:
        """The same distribution, in the form that finds critical values."""
        weight = self._weight / self._total
        scale = np.broadcast_to(self._scale, weight.shape)
        return NullDistribution.weighted(weight, scale, self.df, self.standard_error)

    def critical_value(self, tail: float) -> Floats:
        return self._normalised.critical_value(tail)

    def bracket(self, tail: float) -> tuple[Floats, Floats]:
        return self._normalised.bracket(tail)

    def tail_and_slopes(self, x: Floats) -> Floats:
        return self._normalised.tail_and_slopes(x)

    def take(self, rows: Rows) -> NullDistribution:
        return self._normalised.take(rows)
