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
from epb_bio.data.dataset import Dataset
from epb_bio.data.types import Column, GroupPair, RObject
from epb_bio.data.weights import check_weights, warn_of_unused_weights
from epb_bio.design.groups import Design, contrast_design
from epb_bio.design.labels import check_one_order
from epb_bio.r.arguments import plain, plain_covariates, plain_weights
from epb_bio.results.result import TMM

CELLS_AS_REPLICATES = (
    "Every row is treated as an independent replicate, and there are very many. If they are "
    "cells, the p-values are far too small: pass `sample=` to `epb.fit_by` or "
    "`epb.rank_genes_groups`, which sum each donor's cells."
)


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
    _warn_of_cells(dataset, notes)
    samples = pd.DataFrame({"group": np.array(design.levels)[design.group]}, dataset.samples.index)
    if design.pair is not None:
        samples["pair"] = design.pair + 1

    if weighting in VOOMS:
        checks.check_counts(dataset, layers, notes)
        by_group = weighting == "voom_by_group"
        voom = normalise(dataset, design, by_group, options.span, options.filter_genes, notes)
        no_counts = np.array(design.members, dtype=float) @ dataset.values[voom.kept].T == 0
        samples[list(voom.libraries.columns)] = voom.libraries.to_numpy()
        return Prepared(
            dataset.features, samples, design, voom.kept, voom.values, voom.weights, weighting,
            no_counts, tuple(voom.trends), voom.scaling,
        )  # fmt: skip
    if options.weights is None and dataset.weights is None:
        checks.check_not_counts(dataset, layers)
        warn_of_unused_weights(layers, notes)
    elif weighting == "given" and (reason := checks.count_likeness(dataset.values)):
        notes.warn(
            f"These values look like raw counts or intensities ({reason}), and are tested as they "
            "are. Precision weights belong with log values, such as voom's own."
        )
    checks.warn_of_stray_zeros(dataset.values, checks.FAR_FROM_ZERO_LOG, notes)
    values = checks.finite_values(dataset, notes)
    if dataset.weights is not None:
        check_weights(dataset.weights, values, dataset)
        if (unweighted := dataset.weights == 0).any():
            values = np.where(unweighted, np.nan, values)
    kept = np.ones(len(values), dtype=bool)
    return Prepared(dataset.features, samples, design, kept, values, dataset.weights, weighting)


def _warn_of_cells(dataset: Dataset, notes: Notes) -> None:
    n = len(dataset.samples)
    # Cohorts of hundreds exist, but their matrices are not mostly zeros.
    mostly_zero = n > 100 and np.mean(dataset.values[:2000] == 0) > 0.7
    if dataset.source != "matrix" and (n >= 1000 or mostly_zero):
        notes.warn(CELLS_AS_REPLICATES)
