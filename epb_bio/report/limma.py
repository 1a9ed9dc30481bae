"""limma's test of a result's own values, which the report shows beside ours without needing R."""

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.limma import moderated_prior
from epb_bio.core.threads import one_thread
from epb_bio.design.factors import Partition
from epb_bio.design.linear import LinearDesign
from epb_bio.results.observed import Observed
from epb_bio.results.settings import Settings
from epb_bio.results.table import expand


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
