"""`fit`."""

from __future__ import annotations

from epb_bio.core.notes import Notes
from epb_bio.core.threads import jobs, one_thread
from epb_bio.core.two_group.estimation import Grid
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.types import (
    ColumnLike,
    CovariatesLike,
    GroupPair,
    SampleTable,
    WeightsLike,
)
from epb_bio.pipeline.analyse import analyse_groups
from epb_bio.pipeline.options import Data, DataOptions, Hypothesis, PriorOptions, TrendSpec
from epb_bio.pipeline.prepare import prepare_groups
from epb_bio.results.result import Result


def fit(
    data: Data,
    group: ColumnLike = None,
    contrast: GroupPair = None,
    *,
    method: str = "dvepb",
    weights: WeightsLike = None,
    filter_genes: bool = True,
    span: float | str = 0.5,
    layer: str | None = None,
    use_raw: bool = False,
    covariates: CovariatesLike = None,
    pair: ColumnLike = None,
    trend: TrendSpec = False,
    lfc: float = 0.0,
    alternative: str = "two-sided",
    guard: bool | str = "auto",
    prior: Prior | None = None,
    grid: Grid = None,
    solver: str = "native",
    offset: WeightsLike = None,
    size_factors: ColumnLike = None,
    transform: str | None = None,
    zeros: str | None = None,
    normalise: str | None = None,
    n_jobs: int | None = None,
    samples: SampleTable = None,
    progress: bool = True,
) -> Result:
    """Test each feature for a difference between two groups whose variances may differ.

    Parameters
    ----------
    data : array, DataFrame, AnnData or R object
        Log values or counts. An array or DataFrame is features × samples, and an AnnData is
        samples × features. Also the output of `voom` and, through rpy2, an EList, DGEList,
        DESeqDataSet, SummarizedExperiment, ExpressionSet or matrix.
    group : str or array-like, optional
        A column of the sample table, or a label for each sample. A Series is matched by name.
    contrast : tuple
        The two groups to compare; required. logFC is the first minus the second. Samples of
        other groups are dropped before anything else. The groups' column may come first, as in
        `("condition", "KO", "WT")`; `group` may then be left out, and otherwise must agree.
    method : str, default "dvepb"
        "dvepb", "vrepb", "welch", "equal_variance", "behrens_fisher", or "moderated_t", which is
        limma's test. The last gives a table with the columns of a model's test.

    Options for the data
    --------------------
    samples : DataFrame or dict, optional
        The sample table, for data that has none. It is matched by name, if it has the names.
    covariates : str, list of str or array-like, optional
        Columns of the sample table, or values. Numbers are slopes, and the rest are factors.
        The other columns of the data's own design are added to them.
    pair : str or array-like, optional
        A column or labels that match each sample to one in the other group. A sample with no
        partner is left out, with a warning.
    weights : str or array-like, optional
        For counts, "voom" or "voom_by_group". For log values, precisions shaped like `data` or
        one for each sample, or "equal". By default: an EList's weights, voom for a DGEList or a
        DESeqDataSet, and otherwise none. One for each sample multiplies an EList's own.
    layer : str, optional
        Take the values from this layer or assay.
    use_raw : bool, default False
        Take the values from an AnnData's `.raw`.

    Options for counts
    ------------------
    filter_genes : bool, default True
        Leave untested the genes that edgeR's filterByExpr would drop.
    span : float or "adaptive", default 0.5
        The span of voom's trend. "adaptive" is as in limma 3.66 and later.
    offset : str or array-like, optional
        In place of TMM: natural logs of the effective library sizes, as in edgeR. Shaped like
        `data`, one for each sample, or the name of a layer or a column.
    size_factors : str or array-like, optional
        In place of TMM: a factor for each sample, as in DESeq2, or a column's name. By default
        the data's own offsets, size factors or library sizes are used.

    Options for intensities
    -----------------------
    zeros : "missing", optional
        First, take 0 for not measured.
    transform : "log2", optional
        Then take the logs of linear intensities.
    normalise : {"median", "quantile"}, optional
        Last, make the samples alike, as limma's normalizeMedianValues and normalizeQuantiles do.

    Options for the hypothesis
    --------------------------
    lfc : float, default 0.0
        Test for a change beyond this size, as limma's treat does.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" tests for a positive logFC, which means that the first group is higher.

    Options for the prior
    ---------------------
    trend : bool, str or array-like, default False
        Let the variance depend on average expression; or on a column of the feature table, such as
        the number of peptides, or on a number for each feature.
    guard : bool or "auto", default "auto"
        True mixes a wide distribution into the prior, and raises the variances of a smaller group
        that looks the quieter. That keeps the FDR on small panels and on correlated features, at
        some cost in power. "auto" does so below 2,000 features, and leaves a given `prior` as it
        is. Both protect outlying features and counts near zero. False is the paper's formula.
    prior : Prior, optional
        Use this prior, and fit none.
    grid : int or array-like, optional
        The number of points on each axis of the prior's grid, or the points. By default 1,000
        ratios for VREPB, and 80 × 80 variances for DVEPB.

    Options for computing
    ---------------------
    solver : {"native", "mosek"}, default "native"
        What fits the prior. MOSEK needs a licence.
    n_jobs : int, optional
        The number of threads, or -1 for all cores; the result is the same. By default up to four,
        within the CPU quota and OMP_NUM_THREADS, and one in a worker's thread.
    progress : bool, default True
        Show a bar if the work is long. Of these methods, only "moderated_t" has one.

    Returns
    -------
    Result
        `table` has a row for every feature; `top_table()` sorts and filters it.

    Examples
    --------
    >>> import epb_bio as epb
    >>> result = epb.fit(epb.datasets.leukemia(), "group", contrast=("ALL1/AF4", "E2A/PBX1"))
    >>> len(result.top_table(number=None, p_value=0.1))
    402

    References
    ----------
    Ling, Hong and Ignatiadis (2025). Empirical partially Bayes two sample testing.
    """
    data_options = DataOptions(
        samples=samples,
        weights=weights,
        filter_genes=filter_genes,
        span=span,
        layer=layer,
        use_raw=use_raw,
        covariates=covariates,
        pair=pair,
        offset=offset,
        size_factors=size_factors,
        transform=transform,
        zeros=zeros,
        normalise=normalise,
    )
    options = PriorOptions(
        method=method,
        trend=trend,
        guard=guard,
        prior=prior,
        grid=grid,
        solver=solver,
        progress=progress,
        n_jobs=n_jobs,
    ).for_groups()
    hypothesis, notes = Hypothesis(lfc, alternative), Notes()
    with one_thread(), jobs(n_jobs):
        prepared = prepare_groups(data, group, contrast, data_options, notes)
        return analyse_groups(prepared, options, hypothesis, notes)
