"""What is worked out of a linear model only when R asks for it.

R keeps a fit's arguments and priors, and sends them again with each request.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epb_bio.api.model import Model, fit_model
from epb_bio.core.arrays import Floats
from epb_bio.core.errors import EPBWarning, InputError
from epb_bio.core.linear.methods import MODEL_METHODS, MODERATED
from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RList, RValue, State
from epb_bio.design.contrast import Contrast
from epb_bio.io.layouts.result import prior_from, prior_state
from epb_bio.pipeline.analyse import analyse_contrast
from epb_bio.pipeline.compare import compare_contrast
from epb_bio.pipeline.options import Hypothesis, method_names
from epb_bio.r.limma import Runner, limma_p_values
from epb_bio.r_api.columns import Question, answer
from epb_bio.r_api.groups import as_r_counts, comparison_for_r
from epb_bio.r_api.set_members import confirmed, tested
from epb_bio.results.reportable import report_on
from epb_bio.results.result import Result


def shared_prior(hosts: RMatrix | None = None, **arguments: RValue) -> State:
    """The one prior of some of a fit's columns, for a later fit to use."""
    model, whole, _ = reopened(**arguments)
    columns = answer(model, _questions(whole, hosts), Hypothesis())
    priors = [column.tests.prior for column in columns]
    if model.options.method == MODERATED or priors[0] is None:
        raise InputError("That fit is by limma's test, and has no prior to give. Leave it out.")
    if len({repr(prior and prior.mass.tolist()) for prior in priors}) > 1:
        raise InputError("That fit's columns have different priors. Pass one, such as fit[, 2].")
    return prior_state(priors[0])


def f_test(**arguments: RValue) -> pd.DataFrame:
    """The F-test of some of a fit's columns."""
    arguments.pop("hosts", None)  # An F-test has variance groups of its own.
    model, contrast, _ = reopened(**arguments)
    return f_table(model, contrast)


def f_table(model: Model, contrast: Contrast) -> pd.DataFrame:
    """F and its p-value, for each feature that passed the filter."""
    (column,) = answer(model, [Question(contrast=contrast, is_quiet=True)], Hypothesis())
    tests = column.tests
    return pd.DataFrame({"F": column.of_all(tests.statistic), "P.Value": column.of_all(tests.p)})


def confint(level: float, hosts: RMatrix | None = None, **arguments: RValue) -> pd.DataFrame:
    """The intervals of one of a fit's columns."""
    model, contrast, hypothesis = reopened(**arguments)
    (column,) = answer(model, _questions(contrast, hosts), replace(hypothesis, lfc=0.0))
    return column.result().confint(level)[model.data.passed_filter].reset_index(drop=True)


def column_result(hosts: RMatrix | None = None, **arguments: RValue) -> Result:
    """The two-sided test of no change, for one of a fit's columns."""
    model, contrast, _ = reopened(**arguments)
    return answer(model, _questions(contrast, hosts), Hypothesis())[0].result()


def compare(
    runner: Runner,
    methods: RValue,
    robust: bool,
    alpha: float,
    limma_p: Floats | None = None,
    **arguments: RValue,
) -> RList:
    """Several methods on some of a fit's columns. `limma_p` is from the script's own fit."""
    arguments.pop("hosts", None)  # Every method is run afresh, as if by `coef=`.
    (model, contrast, hypothesis), names = (
        reopened(**arguments),
        method_names(methods, MODEL_METHODS),
    )
    limma: Callable[..., Floats] = partial(limma_p_values, robust=robust, runner=runner)
    if limma_p is not None:
        limma = lambda *_, **__: np.asarray(limma_p, dtype=float)  # noqa: E731
    with one_thread():
        both = compare_contrast(
            model.data,
            contrast,
            names,
            model.options,
            hypothesis,
            model.priors,
            limma,
            Notes(quiet=True),
        )
    return comparison_for_r(both, alpha)


def reopened(
    priors: RList,
    names: RValue,
    loadings: RMatrix,
    lfc: float,
    alternative: str = "two-sided",
    genes: pd.DataFrame | None = None,
    **arguments: RValue,
) -> tuple[Model, Contrast, Hypothesis]:
    """A fit's model, with the priors that it had; and the question that some of its columns ask."""
    with warnings.catch_warnings(action="ignore", category=EPBWarning):
        model = fit_model(**arguments)
    kept, features = model.data.passed_filter, model.data.features
    if genes is not None:
        genes = genes.set_axis(np.flatnonzero(kept)).reindex(range(len(kept)))
        features = genes.set_axis(features.index)
    model = replace(model, data=replace(model.data, features=as_r_counts(features, features)))
    model.priors.update({key: prior_from(state) for key, state in priors.items()})
    contrast = Contrast(tuple(map(str, np.atleast_1d(names))), np.array(loadings.values))
    return model, contrast, Hypothesis(lfc, alternative)


def _questions(whole: Contrast, hosts: RMatrix | None) -> list[Question]:
    """Each column of a reopened fit. `hosts` has their hosts' loadings, or NaN for none."""
    shared = np.full_like(whole.loadings, np.nan) if hosts is None else np.array(hosts.values)
    return [
        Question(
            contrast=Contrast((name,), row[None]),
            host=None if np.isnan(host).any() else Contrast((name,), host[None]),
            is_quiet=True,
        )
        for name, row, host in zip(*whole, shared, strict=True)
    ]


def report(
    path: str,
    values: bool,
    hosts: RMatrix | None = None,
    members: RList | None = None,
    **arguments: RValue,
) -> None:
    """The report of each of a fit's columns, and of their F-test.

    `members` has the gene sets of some columns, under the columns' numbers from 1.
    """
    model, whole, hypothesis = reopened(**arguments)
    questions = dict(zip(whole.names, _questions(whole, hosts), strict=True))
    if len(questions) > 1 and hypothesis == Hypothesis():
        questions["All of these (F-test)"] = Question(contrast=whole, is_quiet=True)
    results = {}
    for name, question in questions.items():
        if question.host:
            results[name] = answer(model, [question], hypothesis)[0].result()
        else:
            notes = Notes(True, list(model.notes), list(model.warnings))
            results[name] = analyse_contrast(
                model.data, question.contrast, model.options, hypothesis, model.priors, notes
            )
    by_name = {whole.names[int(at) - 1]: each for at, each in (members or {}).items()}
    sets = {name: confirmed(tested(results[name], each), each) for name, each in by_name.items()}
    report_on(results, path, values, sets or None)
