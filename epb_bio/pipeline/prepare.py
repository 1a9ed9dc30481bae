"""Everything that happens to the data before an engine sees it.

Both kinds of design take the same steps: unpack the data, build the design, and turn the values
into logs with weights. They differ in one way that matters. A test of two groups drops the other
samples before it filters and normalises, while a model keeps all its samples.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Generic, NamedTuple

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.core.errors import InputError
from epb_bio.core.normalisation import NORMALISATIONS
from epb_bio.core.notes import Note, Notes
from epb_bio.data import values as checks
from epb_bio.data.dataset import Dataset
from epb_bio.data.intensities import logged
from epb_bio.data.kinds import is_centred, judge
from epb_bio.data.samples.checks import check_samples
from epb_bio.data.samples.failed import failed_libraries
from epb_bio.data.samples.noise import warn_if_below_poisson
from epb_bio.data.types import Column, GroupPair, Layers, RObject
from epb_bio.data.weights import check_weights, warn_of_unused_weights, with_values
from epb_bio.design.arguments import (
    check_label_order,
    design_of,
    group_and_levels,
    label_table,
    note_stored_design,
    with_variables,
)
from epb_bio.design.groups import GroupDesign, contrast_design
from epb_bio.design.interface import CodedFormula
from epb_bio.design.labels import check_one_order, warn_of_lookalikes
from epb_bio.design.linear import LinearDesign, linear_design
from epb_bio.design.r_formula import RDesign, RFormula
from epb_bio.design.sample_table import with_samples
from epb_bio.pipeline.counts import prepare_counts
from epb_bio.pipeline.inputs import weighted_dataset
from epb_bio.pipeline.options import VOOMS, Data, DataOptions
from epb_bio.pipeline.sample_checks import constant_values, layout_of
from epb_bio.r.arguments import plain, plain_covariates, plain_table, plain_weights
from epb_bio.results.prepared import AnyDesign, Prepared, Preprocessing, Suspect


class ModelTerms(NamedTuple):
    """What the user said of a model's samples. `fit_model` documents them."""

    design: object
    samples: object
    variance: object
    block: object


class Chosen(NamedTuple, Generic[AnyDesign]):
    """A design, its samples' `columns` in the data, and what a result lists of those samples."""

    design: AnyDesign
    columns: Ints
    samples: pd.DataFrame


def prepare_groups(
    data: "Data",
    group: Column | RObject | None,
    contrast: GroupPair,
    options: DataOptions,
    notes: Notes,
) -> Prepared[GroupDesign]:
    """The data of a test between two groups."""
    dataset, weighting = weighted_dataset(data, options, notes)
    dataset, sheet_rows = with_samples(dataset, plain_table(options.samples), notes)
    groups, levels = group_and_levels(plain(group), plain(contrast), dataset.samples)
    pair = plain(options.pair)
    covariates, weights = plain_covariates(options.covariates), plain_weights(options.weights)
    by_sample = weights.T if isinstance(weights, pd.DataFrame) else weights
    check_one_order(dataset.samples, covariates, groups, pair, by_sample)
    for argument, given in {"group": groups, "pair": pair, "covariates": covariates}.items():
        check_label_order(given, dataset.samples, argument, sheet_rows)

    def choose(allowed: Bools, notes: Notes) -> Chosen[GroupDesign]:
        design = contrast_design(dataset, groups, levels, covariates, pair, notes, allowed)
        names = dataset.samples.index[design.columns]
        samples = pd.DataFrame({"group": np.array(design.levels)[design.group]}, names)
        if design.pair is not None:
            samples["pair"] = design.pair + 1
        return Chosen(design, design.columns, samples)

    return _prepare_and_check(dataset, choose, weighting, options, notes)


def prepare_model(
    data: "Data", terms: ModelTerms, options: DataOptions, notes: Notes
) -> Prepared[LinearDesign]:
    """The data of a linear model, for any number of contrasts."""
    dataset, weighting = weighted_dataset(data, options, notes)
    dataset, sheet_rows = with_samples(dataset, plain_table(terms.samples), notes)
    dataset = with_variables(dataset, terms.design, sheet_rows, notes)
    given = design_of(plain_table(terms.design), dataset, sheet_rows, notes)
    tables = [
        label_table(plain_covariates(labels), dataset.samples, role, sheet_rows)
        for role, labels in (("block", terms.block), ("variance", terms.variance))
    ]
    check_one_order(dataset.samples, None, *map(plain, terms))
    # A model outlives the call, so it must not share the user's table.
    dataset = replace(dataset, features=dataset.features.copy())

    def choose(allowed: Bools, notes: Notes) -> Chosen[LinearDesign]:
        used = np.flatnonzero(with_values(dataset, allowed, notes))
        known = dataset.samples.iloc[used]
        block, variance = (None if table is None else table.iloc[used] for table in tables)
        rows: str | CodedFormula | pd.DataFrame
        if isinstance(given, RDesign):
            rows = RFormula(given, used, known.index, notes)
        else:
            rows = given if isinstance(given, str) else given.take(used)
        design = linear_design(rows, known.copy(), block, variance, notes)
        stored = None if dataset.design is None else dataset.design.iloc[used]
        note_stored_design(design, stored, notes)
        for factor in design.factors:
            warn_of_lookalikes(list(factor.cells.levels), notes)
        samples = (design.formula.variables if design.formula else known.iloc[:, :0]).copy()
        if design.block:
            samples[design.block.name] = np.array(design.block.levels)[design.block.codes]
        return Chosen(design, used, samples)

    return _prepare_and_check(dataset, choose, weighting, options, notes)


