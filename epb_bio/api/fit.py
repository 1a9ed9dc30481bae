"""`fit`."""

from epb_bio.core.notes import Notes
from epb_bio.core.threads import jobs, one_thread
from epb_bio.core.two_group.estimation import Grid
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.types import Column, Covariates, GroupPair, RObject, SampleTable, Weights
from epb_bio.pipeline.analyse import analyse_groups
from epb_bio.pipeline.options import Data, DataOptions, Hypothesis, PriorOptions, TrendSpec
from epb_bio.pipeline.prepare import prepare_groups
from epb_bio.results.result import Result


def fit(
    data: "Data",
    group: Column | RObject | None = None,
    contrast: GroupPair = None,
    *,
    method: str = "dvepb",
    weights: Weights | RObject = None,
    filter_genes: bool = True,
    span: float | str = 0.5,
    layer: str | None = None,
    use_raw: bool = False,
    covariates: Covariates | RObject = None,
    pair: Column | RObject | None = None,
    trend: TrendSpec = False,
    lfc: float = 0.0,
    alternative: str = "two-sided",
    guard: bool | str = "auto",
    prior: Prior | None = None,
    grid: Grid = None,
    solver: str = "native",
    offset: Weights | RObject = None,
    size_factors: Column | RObject | None = None,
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
    data
        Log values or counts. An array or DataFrame is features × samples, and an AnnData is
        samples × features. Also the output of `voom` and, through rpy2, an EList, DGEList,
        DESeqDataSet, SummarizedExperiment, ExpressionSet or matrix.
    group
        A column of the sample table, or a label for each sample. A Series is matched by name.
    contrast
        The two groups to compare; required. logFC is the first minus the second. Samples of
        other groups are dropped before anything else.
    method
        "dvepb", "vrepb", "welch", "equal_variance" or "behrens_fisher".
    weights
        For counts, "voom" or "voom_by_group". For log values, precisions shaped like `data` or
        one for each sample, or "equal". By default: an EList's weights, voom for a DGEList or a
        DESeqDataSet, and otherwise none. One for each sample multiplies an EList's own.
    filter_genes
        For counts: leave untested the genes that edgeR's filterByExpr would drop.
    span
        For counts: the span of voom's trend, or "adaptive" as in limma 3.66 and later.
    layer, use_raw
        Take the values from this layer or assay, or from an AnnData's `.raw`.
    covariates
        Columns of the sample table, or values. Numbers are slopes, and the rest are factors.
        The other columns of the data's own design are added to them.
    pair
        A column or labels that match each sample to one in the other group. A sample with no
        partner is left out, with a warning.
    trend
        Let the variance depend on average expression; or on a column of the feature table, such as
        the number of peptides, or on a number for each feature.
    lfc
        Test for a change beyond this size, as limma's treat does.
    alternative
        "two-sided", "greater" (the first group is higher) or "less".
    guard
        Mix a wide distribution into the prior, so that a small panel is not overfitted.
        "auto" does so below 2,000 tested features, and leaves a given `prior` as it is.
    prior
        Use this `Prior`, and fit none.
    grid
        The number of points on each axis of the prior's grid, or the points. By default 1,000
        ratios for VREPB, and 80 × 80 variances for DVEPB.
    solver
        "native", or "mosek", which needs a licence.
    offset
        For counts, in place of TMM: natural logs of the effective library sizes, as in edgeR.
        Shaped like `data`, one for each sample, or the name of a layer or a column.
    size_factors
        For counts, in place of TMM: a factor for each sample, as in DESeq2, or a column's name.
        By default the data's own offsets, size factors or library sizes are used.
    transform, zeros, normalise
        For linear intensities, in this order: `zeros="missing"` takes 0 for not measured;
        `transform="log2"` takes logs; and `normalise`, "median" or "quantile", makes the samples
        alike, as limma's normalizeMedianValues and normalizeQuantiles do.
    n_jobs
        The number of threads, or -1 for all cores; the result is the same. By default up to four,
        within the CPU quota and OMP_NUM_THREADS, and one in a worker's thread.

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
