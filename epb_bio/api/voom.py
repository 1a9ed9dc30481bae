"""`voom`, for users who want the log values and weights themselves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from epb_bio.core.checks import check_flag
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.data.annotated import is_anndata
from epb_bio.data.dataset import Dataset
from epb_bio.data.offsets import with_offset
from epb_bio.data.types import (
    ColumnLike,
    CovariatesLike,
    SampleTable,
    WeightsLike,
)
from epb_bio.data.values import check_counts
from epb_bio.design.arguments import check_label_order, with_variables
from epb_bio.design.formula import split_blocks
from epb_bio.design.groups import GroupDesign, full_design
from epb_bio.design.labels import check_one_order
from epb_bio.design.r_formula import RDesign
from epb_bio.design.sample_table import with_samples
from epb_bio.pipeline.counts import scale_counts, voom_weights, with_group_weights
from epb_bio.pipeline.inputs import dataset_of
from epb_bio.pipeline.options import Data, DataOptions
from epb_bio.pipeline.prepare import ModelTerms, prepare_model
from epb_bio.r.arguments import plain, plain_covariates, plain_table, plain_weights
from epb_bio.results.voom import Voom


def voom(
    counts: Data,
    group: ColumnLike = None,
    *,
    by_group: bool = False,
    span: float | str = 0.5,
    covariates: CovariatesLike = None,
    pair: ColumnLike = None,
    layer: str | None = None,
    use_raw: bool = False,
    offset: WeightsLike = None,
    size_factors: ColumnLike = None,
    design: str | None = None,
    samples: SampleTable = None,
) -> Voom:
    """Normalise counts, by TMM unless they come with factors or offsets; and weight their logs.

    Every gene and every labelled sample is kept: filter first. `fit` with `weights="voom"` does
    all this itself, and also sees which groups have only zeros.

    Parameters
    ----------
    counts : array, DataFrame, AnnData or R object
        In any container that `fit` takes.
    group : str or array-like, optional
        As for `fit`, but with any number of groups; or a formula, as `design`.
    by_group : bool, default False
        Fit a trend for each group (voomByGroup; You et al., 2023), not one for all (voom; Law
        et al., 2014).

    Options for the data
    --------------------
    design : str, optional
        A formula over the sample table, as for `fit_model`, with no random term. Beside it,
        `group` only names the groups of `by_group`.
    samples : DataFrame or dict, optional
        The sample table, for data that has none. It is matched by name, if it has the names.
    covariates, pair : str or array-like, optional
        As for `fit`. They cannot go with a formula.
    layer : str, optional
        Take the values from this layer or assay.
    use_raw : bool, default False
        Take the values from an AnnData's `.raw`.

    Options for counts
    ------------------
    span : float or "adaptive", default 0.5
        The span of voom's trend. "adaptive" is as in limma 3.66 and later.
    offset : str or array-like, optional
        In place of TMM: natural logs of the effective library sizes, as in edgeR. Shaped like
        `counts`, one for each sample, or the name of a layer or a column.
    size_factors : str or array-like, optional
        In place of TMM: a factor for each sample, as in DESeq2, or a column's name. By default
        the data's own offsets, size factors or library sizes are used.

    Returns
    -------
    Voom
        The log2 counts per million as `E`, and their precisions as `weights`.

    Examples
    --------
    >>> import numpy as np, epb_bio as epb
    >>> simulated = np.random.default_rng(0).poisson(np.geomspace(5, 500, 300), (6, 300)).T
    >>> epb.voom(simulated, ["a"] * 3 + ["b"] * 3)
    Voom(300 genes x 6 samples)
    """
    options = DataOptions(
        weights="voom_by_group" if by_group else "voom", filter_genes=False, span=span
    )
    check_flag("use_raw", use_raw)
    check_flag("by_group", by_group)
    notes, dataset = Notes(), dataset_of(counts, layer, use_raw, wants_counts=True)
    group, pair, covariates = plain(group), plain(pair), plain_covariates(covariates)
    dataset, sheet_rows = with_samples(dataset, plain_table(samples), notes)
    for argument, given in {"group": group, "pair": pair, "covariates": covariates}.items():
        check_label_order(given, dataset.samples, argument, sheet_rows)
    check_one_order(dataset.samples, covariates, group, pair)
    offset, size_factors = plain_weights(offset), plain_weights(size_factors)
    dataset = with_offset(dataset, offset, size_factors, is_anndata(counts), notes)
    if design is None and isinstance(group, str) and group.lstrip().startswith("~"):
        group, design = None, group
    if design is not None:
        _check_formula(design, group, by_group, covariates is not None or pair is not None)
        dataset = with_variables(dataset, design, sheet_rows, notes)
        return _under_formula(dataset, ModelTerms(design, None, group, None), options, notes)
    if group is None:
        raise InputError("Pass `group=` with the samples' groups, or `design=` with a formula.")
    groups = full_design(dataset, group, covariates, pair, notes)
    return _under_groups(dataset, groups, by_group, span, notes)


def _check_formula(design: object, group: object, by_group: bool, has_other_terms: bool) -> None:
    if not isinstance(design, str | RDesign):
        raise InputError("`design=` must be a formula, such as '~ batch + group'.")
    if has_other_terms:
        raise InputError("`covariates=` and `pair=` cannot go with a formula. Put them in it.")
    if isinstance(design, str) and split_blocks(design)[1]:
        raise InputError(
            "voom's weights use no random term. Leave it out here, and give it to `epb.fit_model`."
        )
    if by_group != (group is not None):
        raise InputError(
            "With a formula as `design=`, `group=` names the groups that get a trend each. Pass "
            "both it and `by_group=True`, or neither."
        )


def _under_formula(dataset: Dataset, terms: ModelTerms, options: DataOptions, notes: Notes) -> Voom:
    """The values and weights that `fit_model` would test, with no gene filtered out."""
    with one_thread():
        prepared = prepare_model(dataset, terms, options, notes)
        design, groups = prepared.design, prepared.design.variance
        prepared = with_group_weights(prepared, groups) if groups else prepared
    _warn_of_empty_genes(dataset, notes)
    targets, libraries = design.samples.copy(), prepared.samples[["lib.size", "norm.factors"]]
    targets["lib.size"] = libraries.prod(axis=1).to_numpy()
    targets["norm.factors"] = libraries["norm.factors"].to_numpy()
    axes = prepared.features.index, targets.index
    names = groups.levels if groups else ("All samples",)
    return Voom(
        E=pd.DataFrame(prepared.values, *axes),
        weights=pd.DataFrame(prepared.weights, *axes),
        genes=prepared.features,
        targets=targets,
        design=design.matrix,
        trends=dict(zip(names, prepared.preprocessing.voom_curves, strict=True)),
    )


def _under_groups(
    dataset: Dataset, design: GroupDesign, by_group: bool, span: float | str, notes: Notes
) -> Voom:
    layers, dataset = dataset.layers, dataset.take_samples(design.columns)
    check_counts(dataset, layers, notes)
    _warn_of_empty_genes(dataset, notes)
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


def _warn_of_empty_genes(dataset: Dataset, notes: Notes) -> None:
    if silent := np.count_nonzero(~dataset.values.any(axis=1)):
        notes.warn(
            f"{silent:,} gene(s) have no counts at all. Their log values reflect only the library "
            "sizes, and would distort any test that pools genes. Filter the genes first, or pass "
            'the counts to `epb.fit` with `weights="voom"`.',
            "values",
        )
