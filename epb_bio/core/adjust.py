"""Adjustment for multiple testing, under the names of R's `p.adjust`."""

import numpy as np

from epb_bio.core.arrays import Floats

ADJUSTMENTS = ("BH", "fdr", "BY", "holm", "hochberg", "bonferroni", "none")


def adjust(p: Floats, method: str = "BH") -> Floats:
    """Adjust p-values. NaN stays NaN, and is not counted as a test."""
    n = np.count_nonzero(~np.isnan(p))
    order = np.argsort(p)[:n]
    rank, rising = np.arange(1, n + 1), p[order]
    if method == "holm":
        rising = np.maximum.accumulate(rising * rank[::-1])
    elif method == "bonferroni":
        rising = rising * n
    elif method != "none":
        factor = rank[::-1] if method == "hochberg" else n / rank
        if method == "BY":
            factor = factor * (1 / rank).sum()
        rising = np.minimum.accumulate((rising * factor)[::-1])[::-1]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(rising, 1.0)
    return adjusted


def count_discoveries(p: Floats, level: float) -> int:
    """How many p-values Benjamini and Hochberg's rule accepts at an FDR of `level`, unsorted.

    That is the largest k for which k of the n p-values are at most k · level / n.
    """
    n = count = int(np.count_nonzero(~np.isnan(p)))
    while count and len(p := p[p * (n / count) <= level]) < count:
        count = len(p)
    return count
