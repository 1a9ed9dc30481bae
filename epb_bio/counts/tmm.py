"""Normalisation by the trimmed mean of M-values (Robinson and Oshlack, 2010)."""

import math
from collections.abc import Callable

import numpy as np

from epb_bio.core.arrays import Bools, Floats

_RATIO_TRIM = 0.3
_ABUNDANCE_TRIM = 0.05


def tmm_factors(counts: Floats, library_size: Floats) -> Floats:
    """Compute the TMM factor of each library size, scaled to a geometric mean of 1.

    `counts` is (n_genes, n_samples). The reference is the sample whose upper quartile, relative to
    its library size, is nearest the mean of those.
    """
    samples = np.ascontiguousarray(counts[counts.any(axis=1)].T)
    quartile = np.quantile(np.sort(samples), 0.75, axis=1, overwrite_input=True) / library_size
    if np.median(quartile) < 1e-20:
        reference = np.sqrt(samples).sum(axis=1).argmax()
    else:
        reference = np.abs(quartile - quartile.mean()).argmin()
    log_factor = np.array(
        [
            _trimmed_log_ratio(sample, size, samples[reference], library_size[reference])
            for sample, size in zip(samples, library_size, strict=True)
        ]
    )
    factors: Floats = 2 ** (log_factor - log_factor.mean())
    return factors


def _trimmed_log_ratio(
    sample: Floats, size: float, reference: Floats, reference_size: float
) -> float:
    """Average the genes' log2 ratios to the reference, weighted by their inverse variances.

    30% of the genes are trimmed at each end by log ratio, and 5% by abundance.
    """
    both = (sample > 0) & (reference > 0)
    sample, reference = sample[both], reference[both]
    share, reference_share = sample / size, reference / reference_size
    ratio = share / reference_share
    log_ratio = np.log2(ratio)
    if not both.any() or np.abs(log_ratio).max() < 1e-6:
        return 0.0
    kept = _untrimmed(log_ratio, _RATIO_TRIM, lambda near: _c_log2(ratio[near]))
    kept &= _untrimmed(
        np.log2(share * reference_share),
        _ABUNDANCE_TRIM,
        lambda near: _c_log2(share[near]) + _c_log2(reference_share[near]),
    )
    if not len(rows := np.flatnonzero(kept)):
        return 0.0
    variance = (1 - share[rows]) / sample[rows] + (1 - reference_share[rows]) / reference[rows]
    return float(np.average(log_ratio[rows], weights=1 / variance))


def _untrimmed(values: Floats, trim: float, exactly: Callable[[Bools], Floats]) -> Bools:
    """The values whose mid-ranks survive trimming at both ends.

    Small counts tie often, as 2/4 does with 3/6, and the last bit of the logarithm decides on
    which side of a cut they fall. NumPy's last bit varies with the processor, so values at a
    cut are computed again, `exactly` as R computes them.
    """
    first = math.floor(len(values) * trim)
    last = len(values) - 1 - first
    rising = np.sort(values)
    low, high = rising[[first, last]]
    near = (np.abs(values - low) < 1e-9) | (np.abs(values - high) < 1e-9)
    # Those values stay among their neighbours, so only they need sorting again.
    exact = exactly(near)
    rising[(np.abs(rising - low) < 1e-9) | (np.abs(rising - high) < 1e-9)] = np.sort(exact)
    rank = (np.searchsorted(rising, exact) + np.searchsorted(rising, exact, "right") - 1) / 2
    kept: Bools = (values > low) & (values < high)
    kept[near] = (rank >= first) & (rank <= last)
    return kept


def _c_log2(values: Floats) -> Floats:
    return np.array([math.log2(value) for value in values])
