"""Everything that happens to the data before a method sees it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError, block_advice
from epb_bio.core.normalisation import NORMALISATIONS
from epb_bio.core.notes import Notes
from epb_bio.counts.voom import VoomCurve
from epb_bio.data import values as checks
from epb_bio.data.dataset import Dataset
from epb_bio.data.intensities import logged
from epb_bio.data.kinds import judge
from epb_bio.data.samples.checks import Layout, check_samples
from epb_bio.data.types import Column, GroupPair, Layers, RObject
from epb_bio.data.weights import check_weights, warn_of_unused_weights
from epb_bio.design.groups import GroupDesign, contrast_design
from epb_bio.design.labels import check_one_order
from epb_bio.pipeline.counts import scale_counts, voom_weights
from epb_bio.pipeline.inputs import weighted_dataset
from epb_bio.pipeline.options import VOOMS, Data, DataOptions
from epb_bio.r.arguments import plain, plain_covariates, plain_weights
from epb_bio.results.settings import TMM


@dataclass(frozen=True)
class Prepared:
    """Log values and weights of the `passed_filter` features, in the design's samples.

    `no_counts` is groups × kept features, and marks the groups whose counts were all zero.
    """

    features: pd.DataFrame
    samples: pd.DataFrame
    design: GroupDesign
    passed_filter: Bools
    values: Floats
    weights: Floats | None
    weighting: str
    no_counts: Bools | None = None
    trends: tuple[VoomCurve, ...] = ()
    scaling: str = TMM
    steps: tuple[str, ...] = ()
    table: pd.DataFrame | None = None
    column: str = "group"


def prepare(
    data: "Data", group: Column | RObject, contrast: GroupPair, options: DataOptions, notes: Notes
) -> Prepared:
    """Unpack, select and check the data, and turn counts into log values and weights."""
    dataset, weighting = weighted_dataset(data, options, notes)
    groups, pair, covariates = (
        plain(group),
        plain(options.pair),
        plain_covariates(options.covariates),
    )
    weights = plain_weights(options.weights)
    by_sample = weights.T if isinstance(weights, pd.DataFrame) else weights
    check_one_order(dataset.samples, covariates, groups, pair, by_sample)
    design = contrast_design(dataset, groups, plain(contrast), covariates, pair, notes)
    layers, dataset = dataset.layers, dataset.take_samples(design.columns)
    column = groups if isinstance(groups, str) else "group"
    advice = _pair_advice if design.pair is None else None
    modelled = (*design.terms, *([pair] if isinstance(pair, str) else []))
    layout = Layout(design.matrix.to_numpy(), design.group, design.levels, modelled, advice)
    samples = pd.DataFrame({"group": np.array(design.levels)[design.group]}, dataset.samples.index)
    if design.pair is not None:
        samples["pair"] = design.pair + 1

    if weighting in VOOMS:
        checks.check_counts(dataset, layers, notes)
        smallest = float(np.bincount(design.group).min()) if options.filter_genes else None
        scaled = scale_counts(dataset, smallest, notes)
        precisions, trends = voom_weights(scaled, design, weighting != "voom", options.span)
        check_samples(dataset, logs := scaled.logs, layout, True, notes)
        no_counts = np.array(design.members, dtype=float) @ scaled.counts.T == 0
        samples[list(scaled.libraries.columns)] = scaled.libraries.to_numpy()
        return Prepared(
            dataset.features, samples, design, scaled.passed_filter, logs, precisions, weighting,
            no_counts, tuple(trends), scaled.scaling, table=dataset.samples, column=column,
        )  # fmt: skip
    values = checked_logs(dataset, layers, options, notes)
    check_samples(dataset, values, layout, False, notes)
    passed_filter = np.ones(len(values), dtype=bool)
    return Prepared(
        dataset.features, samples, design, passed_filter, values, dataset.weights, weighting,
        steps=options.steps, table=dataset.samples, column=column,
    )  # fmt: skip


def checked_logs(dataset: Dataset, layers: Layers, options: DataOptions, notes: Notes) -> Floats:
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


def _pair_advice(column: str) -> str:
    return f"If they are all in pairs, pass `pair={column!r}`. Otherwise: {block_advice(column)}"
