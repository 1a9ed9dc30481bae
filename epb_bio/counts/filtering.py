"""The expression filter of Chen, Lun and Smyth (2016), as edgeR's filterByExpr has it."""

import numpy as np

from epb_bio.core.arrays import Bools, Floats

_MIN_COUNT = 10
_MIN_TOTAL = 15
_LARGE_GROUP = 10
_SHARE_OF_LARGE_GROUP = 0.7


def expressed(counts: Floats, library_size: Floats, smallest_group: float) -> Bools:
    """Mark the genes that have enough counts to be tested.

    A gene needs 15 counts in all. It also needs the CPM of 10 counts in the median library, in n
    samples, where n is `smallest_group`. An n above 10 is lowered to 10 + 0.7 (n − 10).
    """
    needed = float(smallest_group)
    if needed > _LARGE_GROUP:
        needed = _LARGE_GROUP + (needed - _LARGE_GROUP) * _SHARE_OF_LARGE_GROUP
    # Ten counts in the median library sit exactly on the cut-off, so rounding decides them.
    # This order of operations rounds as edgeR does.
    cutoff = _MIN_COUNT / np.median(library_size) * 1e6
    above = np.count_nonzero(counts * (1e6 / library_size) >= cutoff, axis=1)
    keep: Bools = (above >= needed - 1e-14) & (counts.sum(axis=1) >= _MIN_TOTAL - 1e-14)
    return keep
