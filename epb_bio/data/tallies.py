"""Rows of a table that count something other than a feature."""

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools
from epb_bio.data.dataset import Dataset

_HTSEQ = ["no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique"]
_STAR = ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"]
_COUNTERS = [*_HTSEQ, *_STAR]
# HTSeq's prefix, and what R's make.names makes of it.
_COUNTERS += [prefix + name for name in _HTSEQ for prefix in ("__", "X__")]
_COUNTERS += [case(name) for name in _COUNTERS for case in (str.lower, str.upper)]
_TOTALS = ("total", "totals", "sum", "grand total")


def tally_rows(dataset: Dataset) -> dict[int, str]:
    """The rows in which HTSeq, STAR or a spreadsheet's user keeps a tally, each with its name."""
    features = dataset.features
    found: dict[int, str] = {}
    # Where the rows are numbered, the names stand in the first column of the annotation.
    beside = [column for _, column in features.iloc[:, :1].items()]
    for names in (pd.Series(features.index.to_flat_index()), *beside):
        marked: Bools = np.array(names.isin(_COUNTERS))
        for end in (0, -1):
            marked[end] |= str(names.iloc[end]).lower().rstrip(":") in _TOTALS
        found |= {int(row): str(names.iloc[row]) for row in np.flatnonzero(marked)}
    last, rest = dataset.values[-1], dataset.values[:-1]
    if len(rest) >= 10 and (last > 0).all() and np.allclose(np.nansum(rest, axis=0), last, 1e-6, 0):
        found.setdefault(len(rest), "the last row, which is the sum of the others")
    return found
