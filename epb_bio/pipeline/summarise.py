"""From prepared values to each feature's statistics."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, divide, row_means
from epb_bio.core.two_group.summary import SufficientStatistics, summarise, summarise_pairs
from epb_bio.counts.voom import VoomCurve
from epb_bio.pipeline.prepare import Prepared
from epb_bio.results.observed import Observed, with_column
from epb_bio.results.settings import TMM


@dataclass(frozen=True)
class Summarised:
    """The `passed_filter` features' statistics. `groups` is `summary` itself, unless samples are paired."""

    contrast: tuple[str, str]
    features: pd.DataFrame
    samples: pd.DataFrame
    passed_filter: Bools
    summary: SufficientStatistics
    groups: SufficientStatistics
    means: Floats
    average: Floats
    weighting: str = "equal"
    covariates: tuple[str, ...] = ()
    trends: tuple[VoomCurve, ...] = ()
    scaling: str = TMM
    steps: tuple[str, ...] = ()
    observed: Observed | None = None


def summarise_prepared(prepared: Prepared) -> Summarised:
    """Reduce log values and weights to what the methods need."""
    design, values, weights = prepared.design, prepared.values, prepared.weights
    covariates = design.covariates.to_numpy()
    own = covariates if design.pair is None else covariates[:, :0]
    groups, means = summarise(values, weights, design.members[0], own)
    if prepared.no_counts is not None:
        # After voom, the variance of all-zero counts only reflects the library sizes.
        groups = groups.without_variance(prepared.no_counts)
    summary = groups
    if design.pair is not None:
        if weights is not None:
            first, second = (np.nan_to_num(weights[:, side]) for side in design.partners())
            weights = divide(first * second, first + second, otherwise=0.0)
        summary = summarise_pairs(
            design.pair_differences(values), weights, design.pair_differences(covariates.T).T
        )
        if prepared.no_counts is not None:
            summary = summary.without_variance(prepared.no_counts[:1] & prepared.no_counts[1:])
    return Summarised(
        (design.levels[0], design.levels[1]),
        prepared.features,
        prepared.samples,
        prepared.passed_filter,
        summary,
        groups,
        means,
        row_means(values),
        prepared.weighting,
        design.terms,
        prepared.trends,
        prepared.scaling,
        prepared.steps,
        None if prepared.table is None else _observed(prepared, prepared.table),
    )


def _observed(prepared: Prepared, table: pd.DataFrame) -> Observed:
    design, matrix = prepared.design, prepared.design.matrix.to_numpy()
    table, name = with_column(table, prepared.column, np.array(design.levels)[design.group])
    first, second = np.linalg.pinv(matrix)[:2]
    parts = prepared.values, prepared.weights, prepared.passed_filter, table, name, matrix
    return Observed(*parts, (first - second)[None], design.pair)
