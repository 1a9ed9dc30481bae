"""Checks that numbers are what the analysis takes them for: counts or log values."""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Note, Notes
from epb_bio.data.dataset import Dataset, as_floats
from epb_bio.data.kinds import Kind, Verdict, judge, peek
from epb_bio.data.tallies import tally_rows
from epb_bio.data.types import Layers, Matrix

# Measured values that all lie above these are of another kind than the zeros among them.
_FAR_FROM_ZERO_LOG, _FAR_FROM_ZERO_COUNT = 5.0, 1000.0
FOR_LOGS = 'For log values, pass `weights="equal"` or their own weights.'


def check_could_be_counts(verdict: Verdict, layers: Layers, remedy: str, notes: Notes) -> None:
    """Refuse values that cannot be counts, and warn of those that probably are not."""
    if verdict.kind is Kind.COUNTS:
        return
    elsewhere = _counts_elsewhere(layers)
    if verdict.not_counts:
        raise InputError(
            f"This needs raw counts, but the data cannot be counts: {verdict.not_counts}."
            + (elsewhere or f" {remedy}")
        )
    if verdict.kind in (Kind.NORMALISED, Kind.PROPORTIONS):
        notes.warn(
            f"These counts are not whole numbers, and may be normalised: {verdict.reason}. "
            "voom's weights depend on the real depths, so the p-values may be off."
            + (elsewhere or " Pass the raw counts if you have them."),
            "values",
        )
    elif elsewhere:
        notes.warn(
            f"These counts are not whole numbers, so they may be normalised.{elsewhere}", "values"
        )


def check_counts(dataset: Dataset, layers: Layers, notes: Notes) -> None:
    """Refuse what voom cannot take for counts, and warn of what it should not."""
    counts, names, verdict = dataset.values, dataset.samples.index, judge(dataset.values)
    check_could_be_counts(verdict, layers, FOR_LOGS, notes)
    if dataset.source == "aggregate" and verdict.kind is not Kind.COUNTS:
        notes.warn(
            "These sums of cells are not whole numbers. If the cells were normalised or logged, "
            "the results are wrong: aggregate their raw counts.",
            "values",
        )
    if tallies := tally_rows(dataset):
        notes.warn(
            f"These rows are not features, but count in the library sizes: "
            f"{listing(tallies.values())}. Drop them.",
            "values",
        )
    _warn_of_stray_zeros(counts, _FAR_FROM_ZERO_COUNT, notes)
    totals = counts.sum(axis=0)
    if not np.isfinite(totals).all():
        raise dataset.cell_error(
            ~np.isfinite(counts),
            "has a missing or infinite count. Counts cannot be missing: put 0 where nothing was "
            "counted, or drop the feature or the sample.",
        )
    if counts.min() < 0:
        raise dataset.cell_error(counts < 0, "has a negative count. Correct it, or drop that row.")
    if (totals == 0).any():
        raise InputError(
            Note(
                f"Samples {listing(names[totals == 0])} have no counts. Leave them out.",
                "values",
                samples=names[totals == 0],
            )
        )


