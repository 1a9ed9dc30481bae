"""`fit_model`, and the `Model` that it gives."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from epb_bio.core.errors import listing
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Note, Notes
from epb_bio.core.threads import one_thread
from epb_bio.core.two_group.estimation import Grid
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.types import (
    ColumnLike,
    CovariatesLike,
    DesignLike,
    RObject,
    SampleTable,
    WeightsLike,
)
from epb_bio.design.conditions import Condition, condition
from epb_bio.design.contrast import ContrastSpec
from epb_bio.design.factors import distinct
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline.analyse import analyse_contrast
from epb_bio.pipeline.linear import read_contrast
from epb_bio.pipeline.options import Data, DataOptions, Hypothesis, PriorOptions, TrendSpec
from epb_bio.pipeline.prepare import ModelTerms, prepare_model
from epb_bio.pipeline.priors import PriorCache
from epb_bio.results.gene_sets import GeneSets
from epb_bio.results.prepared import Prepared
from epb_bio.results.reportable import report_on
from epb_bio.results.result import Result
from epb_bio.results.sentences import label_of


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A linear model of every feature, from `fit_model`. Its `test` takes any contrast.

    Attributes
    ----------
    data, options, priors
        What the tests are made from: the checked values and design, the options, and the priors
        fitted so far. Their parts may change between releases.
    """

    data: Prepared[LinearDesign]
    options: PriorOptions
    priors: PriorCache = field(default_factory=dict)

    def __repr__(self) -> str:
        n, (k, p) = len(self.data.values), self.data.design.matrix.shape
        head = f"{label_of(self.options.method)} model of {n:,} features in {k:,} samples"
        lines = [f"{head}: {self.data.design.text}", f"{p} coefficients: {listing(self.design)}."]
        return "\n".join([*lines, *self.notes])

    @property
    def design(self) -> pd.DataFrame:
        """The model matrix: a row for each sample in use, and a column for each coefficient."""
        return self.data.design.matrix.copy()

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was used, what was left out and why, and any warnings."""
        return self.data.notes

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Those of the notes that were warnings."""
        return self.data.warnings

    def cond(self, /, **values: object) -> Condition:
        """The mean that the model predicts under a condition, to build a contrast from.

        Parameters
        ----------
        **values : str or float
            A level or a number for some of the design's columns. A column may be left out if it
            cancels from the contrast; no baseline is ever filled in.

        Returns
        -------
        Condition
            Add, subtract and scale conditions, and pass the sum to `test`.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> model = epb.fit_model(adata, "~ group", method="vrepb")
        >>> model.test(model.cond(group="A") - model.cond(group="B")).contrast
        ('A', 'B')
        """
        return condition(self.data.design, values)

    def test(
        self,
        contrast: ContrastSpec | RObject,
        *,
        lfc: float = 0.0,
        alternative: str = "two-sided",
    ) -> Result:
        """Test a contrast in every feature; or several together, by an F-test.

        Parameters
        ----------
        contrast : str, tuple, array-like, list or dict
            Any of: a column and two of its levels, `("genotype", "KO", "WT")`; a coefficient or a
            term, `"age"` or `"genotype:drug"`; a sum of levels, cells or coefficients,
            `"(A + B)/2 - C"` or `"KO:yes - WT:yes"`; a sum of `cond`s, also as text; a weight for
            each coefficient, in order or by name. A term of several df, a matrix with a column
            for each contrast, or a list or dict of contrasts gives F.
        lfc : float, default 0.0
            Test for a change beyond this size, as limma's treat does.
        alternative : str, default "two-sided"
            "two-sided", "greater" or "less".

        Returns
        -------
        Result
            `table` has a row for every feature; `top_table()` sorts and filters it.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> model = epb.fit_model(adata, "~ group", method="vrepb")
        >>> model.test(("group", "A", "B"), lfc=0.5).title
        'A v B'
        """
        hypothesis = Hypothesis(lfc, alternative)
        with one_thread():
            found, notes = read_contrast(self.data, contrast)
            return analyse_contrast(self.data, found, self.options, hypothesis, self.priors, notes)

    def report(
        self,
        path: str | os.PathLike[str],
        *contrasts: ContrastSpec,
        values: bool = True,
        gene_sets: GeneSets | Mapping[str, GeneSets] | None = None,
        lfc: float = 0.0,
        alternative: str = "two-sided",
    ) -> None:
        """Test each contrast, and write one HTML file in which the reader chooses among them.

        Parameters
        ----------
        path : str or path
            The file to write.
        *contrasts : str, tuple or array-like
            Each is whatever `test` takes.
        values : bool, default True
            False leaves out the samples' values and names, the sample table, and all averages.
        gene_sets : GeneSets or dict, optional
            What `epb.gene_sets` gave for the test; for several, a dict by their `title`.
        lfc : float, default 0.0
            Test for a change beyond this size, as limma's treat does.
        alternative : {"two-sided", "greater", "less"}, default "two-sided"
            "greater" tests for a positive logFC, which means that the first group is higher.

        Returns
        -------
        None
            The report is in the file.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> model = epb.fit_model(adata, "~ group", method="vrepb")
        >>> model.report("report.html", "A - B", alternative="greater")
        """
        results = [self.test(contrast, lfc=lfc, alternative=alternative) for contrast in contrasts]
        titles = distinct([result.title for result in results])
        report_on(dict(zip(titles, results, strict=True)), path, values, gene_sets)


