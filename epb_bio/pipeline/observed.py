"""The values behind a model's test, and limma's test of any result's own values."""

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.limma import moderated_prior
from epb_bio.core.threads import one_thread
from epb_bio.design.factors import Partition
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline.options import TrendSpec
from epb_bio.pipeline.trend import has_trend, trend_values
from epb_bio.results.fitted import ModelData
from epb_bio.results.observed import Observed, with_column
from epb_bio.results.settings import Settings
from epb_bio.results.table import expand


def observed_of(
    data: ModelData, weights: Floats | None, cells: Partition, loadings: Floats, trend: TrendSpec
) -> Observed:
    """The samples are shown by the tested cells; or, for a slope, by the number that it is on."""
    design = data.design
    table, name = with_column(design.samples, cells.name, np.array(cells.levels)[cells.codes])
    if len(cells.levels) == 1 and design.formula:
        slopes = design.formula.variables.select_dtypes("number")
        scaled = np.nan_to_num(slopes / slopes.std())
        if slopes.shape[1] and (sizes := np.abs(loadings @ scaled).max(axis=0)).max() > 1e-8:
            table, name = table.drop(columns=name), str(slopes.columns[sizes.argmax()])
    matched = [f.cells for f in design.factors if f.has_means and not f.touched(loadings).any()]
    matched = [own for own in matched if np.bincount(own.codes).max() <= len(cells.levels)]
    units = design.block or next(iter(matched), None)
    trend_covariate = (
        trend_values(trend, data.features, data.passed_filter, data.average)
        if has_trend(trend)
        else None
    )
    return Observed(
        data.values, weights, data.passed_filter, table, name, design.matrix.to_numpy(), loadings,
        None if units is None else units.codes, bool(design.block), trend_covariate,
    )  # fmt: skip


def moderated_p_values(seen: Observed, made: Settings) -> Floats:
    """limma's p-values for the same values, weights, design and hypothesis."""
    block = Partition(seen.units, (), "") if seen.are_blocks and seen.units is not None else None
    matrix = pd.DataFrame(seen.design).rename(columns=str)
    design = LinearDesign(matrix, matrix.iloc[:, :0], None, block, None)
    with one_thread():
        structure = design.structure(np.zeros(len(matrix), dtype=int), seen.loadings, scaled=True)
        features = ResponseData(structure, seen.values, seen.weights)
        prior, trend = moderated_prior(features, seen.trend_covariate)
        fits = [fit for _, fit in features.fits(structure.identity, seen.loadings)]
        known = np.concatenate([~np.isnan(fit.estimate).any(axis=(0, 2)) for fit in fits])
        features = ResponseData(structure, seen.values, seen.weights, trend=trend).take(known)
        test = ContrastTest(features, seen.loadings, sum(fit.df.sum() for fit in fits))
        p = test.scores(prior, made.lfc, made.alternative, progress=False).p
    return expand(expand(p, known), seen.passed_filter)
