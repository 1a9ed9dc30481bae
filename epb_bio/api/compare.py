"""Several methods, and limma, side by side."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from epb_bio.api.model import Model, fit_model
from epb_bio.core.checks import Keywords, check_flag
from epb_bio.core.errors import InputError
from epb_bio.core.linear.methods import MODEL_METHODS
from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.data.types import (
    ColumnLike,
    GroupPair,
    RValue,
)
from epb_bio.design.contrast import ContrastSpec
from epb_bio.pipeline.compare import compare_contrast, compare_groups
from epb_bio.pipeline.linear import read_contrast
from epb_bio.pipeline.options import (
    CompareOptions,
    Data,
    Hypothesis,
    method_names,
    split_options,
    take_fields,
)
from epb_bio.pipeline.prepare import prepare_groups
from epb_bio.r.arguments import plain
from epb_bio.r.limma import Runner, limma_p_values, through_rpy2
from epb_bio.r.session import check_limma
from epb_bio.results.comparison import Comparison


def compare(
    data: Data | Model,
    group: ColumnLike | ContrastSpec = None,
    contrast: GroupPair | ContrastSpec = None,
    *,
    methods: Sequence[str] | None = None,
    robust: bool = False,
    **options: Unpack[CompareOptions],
) -> Comparison:
    """Run several methods on the same values and weights.

    Parameters
    ----------
    data : array, DataFrame, AnnData, R object or Model
        As for `fit`; or a `Model`, which needs only a contrast.
    group : str or array-like, optional
        As for `fit`. For a linear model, its formula or matrix.
    contrast : tuple or str
        As for `fit`, or for a model's `test`.
    methods : list of str, optional
        Any of `fit`'s, and "limma", which needs R. By default all but that and "moderated_t". A
        linear model has "dvepb", "vrepb" and "moderated_t". With blocks, limma uses
        duplicateCorrelation.
    robust : bool, default False
        Use limma's robust empirical Bayes.
    **options
        Those of `fit`; or, for a linear model, of `fit_model` and `test`. `trend`, `lfc`,
        `alternative`, `covariates` and `pair` apply to limma too.

    Returns
    -------
    Comparison
        One `table` with each method's p-values, and the methods' `results`.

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
    data: Data | Model,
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
        _refuse(options, ("variance", "block"), "Give a formula in place of `group=`.")
        names, notes = method_names(methods), Notes()
        data_options, prior_options, hypothesis = split_options(options)
        with one_thread():
            prepared = prepare_groups(data, group, contrast, data_options, notes)
            return compare_groups(prepared, names, prior_options, hypothesis, limma, notes)
    _refuse(options, ("covariates", "pair"), "With a design, put it in the formula.")
    hypothesis = take_fields(Hypothesis, options)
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
        found, notes = read_contrast(data.data, contrast)
        return compare_contrast(
            data.data, found, names, data.options, hypothesis, data.priors, limma, notes
        )


def _refuse(options: Keywords, names: tuple[str, ...], remedy: str) -> None:
    for name in names:
        if options.get(name) is not None:
            raise InputError(f"This comparison cannot take `{name}=`. {remedy}")


def _is_design(group: object) -> bool:
    if isinstance(group, str):
        return group.lstrip().startswith("~")
    return isinstance(group, np.ndarray | pd.DataFrame) and group.ndim == 2 and group.shape[1] > 1