def fit_model(
    data: Data,
    design: DesignLike = None,
    *,
    samples: SampleTable = None,
    variance: CovariatesLike = None,
    block: ColumnLike = None,
    method: str = "dvepb",
    weights: WeightsLike = None,
    filter_genes: bool = True,
    span: float | str = 0.5,
    layer: str | None = None,
    use_raw: bool = False,
    trend: TrendSpec = False,
    guard: bool | str = "auto",
    prior: Prior | ModelPrior | None = None,
    grid: Grid = None,
    solver: str = "native",
    offset: WeightsLike = None,
    size_factors: ColumnLike = None,
    transform: str | None = None,
    zeros: str | None = None,
    normalise: str | None = None,
    progress: bool = True,
    n_jobs: int | None = None,
) -> Model:
    """Fit any linear model to each feature, with variances that may differ between its groups.

    Parameters
    ----------
    data : array, DataFrame, AnnData or R object
        Log values or counts, in any container that `fit` takes.
    design : str, array or DataFrame, optional
        A formula over the sample table, such as "~ batch + genotype * drug + (1 | donor)"; or a
        matrix of samples × coefficients, of which a DataFrame is matched by name. By default, the
        design that the data carries.
    method : {"dvepb", "vrepb", "moderated_t"}, default "dvepb"
        The last is limma's test.

    Options for the data
    --------------------
    samples : DataFrame or dict, optional
        The sample table, for data that has none. It is matched by name, if it has the names.
    variance : str, list of str or array-like, optional
        Which samples share a variance: a column, several, labels, or "equal" for all. By default,
        the cells of the factors that each contrast tests.
    block : str or array-like, optional
        A column or labels for a random intercept, as "+ (1 | donor)" in the formula.
    weights : str or array-like, optional
        As for `fit`. voom and the filter see the whole design. voomByGroup's groups are those of
        `variance`, or else the cells that each contrast tests.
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

    Options for the prior
    ---------------------
    trend : bool, str or array-like, default False
        Let the variance depend on average expression; or on a column of the feature table, such as
        the number of peptides, or on a number for each feature.
    guard : bool or "auto", default "auto"
        Allow for real noise, as in `fit`. "auto" is True, except for two groups and nothing else,
        where it is as for `fit`.
    prior : the `prior` of a Result, optional
        The prior of an earlier test with the same variance groups, to use in place of fitting one.
    grid : int, optional
        The number of DVEPB's scales; for two groups and nothing else, as for `fit`.

    Options for computing
    ---------------------
    solver : {"native", "mosek"}, default "native"
        What fits the prior. MOSEK needs a licence.
    n_jobs : int, optional
        The number of threads, or -1 for all cores; the result is the same. By default up to four,
        within the CPU quota and OMP_NUM_THREADS, and one in a worker's thread.
    progress : bool, default True
        Show a bar if the work is long.

    Returns
    -------
    Model
        Its `test` takes any contrast, and gives a `Result`.

    Examples
    --------
    >>> import epb_bio as epb
    >>> model = epb.fit_model(epb.datasets.leukemia(), "~ group")
    >>> result = model.test(("group", "ALL1/AF4", "E2A/PBX1"))
    >>> len(result.top_table(number=None, p_value=0.1))
    402
    """
    data_options = DataOptions(
        weights=weights,
        filter_genes=filter_genes,
        span=span,
        layer=layer,
        use_raw=use_raw,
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
    ).for_model()
    with one_thread():
        terms = ModelTerms(design, samples, variance, block)
        return Model(prepare_model(data, terms, data_options, Notes()), options)
