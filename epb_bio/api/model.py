"""`fit_model`, and the `Model` that it gives."""

import os
from dataclasses import dataclass, field

import pandas as pd

from epb_bio.core.arrays import Array
from epb_bio.core.errors import listing
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Note, Notes
from epb_bio.core.threads import one_thread
from epb_bio.core.two_group.estimation import Grid
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.types import Column, Covariates, RObject, SampleTable, Weights
from epb_bio.design.conditions import Condition, condition
from epb_bio.design.contrast import ContrastSpec
from epb_bio.design.factors import distinct
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline.analyse import analyse_contrast
from epb_bio.pipeline.linear import read_contrast
from epb_bio.pipeline.options import Data, DataOptions, Hypothesis, PriorOptions, TrendSpec
from epb_bio.pipeline.prepare import ModelTerms, prepare_model
from epb_bio.pipeline.priors import PriorCache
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
        **values
            A level or a number for some of the design's columns. A column may be left out if it
            cancels from the contrast; no baseline is ever filled in.
        """
        return condition(self.data.design, values)

    def test(
        self,
        contrast: "ContrastSpec | RObject",
        *,
        lfc: float = 0.0,
        alternative: str = "two-sided",
    ) -> Result:
        """Test a contrast in every feature; or several together, by an F-test.

        Parameters
        ----------
        contrast
            Any of: a column and two of its levels, `("genotype", "KO", "WT")`; a coefficient or a
            term, `"age"` or `"genotype:drug"`; a sum of levels, cells or coefficients,
            `"(A + B)/2 - C"` or `"KO:yes - WT:yes"`; a sum of `cond`s, also as text; a weight for
            each coefficient, in order or by name. A term of several df, a matrix with a column
            for each contrast, or a list or dict of contrasts gives F.
        lfc
            Test for a change beyond this size, as limma's treat does.
        alternative
            "two-sided", "greater" or "less".
        """
        hypothesis = Hypothesis(lfc, alternative)
        with one_thread():
            found, notes = read_contrast(self.data, contrast)
            return analyse_contrast(self.data, found, self.options, hypothesis, self.priors, notes)

    def report(
        self,
        path: str | os.PathLike[str],
        *contrasts: "ContrastSpec",
        values: bool = True,
        lfc: float = 0.0,
        alternative: str = "two-sided",
    ) -> None:
        """Test each contrast, and write one HTML file in which the reader chooses among them.

        Parameters
        ----------
        path, values
            As for a `Result`.
        *contrasts
            Each is whatever `test` takes.
        """
        results = [self.test(contrast, lfc=lfc, alternative=alternative) for contrast in contrasts]
        titles = distinct([result.title for result in results])
        report_on(dict(zip(titles, results, strict=True)), path, values)


def fit_model(
    data: "Data",
    design: "str | Array | pd.DataFrame | RObject | None" = None,
    *,
    samples: SampleTable = None,
    variance: Covariates | RObject = None,
    block: Column | RObject | None = None,
    method: str = "dvepb",
    weights: Weights | RObject = None,
    filter_genes: bool = True,
    span: float | str = 0.5,
    layer: str | None = None,
    use_raw: bool = False,
    trend: TrendSpec = False,
    guard: bool | str = "auto",
    prior: Prior | ModelPrior | None = None,
    grid: Grid = None,
    solver: str = "native",
    offset: Weights | RObject = None,
    size_factors: Column | RObject | None = None,
    transform: str | None = None,
    zeros: str | None = None,
    normalise: str | None = None,
    progress: bool = True,
    n_jobs: int | None = None,
) -> Model:
    """Fit any linear model to each feature, with variances that may differ between its groups.

    Parameters
    ----------
    data
        Log values or counts, in any container that `fit` takes.
    design
        A formula over the sample table, such as "~ batch + genotype * drug + (1 | donor)"; or a
        matrix of samples × coefficients, of which a DataFrame is matched by name. By default, the
        design that the data carries.
    samples
        The sample table, for data that has none. It is matched by name, if it has the names.
    variance
        Which samples share a variance: a column, several, labels, or "equal" for all. By default,
        the cells of the factors that each contrast tests.
    block
        A column or labels for a random intercept, as "+ (1 | donor)" in the formula.
    method
        "dvepb", "vrepb", or "moderated_t", which is limma's test.
    weights, filter_genes, span, layer, use_raw, trend, solver, offset, size_factors
        As for `fit`. voom and the filter see the whole design. voomByGroup's groups are those of
        `variance`, or else the cells that each contrast tests.
    transform, zeros, normalise, n_jobs
        As for `fit`.
    guard
        Mix a wide distribution into the prior. "auto" always does, except for two groups and
        nothing else, where it is as for `fit`.
    prior
        The prior of an earlier test with the same variance groups, to use in place of fitting one.
    grid
        The number of DVEPB's scales; for two groups and nothing else, as for `fit`.
    progress
        Show a bar if the work is long.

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
