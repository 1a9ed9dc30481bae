"""Ways to make the samples of a matrix of log2 values alike. Missing values stay missing."""

import numpy as np

from epb_bio.core.arrays import Floats


def equal_medians(logs: Floats) -> Floats:
    """Scale the intensities so that each sample's median is the geometric mean of them all."""
    medians = np.empty(logs.shape[1])
    for at, column in enumerate(logs.T):
        seen = column[~np.isnan(column)]
        middle = [(len(seen) - 1) // 2, len(seen) // 2]
        medians[at] = np.logaddexp2.reduce(np.partition(seen, middle)[middle]) - 1
    shifted: Floats = logs - (medians - medians.mean())
    return shifted


def equal_quantiles(logs: Floats) -> Floats:
    """Give each sample the mean of all samples' quantile functions. Ties share a rank."""
    grid, target = np.linspace(0, 1, len(logs)), np.zeros(len(logs))
    places = np.full(logs.shape, np.nan)
    for at, column in enumerate(logs.T):
        seen = ~np.isnan(column)
        _, which, counts = np.unique(column[seen], return_inverse=True, return_counts=True)
        places[seen, at] = (counts.cumsum() - (counts + 1) / 2)[which] / max(seen.sum() - 1, 1)
        target += np.interp(grid, np.linspace(0, 1, seen.sum()), np.sort(column[seen]))
    alike: Floats = np.interp(places, grid, target / logs.shape[1])
    return alike


NORMALISATIONS = {"median": equal_medians, "quantile": equal_quantiles}
