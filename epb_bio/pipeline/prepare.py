"""Everything that happens to the data before an engine sees it.

Both kinds of design take the same steps: unpack the data, build the design, and turn the values
into logs with weights. They differ in one way that matters. A test of two groups drops the other
samples before it filters and normalises, while a model keeps all its samples.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError
from epb_bio.core.normalisation import NORMALISATIONS
from epb_bio.core.notes import Notes
from epb_bio.data import values as checks
from epb_bio.data.dataset import Dataset
from epb_bio.data.intensities import logged
from epb_bio.data.kinds import is_centred, judge
from epb_bio.data.samples.checks import check_samples
from epb_bio.data.types import Column, GroupPair, Layers, RObject
from epb_bio.data.weights import check_weights, warn_of_unused_weights, with_values
from epb_bio.design.arguments import (
    check_label_order,
    design_of,
    group_and_levels,
    label_table,
    note_stored_design,
)
from epb_bio.design.groups import GroupDesign, contrast_design
from epb_bio.design.labels import check_one_order, warn_of_lookalikes
from epb_bio.design.linear import LinearDesign, linear_design
from epb_bio.design.sample_table import with_samples
from epb_bio.pipeline.counts import prepare_counts
from epb_bio.pipeline.inputs import weighted_dataset
from epb_bio.pipeline.options import VOOMS, Data, DataOptions
from epb_bio.pipeline.sample_checks import constant_values, layout_of
from epb_bio.r.arguments import plain, plain_covariates, plain_table, plain_weights
from epb_bio.results.prepared import AnyDesign, Prepared, Preprocessing


class ModelTerms(NamedTuple):
    """What the user said of a model's samples. `fit_model` documents them."""

    design: object
    samples: object
    variance: object
    block: object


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
    design = contrast_design(dataset, groups, levels, covariates, pair, notes)
    layers, dataset = dataset.layers, dataset.take_samples(design.columns)
    samples = pd.DataFrame({"group": np.array(design.levels)[design.group]}, dataset.samples.index)
    if design.pair is not None:
        samples["pair"] = design.pair + 1
    return _prepare(dataset, layers, design, samples, weighting, options, notes)


def prepare_model(
    data: "Data", terms: ModelTerms, options: DataOptions, notes: Notes
) -> Prepared[LinearDesign]:
    """The data of a linear model, for any number of contrasts."""
    dataset, weighting = weighted_dataset(data, options, notes)
    dataset, sheet_rows = with_samples(dataset, plain_table(terms.samples), notes)
    given = design_of(plain_table(terms.design), dataset, sheet_rows, notes)
    tables = [
        label_table(plain_covariates(labels), dataset.samples, role, sheet_rows)
        for role, labels in (("block", terms.block), ("variance", terms.variance))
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
    samples = (design.formula.variables if design.formula else dataset.samples.iloc[:, :0]).copy()
    if design.block:
        samples[design.block.name] = np.array(design.block.levels)[design.block.codes]
    # A model outlives the call, so it must not share the user's table.
    dataset = replace(dataset, features=dataset.features.copy())
    return _prepare(dataset, layers, design, samples, weighting, options, notes)


def _prepare(
    dataset: Dataset,
    layers: Layers,
    design: AnyDesign,
    samples: pd.DataFrame,
    weighting: str,
    options: DataOptions,
    notes: Notes,
) -> Prepared[AnyDesign]:
    """Log values and weights, and the checks that need them. `dataset` has the design's samples."""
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
    layout = layout_of(design, plain(options.pair))
    check_samples(dataset, prepared.values, layout, weighting in VOOMS, notes)
    return replace(prepared, notes=tuple(notes.lines), warnings=tuple(notes.warnings))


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
