"""Several methods, and limma, side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from epb_bio.api.options import Data, FitOptions, method_names, split_options
from epb_bio.api.steps.analyse import analyse
from epb_bio.api.steps.prepare import Prepared, prepare
from epb_bio.api.steps.summarise import summarise_prepared
from epb_bio.core.arrays import Floats
from epb_bio.core.checks import check_flag
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.core.testing.adjust import adjust
from epb_bio.core.testing.methods import method_for
from epb_bio.core.threads import one_thread
from epb_bio.data.types import Column, GroupPair, RObject
from epb_bio.r.arguments import plain
from epb_bio.r.limma import Runner, limma_p_values, through_rpy2
from epb_bio.r.session import check_limma
from epb_bio.results import sentences
from epb_bio.results.comparison import Comparison
from epb_bio.results.table import annotate, spread


def compare(
    data: "Data",
    group: Column | RObject,
    contrast: GroupPair = None,
    *,
    methods: Sequence[str] | None = None,
    robust: bool = False,
    **options: Unpack[FitOptions],
) -> Comparison:
    """Run several methods on the same values and weights.

    Parameters
    ----------
    data, group, contrast, **options
        As for `fit`. `trend`, `lfc`, `alternative`, `covariates` and `pair` apply to limma too.
    methods
        Any of `fit`'s five methods, which is the default, and "limma", which needs R.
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
    names = method_names(plain(methods))
    if "limma" in names:
        check_limma()
    return run_comparison(data, group, contrast, names, robust, options, through_rpy2)


def run_comparison(
    data: "Data",
    group: Column | RObject,
    contrast: GroupPair,
    methods: tuple[str, ...],
    robust: bool,
    options: FitOptions,
    runner: Runner,
) -> Comparison:
    """`compare`, with limma in the R that `runner` reaches."""
    check_flag("robust", robust)
    if "method" in options:
        raise InputError("A comparison takes several methods: pass `methods=`, not `method=`.")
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
        p = limma_p_values(
            prepared.values,
            prepared.weights,
            _limma_design(prepared),
            trend=of_method.trend,
            robust=robust,
            lfc=of_method.lfc,
            alternative=of_method.alternative,
            runner=runner,
        )
        p_values["limma"] = spread(p, prepared.kept)
    columns = {
        "logFC": spread(summarised.summary.difference, prepared.kept),
        "AveExpr": spread(summarised.average, prepared.kept),
        "variance_ratio": spread(summarised.groups.variance_ratio, prepared.kept),
    }
    for name in methods:
        columns |= {f"P.Value.{name}": p_values[name], f"adj.P.Val.{name}": adjust(p_values[name])}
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
