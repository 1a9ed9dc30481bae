"""Libraries that failed: nearly empty, or far shallower than the rest.

A library without reads has the same log value for every gene. Its residuals then grow with the
genes' means, which turns voom's trend upside down, and gives that library most of the weight.
"""

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Ints, divide
from epb_bio.core.errors import listing
from epb_bio.core.notes import Note
from epb_bio.data.dataset import CELL_COUNTS, Dataset
from epb_bio.data.samples.donors import look_like_cells
from epb_bio.data.samples.profile import Finding

# A failed library shows less than this share of the well-measured features that the best of its
# group shows. Sums of ten or twenty real cells show about twice as many.
_SHOWN = 0.15
_SHALLOW = 1 / 30
_FEWEST, _ENTRIES = 30, 15_000


def failed_libraries(dataset: Dataset, are_counts: bool, group: Ints) -> Finding | None:
    """The samples that lack nearly all the features that their replicates show.

    In logs, a feature without reads is at the sample's lowest value.
    """
    shown = _shown(dataset, are_counts)
    if not (shown < _SHOWN).any() or look_like_cells(dataset):
        return None
    depth = _depth(dataset, are_counts)
    if are_counts and depth is not None and not (depth > 0).all():
        return None  # The check of the counts refuses these.
    if not (failed := shown < _SHOWN * _best_replicate(shown, group)).any():
        return None
    return _finding(
        "These libraries have failed, and are left out",
        "They have nothing for nearly all the features that are well measured in the others.",
        dataset.samples.index,
        failed,
        depth,
    )


def shallow_libraries(dataset: Dataset, are_counts: bool, group: Ints) -> Finding | None:
    """The libraries that have a small share of the usual depth.

    Sums of cells are not judged, since their depth follows from the number of cells.
    """
    if dataset.source == "aggregate" or any(name in dataset.samples for name in CELL_COUNTS):
        return None
    if (depth := _depth(dataset, are_counts)) is None:
        return None
    if not (shallow := depth < _SHALLOW * np.quantile(depth, 0.75)).any():
        return None
    # A whole group may be shallow by design, as long as it is not empty.
    shallow &= (depth < _SHALLOW * _best_replicate(depth, group)) | (
        _shown(dataset, are_counts) < _SHOWN
    )
    if not shallow.any():
        return None
    return _finding(
        "These libraries are far shallower than the rest, and may have failed",
        "They are still in the test. Check them, and leave them out if in doubt.",
        dataset.samples.index,
        shallow,
        depth,
    )


def _shown(dataset: Dataset, are_counts: bool) -> Floats:
    """The share of the well-measured features that each sample has above its floor."""
    n_features, n_samples = dataset.values.shape
    rows = slice(None, None, max(n_features // max(_ENTRIES // n_samples, 300), 1))
    values = dataset.values[rows]
    is_known = np.isfinite(values)
    if dataset.weights is not None:
        is_known &= dataset.weights[rows] > 0
    floor = 0 if are_counts else values.min(axis=0, where=is_known, initial=np.inf)
    is_above = is_known & (values > floor)
    common = np.flatnonzero(is_above.mean(axis=1) >= 0.5)
    if len(common) < 2 * _FEWEST or is_above[common].mean(axis=0).min() > 0.5:
        return np.ones(n_samples)
    level = values[common].mean(axis=1, where=is_above[common])
    best = common[level >= np.median(level)]
    known = is_known[best].sum(axis=0)
    return divide(is_above[best].sum(axis=0), np.where(known >= _FEWEST, known, 0.0), 1.0)


def _depth(dataset: Dataset, are_counts: bool) -> Floats | None:
    """Each library's reads, if they are known. voom's output keeps them as lib.size."""
    if are_counts:
        totals: Floats = dataset.values.sum(axis=0)
        return totals
    table = dataset.samples.select_dtypes("number")
    if "lib.size" not in table or not table.columns.is_unique:
        return None
    sizes = table["lib.size"]
    if dataset.source == "EList" and "norm.factors" in table:
        sizes = sizes / table["norm.factors"]  # voom multiplies them in.
    return sizes.to_numpy(dtype=float) if sizes.notna().all() else None


def _best_replicate(measure: Floats, group: Ints) -> Floats:
    """The greatest value in each sample's group; or in all samples, for one that is alone."""
    best = np.zeros(group.max() + 1)
    np.maximum.at(best, group, measure)
    return np.where(np.bincount(group) > 1, best, measure.max())[group]


def _finding(
    finding: str, advice: str, names: pd.Index, marked: Bools, depth: Floats | None
) -> Finding:
    said = listing(names[marked], 6)
    if depth is not None:
        depths = "; ".join(f"{reads:,.0f}" for reads in depth[marked][:6])
        said += f" (depth {depths}, where the others' median is {np.median(depth[~marked]):,.0f})"
    note = Note(f"{finding}: {said}. {advice}", "failed", names[marked], listed=names[marked][:6])
    return Finding(note, marks=marked)
