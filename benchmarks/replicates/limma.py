"""The peer: edgeR's filter and TMM, then limma's voom, lmFit and eBayes, in R through rpy2."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.replicates.experiments import Experiment

SCRIPT = """function(counts, design, filtered) {
    y <- edgeR::DGEList(counts)
    keep <- if (filtered) edgeR::filterByExpr(y, design) else rep(TRUE, nrow(y))
    y <- edgeR::calcNormFactors(y[keep, , keep.lib.sizes = FALSE])
    v <- limma::voom(y, design)
    fit <- limma::eBayes(limma::lmFit(v, design))
    list(which(keep), fit$p.value[, ncol(design)], v$E, v$weights)
}"""


@dataclass(frozen=True)
class LimmaFit:
    """The p-values of the genes that were kept, and voom's log CPM and weights for them."""

    p: pd.Series
    values: pd.DataFrame
    weights: pd.DataFrame


@cache
def _script() -> Callable:
    from rpy2 import robjects

    robjects.r("suppressMessages(loadNamespace('edgeR'))")
    return robjects.r(SCRIPT)


def r_matrix(values: np.ndarray) -> object:
    from rpy2 import rinterface, robjects

    flat = np.asarray(values, dtype=float).ravel(order="F")
    vector = rinterface.FloatSexpVector.from_memoryview(memoryview(flat))
    return robjects.r.matrix(vector, nrow=len(values))


def design_matrix(experiment: Experiment) -> np.ndarray:
    """The experiment's design, with the tested column last."""
    samples = experiment.samples
    columns = [np.ones(len(samples))]
    if "batch" in samples:
        columns.append(samples["batch"] == "second")
    if "x" not in samples:
        columns += [samples["group"] == name for name in samples["group"].unique()[2:]]
    return np.column_stack([*columns, experiment.tested])


def fit_limma(experiment: Experiment, filtered: bool) -> LimmaFit:
    counts = experiment.counts
    parts = _script()(r_matrix(counts.to_numpy()), r_matrix(design_matrix(experiment)), filtered)
    kept, p, values, weights = map(np.array, parts)
    genes = counts.index[kept - 1]
    return LimmaFit(
        p=pd.Series(p, genes),
        values=pd.DataFrame(values, genes, counts.columns),
        weights=pd.DataFrame(weights, genes, counts.columns),
    )
