"""Everything that happens to the data of a linear model before a contrast is named."""

from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Bools, Floats, orthonormal
from epb_bio.core.errors import block_advice
from epb_bio.core.notes import Notes
from epb_bio.counts.voom import VoomCurve, precision_weights
from epb_bio.data import values as checks
from epb_bio.data.kinds import peek
from epb_bio.data.samples.checks import Layout, check_samples
from epb_bio.data.samples.donors import sample_codes
from epb_bio.data.weights import with_values
from epb_bio.design.arguments import design_of, label_table, note_stored_design
from epb_bio.design.factors import Partition, crossed, is_spanned
from epb_bio.design.labels import check_one_order, warn_of_lookalikes
from epb_bio.design.linear import LinearDesign, linear_design
from epb_bio.design.sample_table import with_samples
from epb_bio.design.variance import one_group
from epb_bio.pipeline.counts import scale_counts
from epb_bio.pipeline.inputs import weighted_dataset
from epb_bio.pipeline.options import VOOMS, Data, DataOptions
from epb_bio.pipeline.prepare import checked_logs
from epb_bio.r.arguments import plain
from epb_bio.results.fitted import ModelData
from epb_bio.results.settings import TMM


class ModelTerms(NamedTuple):
    """What the user said of the samples. See `fit_model`."""

    design: object
    samples: object
    variance: object
    block: object


def model_data(data: "Data", terms: ModelTerms, options: DataOptions, notes: Notes) -> ModelData:
    """Unpack and check the data, build its design, and turn counts into log values."""
    dataset, weighting = weighted_dataset(data, options, notes)
    dataset, sheet_rows = with_samples(dataset, terms.samples, notes)
    given = design_of(terms.design, dataset, sheet_rows, notes)
    tables = [
        label_table(getattr(terms, role), dataset.samples, role, sheet_rows)
        for role in ("block", "variance")
    ]
    check_one_order(dataset.samples, None, *map(plain, terms))
    used = np.flatnonzero(with_values(dataset, np.ones(len(dataset.samples), dtype=bool), notes))
    layers, dataset = dataset.layers, dataset.take_samples(used)
    block, variance = (None if table is None else table.iloc[used] for table in tables)
    given = given if isinstance(given, str) else given.take(used)
    design = linear_design(given, dataset.samples.copy(), block, variance, notes)
    note_stored_design(design, dataset.design, notes)
    for factor in design.factors:
        warn_of_lookalikes(list(factor.cells.levels), notes)
    samples = (
        design.formula.variables.copy() if design.formula else dataset.samples.iloc[:, :0].copy()
    )
    if design.block:
        samples[design.block.name] = np.array(design.block.levels)[design.block.codes]
    weights, counts, sizes, scaling = dataset.weights, None, None, TMM
    trends: list[VoomCurve] = []
    if weighting in VOOMS:
        checks.check_counts(dataset, layers, notes)
        # As edgeR has it, the smallest group's size is one over the greatest leverage.
        smallest = np.round(1 / (design.basis**2).sum(axis=1).max(), 9)
        scaled = scale_counts(dataset, smallest if options.filter_genes else None, notes)
        passed_filter, values, scaling = scaled.passed_filter, scaled.logs, scaled.scaling
        samples[list(scaled.libraries.columns)] = scaled.libraries.to_numpy()
        uninformative = _silent(design, scaled.counts, are_counts=True)
        if weighting == "voom":
            everyone = [np.ones(len(used), dtype=bool)]
            weights, trends = precision_weights(
                scaled.counts, scaled.sizes, design.basis, everyone, options.span
            )
        else:
            counts, sizes = scaled.counts, scaled.sizes
    else:
        values = checked_logs(dataset, layers, options, notes)
        passed_filter, uninformative = (
            np.ones(len(values), dtype=bool),
            _silent(design, values, are_counts=False),
        )
    if not design.has_constant and not is_centred(values):
        notes.warn(
            "The design has no intercept, so it takes the values to be 0 where its columns are, "
            "and nearly every test will be significant. Add a column of ones to a matrix, or take "
            "the 0 or the -1 out of a formula."
        )
    check_samples(dataset, values, _layout(design), weighting in VOOMS, notes)
    return ModelData(
        design, dataset.features.copy(), samples, passed_filter, values, weights, uninformative, weighting, scaling,
        options.span, counts, sizes, tuple(trends), tuple(notes.lines), tuple(notes.warnings),
        options.steps,
    )  # fmt: skip


def is_centred(values: Floats) -> bool:
    """Whether the values lie around zero, as log ratios do."""
    seen = peek(values, 200)
    return not (seen := seen[~np.isnan(seen)]).size or bool(abs(np.median(seen)) < 1)


def _replicated(design: LinearDesign) -> list[Partition]:
    """The factors that sort samples into groups."""
    return [f.cells for f in design.factors if f.has_means and not f.is_matching]


def _layout(design: LinearDesign) -> Layout:
    matrix = design.basis
    modelled = [*(design.formula.variables if design.formula else ())]
    if design.block:
        matrix = np.column_stack([matrix, np.eye(len(design.block.levels))[design.block.codes]])
    spanned = orthonormal(matrix)
    for name, column in design.samples.items():
        codes = sample_codes(column)
        if 0 < codes.max() < spanned.shape[1] and is_spanned(codes, spanned):
            modelled.append(name)
    # A donor lies within one factor's cells, but not within those of its interaction with time.
    nests = [
        sample_codes(design.samples[name]) for name in modelled if design.samples[name].ndim == 1
    ]
    # Samples should be alike within each factor's levels, once the rest of the design is out.
    factors = _replicated(design) or [one_group(len(matrix))]
    cells = crossed(*(own.codes for own in factors))
    nests += [own.codes for own in factors]
    return Layout(
        matrix, cells, [str(k) for k in range(cells.max() + 1)], modelled, block_advice, nests,
        bool(design.block), [(own.codes, own.levels) for own in factors],
    )  # fmt: skip


def _silent(design: LinearDesign, values: Floats, are_counts: bool) -> Bools | None:
    """The values of any cell that has no counts, or whose log values are all the same."""
    factors = (
        [f.cells for f in design.factors if f.has_means] if are_counts else _replicated(design)
    )
    uninformative = None
    for cells in factors:
        for code in np.flatnonzero(np.bincount(cells.codes) > 1):
            own = np.flatnonzero(cells.codes == code)
            # Most features are ruled out by their first two values.
            first, second = values[:, own[0]], values[:, own[1]]
            rows = np.flatnonzero(
                first + second == 0 if are_counts else ~(np.abs(first - second) > 0)
            )
            part = values[np.ix_(rows, own)]
            high, low = np.fmax.reduce(part, axis=1), np.fmin.reduce(part, axis=1)
            is_flat = (
                high == 0 if are_counts else (high == low) & ((~np.isnan(part)).sum(axis=1) > 1)
            )
            if is_flat.any():
                uninformative = (
                    np.zeros(values.shape, dtype=bool) if uninformative is None else uninformative
                )
                uninformative[np.ix_(rows[is_flat], own)] = True
    return uninformative
