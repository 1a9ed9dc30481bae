"""Everything that happens to the data before a method sees it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epb_bio.api.options import VOOMS, Data, DataOptions
from epb_bio.api.steps.normalise import normalise
from epb_bio.api.steps.unpack import weighted_dataset
from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.notes import Notes
from epb_bio.counts.voom import Trend
from epb_bio.data import values as checks
from epb_bio.data.samples.checks import Layout, check_samples
from epb_bio.data.types import Column, GroupPair, RObject
from epb_bio.data.weights import check_weights, warn_of_unused_weights
from epb_bio.design.groups import Design, contrast_design
from epb_bio.design.labels import check_one_order
from epb_bio.r.arguments import plain, plain_covariates, plain_weights
from epb_bio.results.result import TMM


@dataclass(frozen=True)
class Prepared:
    """Log values and weights of the `kept` features, in the design's samples.

    `no_counts` is groups × kept features, and marks the groups whose counts were all zero.
    """

    features: pd.DataFrame
    samples: pd.DataFrame
    design: Design
    kept: Bools
    values: Floats
    weights: Floats | None
    weighting: str
    no_counts: Bools | None = None
    trends: tuple[Trend, ...] = ()
    scaling: str = TMM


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
    advice = "pass `pair={!r}`".format if design.pair is None else None
    modelled = (*design.terms, *([pair] if isinstance(pair, str) else []))
    layout = Layout(design.matrix.to_numpy(), design.group, design.levels, modelled, advice)
    samples = pd.DataFrame({"group": np.array(design.levels)[design.group]}, dataset.samples.index)
    if design.pair is not None:
        samples["pair"] = design.pair + 1

    if weighting in VOOMS:
        checks.check_counts(dataset, layers, notes)
        by_group = weighting == "voom_by_group"
        voom = normalise(dataset, design, by_group, options.span, options.filter_genes, notes)
        check_samples(dataset, voom.values, layout, True, notes)
        no_counts = np.array(design.members, dtype=float) @ dataset.values[voom.kept].T == 0
        samples[list(voom.libraries.columns)] = voom.libraries.to_numpy()
        return Prepared(
            dataset.features, samples, design, voom.kept, voom.values, voom.weights, weighting,
            no_counts, tuple(voom.trends), voom.scaling,
        )  # fmt: skip
    if not isinstance(options.weights, str):
        checks.check_logs(dataset, layers, notes)
    if options.weights is None and dataset.weights is None:
        warn_of_unused_weights(layers, notes)
    values = checks.finite_values(dataset, notes)
    if dataset.weights is not None:
        check_weights(dataset.weights, values, dataset)
        if (unweighted := dataset.weights == 0).any():
            values = np.where(unweighted, np.nan, values)
    check_samples(dataset, values, layout, False, notes)
    kept = np.ones(len(values), dtype=bool)
    return Prepared(dataset.features, samples, design, kept, values, dataset.weights, weighting)