def check_logs(dataset: Dataset, layers: Layers, notes: Notes) -> None:
    """Refuse to test values that are surely not logs, and warn of those that probably are not."""
    verdict = judge(dataset.values)
    if verdict.surely_linear:
        looks = f"These values look like raw counts or intensities ({verdict.reason})"
        if dataset.weights is not None:
            notes.warn(
                f"{looks}, and are tested as they are. Precision weights belong with log values, "
                "such as voom's own.",
                "values",
            )
            return
        logged = [name for name, m in layers.items() if judge(_corner(m)).kind is Kind.LOGS]
        could_count = not verdict.not_counts and (dataset.values >= 0).all()
        raise InputError(
            Note(
                f"{looks}, and the tests need log values. "
                + ('For counts, pass `weights="voom"`; for' if could_count else "For")
                + ' intensities, pass `transform="log2"`, and `zeros="missing"` if 0 means not '
                "measured. "
                + 'To test them as they are, pass `weights="equal"`.'
                + (f" There is also `{logged[0]}`." if logged else ""),
                "values",
                remedies=["voom", "zeros", "transform"] if could_count else ["zeros", "transform"],
            )
        )
    if verdict.kind is Kind.PROPORTIONS:
        notes.warn(
            f"These values look like proportions ({verdict.reason}), so logFC is no fold change, "
            "and the noise is far from normal. For methylation, test M-values: log2(p / (1 - p)). "
            'To test them as they are, pass `weights="equal"`.',
            "values",
        )
    elif verdict.kind is not Kind.COUNTS and verdict.probably_linear:
        notes.warn(
            "These values do not look like logs: their spread grows with their mean, so logFC is "
            'no fold change. Pass `transform="log2"`, or `weights="equal"` to test them as they '
            "are.",
            "values",
            remedies=["transform"],
        )
    else:
        _warn_of_stray_values(dataset, notes)


def _warn_of_stray_values(dataset: Dataset, notes: Notes) -> None:
    values = dataset.values
    if max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)) > 100:
        reach = np.quantile(np.unique(np.abs(np.nan_to_num(peek(values)))), 0.995, method="lower")
        stray = np.isfinite(values) & (np.abs(values) > max(20 * reach, 100))
        if reach < 50 and stray.any():
            cell = dataset.first_cell(stray)
            notes.warn(
                f"{cell} is {values[stray][0]:g}, far beyond the other log "
                "values. If that is a slip or a code for 'missing', correct it or put NA there.",
                "values",
                samples=cell.samples,
                features=cell.features,
            )


def _counts_elsewhere(layers: Layers) -> str:
    """A sentence that points to another of a container's matrices, if one holds counts."""
    for argument, matrix in layers.items():
        if judge(_corner(matrix)).kind is Kind.COUNTS:
            return f" `{argument}` does hold counts: choose that instead."
    return ""


def _corner(matrix: Matrix) -> Floats:
    return as_floats(matrix[:200][:, :2000])


def finite_values(dataset: Dataset, were_logged: bool, notes: Notes) -> Floats:
    """The values, with infinities as missing."""
    values = dataset.values
    _warn_of_stray_zeros(values, _FAR_FROM_ZERO_LOG, notes, were_logged)
    if np.einsum("ij,ij->", values, values) < 1e200:  # Not so if any is NaN.
        return values
    if (infinite := np.isinf(values)).any():
        cell = dataset.first_cell(infinite)
        notes.warn(
            f"{infinite.sum():,} infinite value(s), such as log(0) gives, are treated as missing. "
            f"{cell} is the first.",
            "values",
            samples=cell.samples,
            features=cell.features,
        )
        values = np.where(infinite, np.nan, values)
    if (missing := np.isnan(values)).any():
        notes.add(
            f"{missing.sum():,} missing value(s) are left out, each from its own feature.", "values"
        )
    if max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)) > 1e100:
        raise dataset.cell_error(
            np.abs(values) > 1e100, "is too large to square. Take logs, or mark it as missing."
        )
    return values


def _warn_of_stray_zeros(
    values: Floats, far: float, notes: Notes, were_logged: bool = False
) -> None:
    """Proteomics tools write 0 for what they did not measure."""
    sample = peek(values, 2000)
    sample = sample[~np.isnan(sample)]
    measured = sample[sample != 0]
    is_apart = 0 < len(measured) < len(sample) and measured.min() > far
    if is_apart and were_logged:
        notes.warn(
            "Some intensities are exactly 1, far below the others, and are tested as measurements. "
            "If they stand for 'not measured', put NA in their place.",
            "values",
        )
    elif is_apart:
        notes.warn(
            f"Some values are exactly 0, while the others start at about {measured.min():,.0f}. "
            "The zeros are tested as measurements. If they mean 'not measured', pass "
            '`zeros="missing"`, with log values or `transform="log2"`.',
            "values",
            remedies=["zeros", "transform"],
        )
