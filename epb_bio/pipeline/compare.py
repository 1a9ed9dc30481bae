"""One test by several methods and by real limma, on the same values, weights and design."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import linalg

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError
from epb_bio.core.linear.contrasts import independent_rows
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.notes import Notes
from epb_bio.core.progress import track
from epb_bio.core.two_group.methods import method_for
from epb_bio.design.contrast import Contrast
from epb_bio.design.groups import GroupDesign
from epb_bio.design.linear import LinearDesign
from epb_bio.design.variance import tested_cells
from epb_bio.pipeline.analyse import analyse_contrast, analyse_groups
from epb_bio.pipeline.counts import with_group_weights
from epb_bio.pipeline.options import Hypothesis, PriorOptions
from epb_bio.pipeline.priors import PriorCache
from epb_bio.pipeline.trend import trend_covariate_of
from epb_bio.pipeline.two_group import summarise
from epb_bio.results import sentences
from epb_bio.results.comparison import Comparison, p_value_columns
from epb_bio.results.prepared import AnyDesign, Prepared
from epb_bio.results.result import Result
from epb_bio.results.table import annotate, expand

# Gives real limma's p-values, as `r.limma.limma_p_values` does.
Limma: TypeAlias = Callable[..., Floats]


def compare_groups(
    prepared: Prepared[GroupDesign],
    methods: tuple[str, ...],
    options: PriorOptions,
    hypothesis: Hypothesis,
    limma: Limma,
    notes: Notes,
) -> Comparison:
    """Two groups. A given prior goes to the method that takes its kind."""
    design, given = prepared.design, options.group_prior
    kinds = {
        name: None if name == MODERATED else method_for(name, design.pair is not None).prior_kind
        for name in methods
        if name != "limma"
    }
    if given and given.kind not in kinds.values():
        raise InputError(
            f"None of the methods takes a prior of kind {given.kind!r}. Add its "
            "method to `methods=`, or leave out `prior=`."
        )
    results = {}
    for name, kind in track(kinds.items(), len(kinds), "Comparing", options.progress):
        prior = given if given and given.kind == kind else None
        of_method = replace(options, method=name, prior=prior, progress=False)
        results[name] = analyse_groups(prepared, of_method, hypothesis, notes)
    summarised = summarise(prepared, replace(options, guard=False), notes)
    columns = {
        "logFC": summarised.statistics.difference,
        "AveExpr": prepared.average,
        "variance_ratio": summarised.groups.variance_ratio,
    }
    columns = {name: expand(values, prepared.passed_filter) for name, values in columns.items()}
    limma = partial(limma, design=_with_difference_last(design))
    return Comparison(
        table=_table(prepared, columns, methods, results, limma, options, hypothesis),
        methods=methods,
        contrast=design.levels,
        results=results,
        variances=sentences.variances(summarised.statistics, design.levels),
        notes=tuple(notes.lines),
    )


def compare_contrast(
    prepared: Prepared[LinearDesign],
    contrast: Contrast,
    methods: tuple[str, ...],
    options: PriorOptions,
    hypothesis: Hypothesis,
    priors: PriorCache,
    limma: Limma,
    notes: Notes,
) -> Comparison:
    """A contrast of a linear model. A given prior or grid goes to the model's own method."""
    results = {}
    for name in [name for name in methods if name != "limma"] or [MODERATED]:
        of_method = options
        if name != options.method:
            of_method = replace(options, method=name, prior=None, grid=None)
        results[name] = analyse_contrast(prepared, contrast, of_method, hypothesis, priors, notes)
    first, design = next(iter(results.values())), prepared.design
    columns = {name: first.table[name].to_numpy() for name in (*first.estimates, "AveExpr")}
    if "limma" in methods:
        prepared = with_group_weights(prepared, tested_cells(design, contrast.loadings)[0])
        tested = contrast.loadings[independent_rows(contrast.loadings)]
        limma = partial(
            limma,
            design=_with_contrasts_last(design.basis, tested),
            tested=len(tested),
            block=design.block and design.block.codes,
        )
    return Comparison(
        table=_table(prepared, columns, methods, results, limma, options, hypothesis),
        methods=methods,
        contrast=first.contrast,
        results={name: result for name, result in results.items() if name in methods},
        variances=first.sentences["variances"],
        notes=tuple(notes.lines),
        question=first.title if len(first.estimates) > 1 else sentences.change(first.contrast),
    )


def _table(
    prepared: Prepared[AnyDesign],
    columns: dict[str, Floats],
    methods: tuple[str, ...],
    results: dict[str, Result],
    limma: Limma,
    options: PriorOptions,
    hypothesis: Hypothesis,
) -> pd.DataFrame:
    """The features' annotation, the given columns, and each method's p-values."""
    p_values = {name: result.table["P.Value"].to_numpy() for name, result in results.items()}
    if "limma" in methods:
        p = limma(
            prepared.values,
            prepared.weights,
            trend=trend_covariate_of(prepared, options.trend),
            lfc=hypothesis.lfc,
            alternative=hypothesis.alternative,
        )
        p_values["limma"] = expand(p, prepared.passed_filter)
    by_method = p_value_columns({name: p_values[name] for name in methods})
    return annotate(prepared.features, columns | by_method)


def _with_difference_last(design: GroupDesign) -> Floats:
    """The design with an intercept for the second group's mean, and with logFC last."""
    matrix = design.matrix.to_numpy(copy=True)
    matrix[:, 1] = 1
    # Where missing values alias the columns, limma drops the last. Were that another column,
    # the tested one would silently come to mean something else.
    return np.roll(matrix, -1, axis=1)


def _with_contrasts_last(basis: Floats, loadings: Floats) -> Floats:
    """The design, recoded so that the contrasts are its last coefficients.

    limma then needs no contrasts.fit, which is approximate under weights.
    """
    within = loadings @ basis
    return basis @ np.column_stack([linalg.null_space(within), np.linalg.pinv(within)])
