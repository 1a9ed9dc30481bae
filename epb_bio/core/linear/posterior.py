"""Each feature's posterior over the components of the prior, and the test that averages over it.

A component is a pattern, with either a known σ² or a scaled inverse χ² distribution of σ². Under a
component, the GLS estimate is normal given σ², and independent of the residuals. So the posterior
average of its tail probability is uniform under the null, given the residuals. Matrices are
(n_components, n_features).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from epb_bio.core import student
from epb_bio.core.arrays import Floats, Ints, Rows
from epb_bio.core.linear.gls import GLSFit
from epb_bio.core.linear.likelihood import log_marginal
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.npmle.leave_out import leave_out


@dataclass(frozen=True)
class Posterior:
    """The posterior `weight` of each component of the prior, for a chunk of features.

    `pattern` gives each component's row of `ModelPrior.shapes`. In the first `n_known` components
    `scale` is a known σ², and the standardised estimate is normal. In the rest `scale` is (rss +
    ν₀s₀²) / `df`, and the standardised estimate is t with `df` = residual df + ν₀. `log_weight` is
    the log of `weight`, up to a constant for each feature.
    """

    pattern: Ints
    log_weight: Floats
    weight: Floats
    scale: Floats
    n_known: int
    df: Floats

    def average(self, values: Floats) -> Floats:
        """Average (..., n_components, n_features) values over the posterior."""
        return weighted_sum(self.weight, values)

    def by_component(self, by_pattern: Floats) -> Floats:
        """Rearrange (..., n_features, n_patterns) into (..., n_components, n_features)."""
        return np.ascontiguousarray(by_pattern.swapaxes(-1, -2)).take(self.pattern, axis=-2)

    def by_kind(self, function: Callable[[Floats, Floats], Floats], t: Floats) -> Floats:
        """Apply `function(t, df)` from `student`, with infinite df where σ² is known."""
        out, known = np.empty_like(t), self.n_known
        if known:
            out[:known] = function(t[:known], np.full(len(self.df), np.inf))
        if known < len(t):
            out[known:] = function(t[known:], self.df)
        return out

    def take(self, rows: Rows) -> Self:
        """Select some of the features."""
        parts = self.log_weight[:, rows], self.weight[:, rows], self.scale[:, rows]
        return type(self)(self.pattern, *parts, self.n_known, self.df[rows])


def weighted_sum(weight: Floats, values: Floats) -> Floats:
    """Sum `weight` × `values` over the components, which are the last axis but one."""
    total: Floats = np.einsum("jn,...jn->...n", weight, values)
    return total


def log_joint(prior: ModelPrior, fit: GLSFit) -> tuple[Ints, Floats]:
    """Return each component's pattern, and log(prior mass × restricted likelihood).

    The second is (n_components, n_features), up to a constant for each feature. The guard is
    included: it spreads its weight evenly over the patterns, with σ² integrated out.
    """
    fitted_weight, rss = 1 - prior.guard_weight, np.ascontiguousarray(fit.rss.T)
    log_det_term = np.broadcast_to(np.multiply(fit.log_det.T, -0.5, order="C"), rss.shape)
    mass = fitted_weight * prior.shape_mass + prior.guard_weight / len(prior.shapes)
    known = len(prior.shape) if fitted_weight > 0 else 0
    free = np.flatnonzero(mass)
    pattern, scale = np.append(prior.shape[:known], free), prior.scale[:known]
    masses = np.append(fitted_weight * prior.atom_mass[:known], mass[free])
    by_component = np.log([masses, np.append(scale, np.ones(len(free)))])
    joint = by_component.T @ np.array([np.ones(len(fit.df)), fit.df / -2])
    joint += log_det_term[pattern]
    joint[:known] -= rss[pattern[:known]] * (0.5 / scale[:, None])
    if not prior.is_parametric:  # limma's prior has one component, whose weight is always 1.
        joint[known:] += log_marginal(fit.df, rss[free], prior.typical_scale, prior.scale_df)
    return pattern, joint


def posterior_of(prior: ModelPrior, fit: GLSFit) -> Posterior:
    """Apply Bayes' rule to the prior's components, with each feature's restricted likelihood.

    A feature's own share is first taken out of the atoms. One that is like no other then has its
    weight on the guard, whose tails are those of a t distribution.
    """
    pattern, log_weight = log_joint(prior, fit)
    known = len(prior.shape) if prior.guard_weight < 1 else 0
    if prior.n_fitted:
        leave_out(log_weight[:known], prior.atom_mass[:known], prior.n_fitted)
    log_weight -= log_weight.max(axis=0)
    weight = np.maximum(log_weight, -680.0)
    weight *= 1 / np.exp(weight, out=weight).sum(axis=0)
    df = fit.df + prior.scale_df
    scales = np.empty_like(log_weight)
    scales[:known] = prior.scale[:known, None]
    squares = fit.rss.T if len(pattern) - known == len(prior.shapes) else fit.rss.T[pattern[known:]]
    np.add(squares, prior.scale_df * prior.typical_scale, out=scales[known:])
    scales[known:] /= df
    return Posterior(
        pattern=pattern, log_weight=log_weight, weight=weight, scale=scales, n_known=known, df=df
    )


@dataclass(frozen=True)
class ContrastDistribution:
    """One contrast's `estimate` bⱼ and standard `error` seⱼ under each component j.

    With posterior weights pⱼ, the p-value for a true value above θ is

        Σⱼ pⱼ P(Tⱼ > (bⱼ − θ) / seⱼ),

    where Tⱼ is normal or t, as `Posterior` says.
    """

    posterior: Posterior
    estimate: Floats
    error: Floats

    def log_tails(self, null: Floats | float) -> tuple[Floats, Floats]:
        """Compute the log p-values for a true value above `null`, and for one below it."""
        posterior, t = self.posterior, self.estimate - null
        t /= self.error
        small = posterior.by_kind(student.upper_tail, np.abs(t.clip(-1e150, 1e150, out=t)))
        above = posterior.weight * (t > 0)
        below = posterior.weight - above
        gain = weighted_sum(above, small) - weighted_sum(below, small)
        logs = []
        for sign, average in ((1, below.sum(axis=0) + gain), (-1, above.sum(axis=0) - gain)):
            log = np.log(average.clip(1e-300, 1.0))
            if (lost := average < 1e-250).any():
                far = posterior.take(lost)
                terms = far.by_kind(student.log_upper_tail, np.abs(t[:, lost]))
                terms = np.where(sign * t[:, lost] > 0, terms, np.log1p(-small[:, lost]))
                log[lost] = special.logsumexp(special.log_softmax(far.log_weight, 0) + terms, 0)
            logs.append(log)
        return logs[0], logs[1]

    def test(self, mean: Floats, threshold: float, alternative: str) -> tuple[Floats, Floats]:
        """Compute the p-value for a true value beyond `threshold`, and its normal score.

        The two-sided p-value adds the one-sided ones at ±`threshold`, in the direction that gives
        the smaller sum, as limma's `treat` does. The score takes the sign of `mean`.
        """
        if alternative == "two-sided":
            high = self.log_tails(threshold)
            low = self.log_tails(-threshold) if threshold else high
            log_p = np.logaddexp(high, low).min(axis=0)
            if threshold:
                # A skewed mixture could otherwise rank a wider null below the null of zero.
                log_p = np.maximum(log_p, np.log(2) + np.minimum(*self.log_tails(0.0)))
            log_p = log_p.clip(max=0)
            score = -special.ndtri_exp(log_p - np.log(2))
        else:
            sign = 1 if alternative == "greater" else -1
            log_p, log_rest = self.log_tails(sign * threshold)[::sign]
            excess = np.where(log_p < log_rest, 1, -1)
            # Short of the threshold, a score with the estimate's sign can only be zero.
            score = -special.ndtri_exp(np.minimum(log_p, log_rest)) * (excess * sign * mean > 0)
        return np.exp(log_p), np.sign(mean) * np.abs(score)

    def lower_bound(self, tail: float) -> Floats:
        """Find the θ at which the p-value for a true value above θ equals `tail`."""
        posterior = self.posterior
        quantile = np.empty_like(self.error)
        quantile[: posterior.n_known] = -special.ndtri(tail)
        quantile[posterior.n_known :] = student.critical_value(tail, posterior.df)
        each = self.estimate - quantile * self.error
        low, high, at = each.min(axis=0), each.max(axis=0), posterior.average(each)
        found, unsettled, distribution = np.empty(len(at)), np.arange(len(at)), self
        for _ in range(200):
            # Newton's method on the normal score of the p-value, which is nearly straight.
            t = (distribution.estimate - at) / distribution.error
            size = np.abs(t).clip(1e-100, 1e150)
            small = distribution.posterior.by_kind(student.upper_tail, size)
            p = distribution.posterior.average(np.where(t > 0, small, 1 - small)).clip(
                1e-300, 1 - 1e-16
            )
            density = (
                distribution.posterior.by_kind(lambda *of: student.fall_and_decay(*of)[0], size)
                / size
            )
            slope = distribution.posterior.average(density / distribution.error).clip(1e-300)
            score = special.ndtri(p)
            step = (
                (special.ndtri(tail) - score) * np.exp(score**2 / -2) / np.sqrt(2 * np.pi) / slope
            )
            low, high = np.where(p < tail, at, low), np.where(p < tail, high, at)
            # The error after a step is about the square of that step.
            settled = np.abs(score - special.ndtri(tail)) < 1e-5
            inside = (low < at + step) & (at + step < high)
            found[unsettled] = at = np.where(inside | settled, at + step, (low + high) / 2)
            if settled.all():
                break
            rest = ~settled
            at, low, high, unsettled = (v[rest] for v in (at, low, high, unsettled))
            distribution = ContrastDistribution(
                distribution.posterior.take(rest),
                distribution.estimate[:, rest],
                distribution.error[:, rest],
            )
        return found
