"""One contrast of a linear model, by several methods and by real limma."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from epb_bio.core.arrays import Floats
from epb_bio.core.linear.contrasts import independent_rows
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.notes import Notes
from epb_bio.design.variance import tested_cells
from epb_bio.pipeline.linear import Priors, Question, answer, weights_for
from epb_bio.pipeline.options import ModelOptions
from epb_bio.pipeline.trend import has_trend, trend_values
from epb_bio.results import sentences
from epb_bio.results.comparison import Comparison, p_value_columns
from epb_bio.results.fitted import ModelData
from epb_bio.results.table import annotate, expand


def compare_tests(
    data: ModelData,
    options: ModelOptions,
    priors: Priors,
    question: Question,
    methods: tuple[str, ...],
    limma: Callable[..., Floats],
    notes: Notes,
) -> Comparison:
    """Every method gets the same values, weights and design."""
    results, p_values = {}, {}
    for name in [name for name in methods if name != "limma"] or [MODERATED]:
        is_own = name == options.method
        own = options if is_own else replace(options, method=name, prior=None, grid=None)
        results[name] = answer(data, own, priors, question, notes)
        p_values[name] = results[name].table["P.Value"].to_numpy()
    design, loadings = data.design, question.contrast.loadings
    if "limma" in methods:
        tested = loadings[independent_rows(loadings)]
        p = limma(
            data.values,
            weights_for(data, tested_cells(design, loadings)[0])[0],
            _with_contrasts_last(design.basis, tested),
            tested=len(tested),
            block=design.block and design.block.codes,
            trend=trend_values(options.trend, data.features, data.passed_filter, data.average)
            if has_trend(options.trend)
            else None,
            lfc=question.lfc,
            alternative=question.alternative,
        )
        p_values["limma"] = expand(p, data.passed_filter)
    first = next(iter(results.values()))
    columns = {name: first.table[name].to_numpy() for name in (*first.estimates, "AveExpr")}
    columns |= p_value_columns({name: p_values[name] for name in methods})
    return Comparison(
        annotate(data.features, columns),
        methods,
        first.contrast,
        {name: result for name, result in results.items() if name in methods},
        first.sentences["variances"],
        tuple(notes.lines),
        first.title if len(first.estimates) > 1 else sentences.change(first.contrast),
    )


def _with_contrasts_last(basis: Floats, loadings: Floats) -> Floats:
    """The design, recoded so that the contrasts are its last coefficients.

    limma then needs no contrasts.fit, which is approximate under weights.
    """
    within = loadings @ basis
    return basis @ np.column_stack([linalg.null_space(within), np.linalg.pinv(within)])
