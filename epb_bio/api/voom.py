"""`voom`, for users who want the log values and weights themselves."""

import numpy as np
import pandas as pd

from epb_bio.core.checks import check_flag
from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.data.annotated import is_anndata
from epb_bio.data.offsets import with_offset
from epb_bio.data.types import Column, Covariates, RObject, Weights
from epb_bio.data.values import check_counts
from epb_bio.design.groups import full_design
from epb_bio.design.labels import check_one_order
from epb_bio.pipeline.counts import scale_counts, voom_weights
from epb_bio.pipeline.inputs import dataset_of
from epb_bio.pipeline.options import Data, DataOptions
from epb_bio.r.arguments import plain, plain_covariates, plain_weights
from epb_bio.results.voom import Voom


def voom(
    counts: "Data",
    group: Column | RObject,
    *,
    by_group: bool = False,
    span: float | str = 0.5,
    covariates: Covariates | RObject = None,
    pair: Column | RObject | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    offset: Weights | RObject = None,
    size_factors: Column | RObject | None = None,
) -> Voom:
    """Normalise counts, by TMM unless they come with factors or offsets; and weight their logs.

    Every gene and every labelled sample is kept: filter first. `fit` with `weights="voom"` does
    all this itself, and also sees which groups have only zeros.

    Parameters
    ----------
    counts, group, span, covariates, pair, layer, use_raw, offset, size_factors
        As for `fit`, but with any number of groups.
    by_group
        Fit a trend for each group (voomByGroup; You et al., 2023), not one for all (voom; Law
        et al., 2014).

    Examples
    --------
    >>> import numpy as np, epb_bio as epb
    >>> simulated = np.random.default_rng(0).poisson(np.geomspace(5, 500, 300), (6, 300)).T
    >>> epb.voom(simulated, ["a"] * 3 + ["b"] * 3)
    Voom(300 genes × 6 samples)
    """
    DataOptions(span=span, use_raw=use_raw)
    check_flag("by_group", by_group)
    notes, dataset = Notes(), dataset_of(counts, layer, use_raw, wants_counts=True)
    group, pair, covariates = plain(group), plain(pair), plain_covariates(covariates)
    check_one_order(dataset.samples, covariates, group, pair)
    design = full_design(dataset, group, covariates, pair, notes)
    offset, size_factors = plain_weights(offset), plain_weights(size_factors)
    dataset = with_offset(dataset, offset, size_factors, is_anndata(counts), notes)
    layers, dataset = dataset.layers, dataset.take_samples(design.columns)
    check_counts(dataset, layers, notes)
    if silent := np.count_nonzero(~dataset.values.any(axis=1)):
        notes.warn(
            f"{silent:,} gene(s) have no counts at all. Their log values reflect only the library "
            "sizes, and would distort any test that pools genes. Filter the genes first, or pass "
            'the counts to `epb.fit` with `weights="voom"`.',
            "values",
        )
    with one_thread():
        made = scale_counts(dataset, None, notes)
        weights, trends = voom_weights(made, design, by_group, span)
    targets = dataset.samples.copy()
    targets["group"] = np.array(design.levels)[design.group]
    targets["lib.size"] = made.libraries.prod(axis=1).to_numpy()
    targets["norm.factors"] = made.libraries["norm.factors"].to_numpy()
    axes = dataset.features.index, dataset.samples.index
    return Voom(
        pd.DataFrame(made.logs, *axes),
        pd.DataFrame(weights, *axes),
        dataset.features.copy(),
        targets,
        design.matrix,
        dict(zip(design.levels, trends, strict=True)),
    )
