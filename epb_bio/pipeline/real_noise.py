"""What both engines do about real noise before they fit a prior. `guard=False` turns it off."""

from dataclasses import replace

import numpy as np

from epb_bio.core.arrays import Floats, Ints, orthonormal
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.quiet_group import variance_inflation
from epb_bio.core.two_group.prior import Prior
from epb_bio.counts.low_counts import LOW_COUNT, LowCounts, find_low_counts
from epb_bio.pipeline.options import PriorOptions
from epb_bio.results.prepared import AnyDesign, Prepared


def mends_noise(options: PriorOptions, known: Prior | ModelPrior | None) -> bool:
    """Whether a test does. With a prior that is `known` already, it is as when that was fitted."""
    return bool(options.guard) and (known is None or known.n_fitted > 0)


def with_low_counts_found(
    prepared: Prepared[AnyDesign], group: Ints, notes: Notes
) -> tuple[Prepared[AnyDesign], LowCounts | None]:
    """The data, and what it shows of low counts, if its values are logs of unfiltered counts.

    The features with too few counts are marked as saying nothing of the variance. The other low
    ones lose any such marks, since their limit protects them at less cost in power.
    """
    if (low := find_low_counts(prepared.values, group)) is None:
        return prepared, None
    marks = np.zeros(prepared.values.shape, dtype=bool)
    if prepared.uninformative is not None:
        marks = prepared.uninformative & (low.noise == 0)[:, None]
    marks[low.too_few] = True
    notes.add(
        f"The counts are not filtered. {np.count_nonzero(low.too_few):,} features have too few to "
        f"be tested. {np.count_nonzero(low.noise):,} more have a mean below {LOW_COUNT:g}, and "
        "their standard errors were taken to be at least those of counting noise.",
        "low_counts",
    )
    return replace(prepared, uninformative=marks), low


def inflation_of(
    prepared: Prepared[AnyDesign], design: Floats, group: Ints, noise: Floats | None
) -> Floats | None:
    """The guard's factor for each group's variances, if some small group looks quiet."""
    if np.ptp(np.bincount(group)) == 0:
        return None
    usable = np.ones(len(prepared.values), dtype=bool) if noise is None else noise == 0
    if prepared.uninformative is not None:
        usable &= ~prepared.uninformative.any(axis=1)
    return variance_inflation(prepared.values, prepared.weights, usable, orthonormal(design), group)
