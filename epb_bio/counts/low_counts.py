"""Counts near zero, as they show in log values, and the least variance that they can have.

A small group of such counts is often all zeros, or all ones. It then has almost no residual
variance, although counting alone makes it noisy. So no such feature's estimate is judged surer than
counting noise at its mean allows, and a feature with hardly any counts is not tested.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from epb_bio.core.arrays import Bools, Floats, Ints, row_means

# Features with a lower mean count than this have that limit.
LOW_COUNT = 10.0
# A feature is not tested if it has at most one count for each sample, and at most this many in all.
_FEW_IN_ALL = 14
# Larger counts are cut to this, so that one sample does not hide that the others are near zero.
_CAP = 25.0
# Data with no more distinct values than this is on a scale of scores, such as genotypes.
_MOST_SCORES = 11
# The data counts as unfiltered if this many features, and this share, have a group of only zeros.
_FEWEST, _LEAST_SHARE = 5, 1e-3


class LowCounts(NamedTuple):
    """What log values show of the counts behind them.

    `noise` is the variance that counting alone gives each low-count feature's logs, and 0 for the
    other features. `too_few` marks the features that have hardly any counts. They could not be
    discoveries, and their variances, which are those of the library sizes, would distort the prior.
    """

    noise: Floats
    too_few: Bools


def find_low_counts(values: Floats, group: Ints) -> LowCounts | None:
    """Read the counts from `values`, or give None unless those are logs of unfiltered counts.

    Such logs are log2(count + c) plus a constant for each sample, whether they come from voom,
    from edgeR's `cpm` or from normalised counts. A sample's lowest value then stands for 0 and
    its commonest other value for 1, which is enough to tell all its counts.
    """
    enough = max(_FEWEST, _LEAST_SHARE * len(values))
    firsts = values[:, np.unique(group, return_index=True)[1]]
    if np.count_nonzero(firsts == np.fmin.reduce(firsts), axis=0).max() < enough:
        return None
    if len(np.unique(firsts[:, 0])) <= _MOST_SCORES and len(np.unique(values)) <= _MOST_SCORES:
        return None
    above_zero = values - np.fmin.reduce(values)
    members = np.eye(group.max() + 1)[group]
    has_empty_group = ((above_zero > 0) @ members[:, members.sum(axis=0) > 1] == 0).any(axis=1)
    if np.count_nonzero(has_empty_group) < enough:
        return None
    steps = np.array([_step_to_one(column) for column in above_zero.T])
    if np.isnan(steps).mean() > 0.5:
        return None
    per_count = np.exp2(np.where(np.isnan(steps), np.nanmedian(steps), steps)) - 1
    counts = np.minimum((np.exp2(np.minimum(above_zero, 50.0)) - 1) / per_count, _CAP)
    mean = row_means(counts)
    is_low = mean < LOW_COUNT
    if np.count_nonzero(has_empty_group & is_low) < enough:
        return None
    too_few = np.rint(np.nansum(counts, axis=1)) <= min(len(group), _FEW_IN_ALL)
    noise = _poisson_variance(mean, float(np.median(per_count)))
    return LowCounts(np.where(is_low & ~too_few, noise, 0.0), too_few)


def _step_to_one(above_zero: Floats) -> float:
    """Find the commonest value within a plausible step of the lowest, or NaN if none is common."""
    near = above_zero[(above_zero > 0) & (above_zero < 6)]
    distinct, ties = np.unique(near, return_counts=True)
    if ties.max(initial=0) < 3:
        return np.nan
    # Twos can outnumber ones, so the lowest of the common values is taken.
    return float(distinct[np.argmax(ties >= max(ties.max() / 2, 3))])


def _poisson_variance(mean: Floats, per_count: float) -> Floats:
    """Compute the variance of log2(1 + `per_count` · X) for Poisson X, at a mean of at least 1.

    Below a mean of 1 that variance falls, but the values are then too skewed for a normal tail.
    """
    rate, count = np.geomspace(1, LOW_COUNT, 30)[:, None], np.arange(50.0)
    chance = np.exp(count * np.log(rate) - rate - special.gammaln(count + 1))
    logs = np.log2(1 + per_count * count)
    variance: Floats = np.interp(mean, rate[:, 0], chance @ logs**2 - (chance @ logs) ** 2)
    return variance
