"""Several methods, and limma, side by side."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from epb_bio.api.model import Model, fit_model, question_of
from epb_bio.core.arrays import Floats
from epb_bio.core.checks import Keywords, check_flag
from epb_bio.core.errors import InputError
from epb_bio.core.linear.methods import MODEL_METHODS
from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.core.two_group.methods import method_for
from epb_bio.data.types import Column, GroupPair, RObject, RValue
from epb_bio.design.contrast import ContrastSpec
from epb_bio.pipeline.compare import compare_tests
from epb_bio.pipeline.options import CompareOptions, Data, method_names, split_options
from epb_bio.pipeline.prepare import Prepared, prepare
from epb_bio.pipeline.summarise import summarise_prepared
from epb_bio.pipeline.trend import has_trend, trend_values
from epb_bio.pipeline.two_group import analyse
from epb_bio.r.arguments import plain
from epb_bio.r.limma import Runner, limma_p_values, through_rpy2
from epb_bio.r.session import check_limma
from epb_bio.results import sentences
from epb_bio.results.comparison import Comparison, p_value_columns
from epb_bio.results.table import annotate, expand


def compare(
    data: "Data | Model",
    group: "Column | ContrastSpec | RObject | None" = None,
    contrast: "GroupPair | ContrastSpec" = None,
    *,
    methods: Sequence[str] | None = None,
    robust: bool = False,
    **options: Unpack[CompareOptions],
) -> Comparison:
    """Run several methods on the same values and weights.

    Parameters
    ----------
    data, group, contrast, **options
        As for `fit`. `trend`, `lfc`, `alternative`, `covariates` and `pair` apply to limma too.
        For a linear model, give its formula or matrix in place of `group`, with the options of
        `fit_model` and `test`; or give the `Model` and a contrast alone.
    methods
        Any of `fit`'s five methods, which is the default, and "limma", which needs R. A linear
        model has "dvepb", "vrepb" and "moderated_t". With blocks, limma uses duplicateCorrelation.
    robust
        Use limma's robust empirical Bayes.

    Examples
    --------
    >>> import epb_bio as epb
    >>> both = epb.compare(
    ...     epb.datasets.leukemia(), "group", ("ALL1/AF4", "E2A/PBX1"), methods=["dvepb", "welch"]
    ... )
    >>> both.discoveries(0.1).to_dict()
    {'dvepb': 402, 'welch': 168}
    """
    if "limma" in np.atleast_1d(plain(methods)).tolist():
        check_limma()
    return run_comparison(
        data, group, contrast, plain(methods), robust, dict(options), through_rpy2
    )


def run_comparison(
    data: "Data | Model",
    group: RValue,
    contrast: RValue,
    methods: str | Iterable[str] | None,
    robust: bool,
    options: Keywords,
    runner: Runner,
) -> Comparison:
    """`compare`, with limma in the R that `runner` reaches."""
    check_flag("robust", robust)
    if "method" in options:
        raise InputError("A comparison takes several methods: pass `methods=`, not `method=`.")
    limma = partial(limma_p_values, robust=robust, runner=runner)
    is_model = isinstance(data, Model) or "design" in options
    if not (is_model or _is_design(plain(group))):
        _refuse(options, ("samples", "variance", "block"), "Give a formula in place of `group=`.")
        return _two_groups(data, group, contrast, method_names(methods), options, limma)
    _refuse(options, ("covariates", "pair"), "With a design, put it in the formula.")
    asked = {name: options.pop(name) for name in ("lfc", "alternative") if name in options}
    if is_model and (
        (group is None) == (contrast is None) or (isinstance(data, Model) and options)
    ):
        raise InputError(
            "With a model, give one contrast. Its other options are `epb.fit_model`'s."
        )
    if is_model and contrast is None:
        contrast = group
    if not isinstance(data, Model):
        data = fit_model(data, options.pop("design", group), **options)
    names = method_names(methods, MODEL_METHODS)
    with one_thread():
        question, notes = question_of(data, contrast, **asked)
        return compare_tests(data.data, data.options, data.priors, question, names, limma, notes)


def _refuse(options: Keywords, names: tuple[str, ...], remedy: str) -> None:
    for name in names:
        if options.get(name) is not None:
            raise InputError(f"This comparison cannot take `{name}=`. {remedy}")


def _is_design(group: object) -> bool:
    if isinstance(group, str):
        return group.lstrip().startswith("~")
    return isinstance(group, np.ndarray | pd.DataFrame) and group.ndim == 2 and group.shape[1] > 1


def _two_groups(
    data: "Data",
    group: Column | RObject,
    contrast: GroupPair,
    methods: tuple[str, ...],
    options: Keywords,
    limma: Callable[..., Floats],
) -> Comparison:
    of_data, of_method = split_options(options)
    notes, results, p_values = Notes(), {}, {}
    with one_thread():
        prepared = prepare(data, group, contrast, of_data, notes)
        summarised = summarise_prepared(prepared)
        kinds = {
            name: method_for(name, prepared.design.pair is not None).prior_kind
            for name in methods
            if name != "limma"
        }
        if of_method.prior and of_method.prior.kind not in kinds.values():
            raise InputError(
                f"None of the methods takes a prior of kind {of_method.prior.kind!r}. Add its "
                "method to `methods=`, or leave out `prior=`."
            )
        for name, kind in kinds.items():
            prior = of_method.prior if of_method.prior and of_method.prior.kind == kind else None
            results[name] = analyse(summarised, replace(of_method, method=name, prior=prior), notes)
            p_values[name] = results[name].table["P.Value"].to_numpy()
    if "limma" in methods:
        along = trend_values(
            of_method.trend, prepared.features, prepared.passed_filter, summarised.average
        )
        p = limma(
            prepared.values,
            prepared.weights,
            _limma_design(prepared),
            trend=along if has_trend(of_method.trend) else None,
            lfc=of_method.lfc,
            alternative=of_method.alternative,
        )
        p_values["limma"] = expand(p, prepared.passed_filter)
    columns = {
        "logFC": expand(summarised.summary.difference, prepared.passed_filter),
        "AveExpr": expand(summarised.average, prepared.passed_filter),
        "variance_ratio": expand(summarised.groups.variance_ratio, prepared.passed_filter),
    }
    columns |= p_value_columns({name: p_values[name] for name in methods})
    return Comparison(
        annotate(prepared.features, columns),
        methods,
        summarised.contrast,
        results,
        sentences.variances(summarised.summary, summarised.contrast),
        tuple(notes.lines),
    )


def _limma_design(prepared: Prepared) -> Floats:
    """The design with an intercept for the second group's mean, and with logFC last."""
    design = prepared.design.matrix.to_numpy(copy=True)
    design[:, 1] = 1
    # Where missing values alias the columns, limma drops the last. Were that another column,
    # the tested one would silently come to mean something else.
    return np.roll(design, -1, axis=1)
