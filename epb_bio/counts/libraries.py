"""Effective library sizes, from TMM, stored factors or offsets."""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.counts.tmm import tmm_factors


def effective_sizes(
    counts: Floats, sizes: Floats | None, factors: Floats | None, relative: Floats | None
) -> Floats:
    """Library sizes times their factors, and times exp(`relative`) for each count if given.

    What is missing comes from the counts, after they are corrected by the relative offsets.
    """
    correction = 1.0 if relative is None else np.exp(relative)
    corrected = counts if relative is None else counts / correction
    sizes = corrected.sum(axis=0) if sizes is None else sizes
    factors = tmm_factors(corrected, sizes) if factors is None else factors
    return sizes * factors * correction


def sizes_from_offset(offset: Floats, totals: Floats) -> Floats:
    """exp(`offset`), moved to the scale of the libraries' `totals` if it is far from it.

    A constant for each gene changes no comparison, but voom adds 1 to each size.
    """
    shift = np.log(totals).mean() - offset.mean(axis=1, keepdims=True)
    sizes: Floats = np.exp(offset + shift if np.abs(shift).max() > np.log(100) else offset)
    return sizes