def _prepare_and_check(
    whole: Dataset,
    choose: Callable[[Bools, Notes], Chosen[AnyDesign]],
    weighting: str,
    options: DataOptions,
    notes: Notes,
) -> Prepared[AnyDesign]:
    """Prepare the samples that have not failed, and check them.

    `choose` makes the design of the samples that it is allowed.
    """
    allowed, are_counts = np.ones(len(whole.samples), dtype=bool), weighting in VOOMS
    chosen = choose(allowed, notes)
    dataset, layout = (
        whole.take_samples(chosen.columns),
        layout_of(chosen.design, plain(options.pair)),
    )
    suspects: list[Suspect[AnyDesign]] = []
    # Under these options a zero is a missing value, which does no harm.
    has_floor = not (options.zeros or options.transform)
    if has_floor and (failed := failed_libraries(dataset, are_counts, layout.group)):
        allowed[chosen.columns[failed.marks]] = False
        chosen = _choose_again(choose, allowed, failed.note, notes)
        dataset = whole.take_samples(chosen.columns)
        layout = layout_of(chosen.design, plain(options.pair))
        suspects.append(Suspect(note=failed.note, marks=failed.marks, is_left_out=True))
    prepared = _prepare(dataset, whole.layers, chosen, weighting, options, notes)
    if found := check_samples(
        dataset, prepared.values, prepared.weights, layout, are_counts, notes
    ):
        allowed[chosen.columns[found.marks]] = False
        rest, unheard = None, Notes(quiet=True)
        with suppress(InputError):
            fewer = choose(allowed, unheard)
            rest = _prepare(
                whole.take_samples(fewer.columns), {}, fewer, weighting, options, unheard
            )
        suspects.append(Suspect(note=found.note, marks=found.marks, rest=rest))
    if are_counts and not any(
        note.kind in ("values", "copies", "cells") for note in notes.warnings
    ):
        sizes = prepared.samples["lib.size"] * prepared.samples["norm.factors"]
        warn_if_below_poisson(dataset.values, sizes.to_numpy(), layout.matrix, notes)
    if isinstance(chosen.design, LinearDesign):  # Two groups are warned of with their result.
        for suspect in suspects:
            notes.repeat(suspect.note, as_warning=True)
    return replace(
        prepared, notes=tuple(notes.lines), warnings=tuple(notes.warnings), suspects=tuple(suspects)
    )


def _choose_again(
    choose: Callable[[Bools, Notes], Chosen[AnyDesign]], allowed: Bools, failed: Note, notes: Notes
) -> Chosen[AnyDesign]:
    """The design without the failed libraries. Only what is new about it is said."""
    fresh = Notes(quiet=True)
    try:
        chosen = choose(allowed, fresh)
    except InputError as error:
        text = f"{failed} But the design cannot do without them. {error}"
        raise InputError(failed.reworded(text)) from None
    for note in fresh.lines:
        notes.repeat(note, as_warning=note in fresh.warnings)
    return chosen


def _prepare(
    dataset: Dataset,
    layers: Layers,
    chosen: Chosen[AnyDesign],
    weighting: str,
    options: DataOptions,
    notes: Notes,
) -> Prepared[AnyDesign]:
    """Log values and weights. `dataset` has the chosen samples."""
    design, samples = chosen.design, chosen.samples
    preprocessing = Preprocessing(weighting=weighting, span=options.span, steps=options.steps)
    if weighting in VOOMS:
        checks.check_counts(dataset, layers, notes)
        prepared = prepare_counts(
            dataset, design, samples, preprocessing, options.filter_genes, notes
        )
    else:
        values = _checked_logs(dataset, layers, options, notes)
        prepared = Prepared(
            design=design,
            features=dataset.features,
            samples=samples,
            passed_filter=np.ones(len(values), dtype=bool),
            values=values,
            weights=dataset.weights,
            uninformative=constant_values(design, values),
            preprocessing=preprocessing,
        )
    if isinstance(design, LinearDesign) and not (
        design.has_constant or is_centred(prepared.values)
    ):
        notes.warn(
            "The design has no intercept, so it takes the values to be 0 where its columns are, "
            "and nearly every test will be significant. Add a column of ones to a matrix, or take "
            "the 0 or the -1 out of a formula.",
            "design",
        )
    return prepared


def _checked_logs(dataset: Dataset, layers: Layers, options: DataOptions, notes: Notes) -> Floats:
    """The values as logs, with NaN for those that are infinite or have no weight."""
    if options.transform or options.zeros:
        dataset = logged(dataset, bool(options.transform), bool(options.zeros), notes)
    if options.normalise and judge(dataset.values).surely_linear:
        raise InputError(
            '`normalise=` works on logs, which these are not. Pass `transform="log2"`.'
        )
    if not isinstance(options.weights, str) and not options.transform:
        checks.check_logs(dataset, layers, notes)
    if options.weights is None and dataset.weights is None:
        warn_of_unused_weights(layers, notes)
    values = checks.finite_values(dataset, bool(options.transform), notes)
    if dataset.weights is not None:
        check_weights(dataset.weights, values, dataset)
        if (unweighted := dataset.weights == 0).any():
            values = np.where(unweighted, np.nan, values)
    return NORMALISATIONS[options.normalise](values) if options.normalise else values
