"""Checks that numbers are what the analysis takes them for: counts or log values."""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, as_floats
from epb_bio.data.tallies import tally_rows
from epb_bio.data.types import Layers, Matrix

# No log2 expression exceeds this, and nearly every table of counts does.
_LARGEST_LOG = 50.0
_PEEK = 2000
# Measured values that all lie above these are of another kind than the zeros among them.
FAR_FROM_ZERO_LOG, _FAR_FROM_ZERO_COUNT = 5.0, 1000.0


def count_fault(lowest: float, highest: float, whole: bool) -> str | None:
    """Why values with this range, whole or not, cannot be counts; None if they can."""
    if lowest < 0:
        return f"it has negative values, down to {lowest:.3g}"
    if not whole and highest < _LARGEST_LOG:
        return f"its values are fractional and at most {highest:.3g}, as log values are"
    return None


def counts_elsewhere(layers: Layers) -> str:
    """A sentence that points to another of a container's matrices, if one holds counts."""
    for argument, matrix in layers.items():
        corner = _corner(matrix)
        if corner.any() and corner.min() >= 0 and _is_whole(corner):
            return f" `{argument}` does hold counts: pass that."
    return ""


def warn_if_normalised(values: Floats, layers: Layers, notes: Notes) -> None:
    """Fractional counts are fine, unless the same container holds whole ones."""
    if (elsewhere := counts_elsewhere(layers)) and not _is_whole(np.nan_to_num(values)):
        notes.warn(f"These counts are not whole numbers, so they may be normalised.{elsewhere}")


def check_could_be_counts(values: Floats, layers: Layers, notes: Notes) -> None:
    """Refuse log or scaled values where voom needs counts."""
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    whole = highest >= _LARGEST_LOG or _is_whole(np.nan_to_num(values))
    if fault := count_fault(float(lowest), float(highest), bool(whole)):
        raise InputError(
            f"voom needs raw counts, but this data cannot be counts: {fault}. For log values, "
            f'pass `weights="equal"` or their own weights.{counts_elsewhere(layers)}'
        )
    warn_if_normalised(values, layers, notes)


def check_counts(dataset: Dataset, layers: Layers, notes: Notes) -> None:
    """Refuse what voom cannot take for counts, and warn of what it should not."""
    counts, names = dataset.values, dataset.samples.index
    check_could_be_counts(counts, layers, notes)
    if dataset.source == "aggregate" and not _is_whole(np.nan_to_num(counts)):
        notes.warn(
            "These sums of cells are not whole numbers. If the cells were normalised or logged, "
            "the results are wrong: aggregate their raw counts."
        )
    if tallies := tally_rows(dataset):
        notes.warn(
            f"These rows are not features, but count in the library sizes: "
            f"{listing(tallies.values())}. Drop them."
        )
    warn_of_stray_zeros(counts, _FAR_FROM_ZERO_COUNT, notes)
    totals = counts.sum(axis=0)
    if not np.isfinite(totals).all():
        raise InputError(
            f"{dataset.first_cell(~np.isfinite(counts))} has a missing or infinite count. Counts "
            "cannot be missing: put 0 where nothing was counted, or drop the feature or the sample."
        )
    if (totals == 0).any():
        raise InputError(f"Samples {listing(names[totals == 0])} have no counts. Leave them out.")
    if np.allclose(totals, 1e6, rtol=5e-3):
        notes.warn(
            "Every sample sums to a million, so these look like TPM or CPM. voom's weights "
            "depend on the real depths: pass the raw counts if you have them."
        )


def warn_of_stray_zeros(values: Floats, far: float, notes: Notes) -> None:
    """Proteomics tools write 0 for what they did not measure."""
    sample = _some(values)
    measured = sample[sample != 0]
    if 0 < len(measured) < len(sample) and measured.min() > far:
        notes.warn(
            f"Some values are exactly 0, while the others start at about {measured.min():,.0f}. "
            "The zeros are tested as measurements. If they mean 'not measured', use log values "
            "with NA in their place."
        )


def count_likeness(values: Floats) -> str | None:
    """Why values look like raw counts or intensities; None if they do not."""
    sample = _some(values)
    if not sample.any() or sample.min() < 0:
        return None
    highest = sample.max()
    if _is_whole(sample) and (highest > _LARGEST_LOG or sample.size >= 200):
        return "whole numbers, none negative"
    if highest > 100 and highest > 30 * np.median(sample[sample > 0]):
        return f"none negative, and skewed up to {highest:,.0f}"
    return None


def check_not_counts(dataset: Dataset, layers: Layers) -> None:
    """Refuse to run t-tests on raw counts or intensities."""
    if not (reason := count_likeness(dataset.values)):
        return
    logged = [name for name, matrix in layers.items() if not _is_whole(_corner(matrix))]
    raise InputError(
        f"These values look like raw counts or intensities ({reason}), and the tests need log "
        'values. For counts, pass `weights="voom"`; for intensities, take log2 first. To test '
        'them as they are, pass `weights="equal"`.'
        + (f" There is also `{logged[0]}`." if logged else "")
    )


def finite_values(dataset: Dataset, notes: Notes) -> Floats:
    """The values, with infinities as missing."""
    values = dataset.values
    if (infinite := np.isinf(values)).any():
        notes.warn(
            f"{infinite.sum():,} infinite value(s), such as log(0) gives, are treated as missing. "
            f"{dataset.first_cell(infinite)} is the first."
        )
        values = np.where(infinite, np.nan, values)
    if (missing := np.isnan(values)).any():
        notes.add(f"{missing.sum():,} missing value(s) are left out, each from its own feature.")
    if max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)) > 1e100:
        raise InputError(
            f"{dataset.first_cell(np.abs(values) > 1e100)} is too large to square. Take logs, or "
            "mark it as missing."
        )
    return values


def _some(values: Floats) -> Floats:
    """The finite values of evenly spaced rows."""
    rows = values[:: max(len(values) // _PEEK, 1)]
    return rows[np.isfinite(rows)]


def _corner(matrix: Matrix) -> Floats:
    return as_floats(matrix[:200][:, :_PEEK])


def _is_whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())
