"""A linear model's tests, as the parts of an MArrayLM.

R keeps a fit's arguments and priors, and sends them again for whatever is worked out on request.
"""

import re
import warnings
from collections.abc import Callable, Container, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from epb_bio.api.model import Model, fit_model
from epb_bio.core.arrays import Bools, Floats, Texts, divide
from epb_bio.core.errors import EPBWarning, InputError, listing
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.methods import MODEL_METHODS, MODERATED
from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.data.dataset import is_named
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RList, RValue, State
from epb_bio.design.columns import looks_like_labels
from epb_bio.design.contrast import Contrast
from epb_bio.design.linear import LinearDesign
from epb_bio.design.variance import one_group, tested_cells
from epb_bio.io.layouts.result import prior_from, prior_state
from epb_bio.pipeline.analyse import analyse_contrast
from epb_bio.pipeline.compare import compare_contrast
from epb_bio.pipeline.counts import with_group_weights
from epb_bio.pipeline.linear import read_contrast
from epb_bio.pipeline.options import Hypothesis, method_names
from epb_bio.r.limma import Runner, limma_p_values
from epb_bio.r_api.groups import as_r_counts, comparison_for_r, texts
from epb_bio.r_api.variance_message import variance_message
from epb_bio.results.prepared import Prepared
from epb_bio.results.reportable import report_on
from epb_bio.results.result import Result
from epb_bio.results.table import TESTED

# Each donor's coefficient has variance groups of its own, and so costs a prior.
_ALL_TESTED_UP_TO = 12
_NO_SAMPLES = (
    "It is 0 throughout the design: its level, or combination of levels, has no samples. "
    "droplevels() removes a factor's unused levels."
)


def fit_and_test(
    lfc: float = 0.0,
    alternative: str = "two-sided",
    contrasts: RList | None = None,
    terms: RValue = None,
    chosen: RValue = None,
    coef: RValue = None,
    **arguments: RValue,
) -> RList:
    """Test each contrast, or else each coefficient; and by F, the sets that tables usually ask for.

    `terms` numbers each coefficient's term, as R's `assign` does. `chosen` numbers, from 1, the
    only columns to test, and `coef` the only coefficients to have as columns.
    """
    model, hypothesis, notes = fit_model(**arguments), Hypothesis(lfc, alternative), Notes()
    design, kept = model.data.design, model.data.passed_filter
    if not design.formula:
        _warn_of_numbered_labels(design, notes)
    if coef is not None:
        contrasts, terms = _numbered(design, np.atleast_1d(coef)), None
    only = None if chosen is None else np.atleast_1d(chosen) - 1
    with one_thread():
        if contrasts is None and only is None:
            names, loadings, results = _each_coefficient(model, hypothesis, notes)
        else:
            names, loadings = _named(model, contrasts) if contrasts else _coefficients(design, only)
            results = [
                _test(model, Contrast((name,), loadings[[at]]), hypothesis)
                if only is None or at in only
                else None
                for at, name in enumerate(names)
            ]
        tested = np.flatnonzero([result is not None for result in results])
        has_f = hypothesis == Hypothesis()
        joint = list(_usual_f_tests(model, names, loadings, tested, terms)) if has_f else []
        sigma = _residual_sd(model.data, loadings[tested[:1]])
    shown = ["logFC", "z", "P.Value", "CI.L", "CI.R"]
    numbers = np.full((len(shown), kept.sum(), len(names)), np.nan)
    lines = [*repr(model).splitlines(), *notes.lines]
    for at, result in enumerate(results):
        if result is not None:
            columns = (*result.table[shown[:3]].to_numpy().T, *result.confint().to_numpy().T)
            numbers[..., at] = np.array(columns)[:, kept]
            said = (result.sentences[topic] for topic in ("discoveries", "variances"))
            lines += [f"{names[at]}. {' '.join(said)}", *result.notes[len(model.notes) :]]
    numbers[1] = _zero_within(lfc, numbers[0], numbers[1])
    features = model.data.features
    if not kept.all():
        features = as_r_counts(features, features)[kept]
    return {
        **{name: RMatrix(values) for name, values in zip(shown, numbers, strict=True)},
        "width": None if alternative == "two-sided" else RMatrix(_widths(results, kept)),
        "status": texts(_statuses(results)[kept]),
        "variances": _variances(design, names, loadings, results),
        "names": texts(names),
        "rows": np.flatnonzero(kept) + 1,
        "row_names": texts(features.index) if is_named(features.index) else None,
        "genes": features.reset_index(drop=True) if features.shape[1] else None,
        "average": model.data.average,
        "sigma": sigma,
        "design": RMatrix(design.matrix.to_numpy(), None, design.matrix.columns),
        "loadings": RMatrix(loadings),
        "joint": joint,
        "priors": {key: prior_state(prior) for key, prior in model.priors.items()},
        "description": texts(dict.fromkeys(lines)),
    }


def _zero_within(lfc: float, estimates: Floats, scores: Floats) -> Floats:
    """The scores, but 0 for an estimate within the threshold, as limma's treat has it."""
    return np.where((np.abs(estimates) <= lfc) & (lfc > 0) & ~np.isnan(scores), 0.0, scores)


def _statuses(results: list[Result | None]) -> Texts:
    """Why each feature was not tested, in the first column where it was not."""
    each = np.array([result.table["status"] for result in results if result is not None])
    return np.asarray(each[(each != TESTED).argmax(axis=0), np.arange(each.shape[1])])


def _variances(
    design: LinearDesign, names: list[str], loadings: Floats, results: list[Result | None]
) -> str:
    """Which samples share a variance, in the tested columns that are of interest."""
    tested = {
        at: (names[at], result.settings.model)
        for at, result in enumerate(results)
        if result is not None and result.settings.model
    }
    wanted = [at for at in tested if not _is_nuisance(design, names, loadings, at)]
    return variance_message([tested[at] for at in wanted or tested])


def _widths(results: list[Result | None], kept: Bools) -> Floats:
    """The widths of the two-sided 95% intervals, from which R takes its standard errors."""
    widths = np.full((kept.sum(), len(results)), np.nan)
    for at, result in enumerate(results):
        if result is not None:
            settings = replace(result.settings, alternative="two-sided")
            low, high = replace(result, settings=settings).confint().to_numpy().T
            widths[:, at] = (high - low)[kept]
    return widths


def shared_prior(**arguments: RValue) -> State:
    """The one prior of some of a fit's columns, for a later fit to use."""
    model, whole, _ = reopened(**arguments)
    with one_thread():
        priors = [
            _test(model, Contrast((name,), row[None]), Hypothesis(), quiet=True).prior
            for name, row in zip(*whole, strict=True)
        ]
    if model.options.method == MODERATED or priors[0] is None:
        raise InputError("That fit is by limma's test, and has no prior to give. Leave it out.")
    if len({repr(prior and prior.mass.tolist()) for prior in priors}) > 1:
        raise InputError("That fit's columns have different priors. Pass one, such as fit[, 2].")
    return prior_state(priors[0])


def f_test(**arguments: RValue) -> pd.DataFrame:
    """The F-test of some of a fit's columns."""
    model, contrast, _ = reopened(**arguments)
    with one_thread():
        return _f_columns(model, _test(model, contrast, Hypothesis()))


def confint(level: float, **arguments: RValue) -> pd.DataFrame:
    """The intervals of one of a fit's columns."""
    model, contrast, hypothesis = reopened(**arguments)
    with one_thread():
        result = _test(model, contrast, replace(hypothesis, lfc=0.0), quiet=True)
    return result.confint(level)[model.data.passed_filter].reset_index(drop=True)


def compare(
    runner: Runner,
    methods: RValue,
    robust: bool,
    alpha: float,
    limma_p: Floats | None = None,
    **arguments: RValue,
) -> RList:
    """Several methods on some of a fit's columns. `limma_p` is from the script's own fit."""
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


def _test(model: Model, contrast: Contrast, hypothesis: Hypothesis, quiet: bool = False) -> Result:
    notes = Notes(quiet, list(model.notes), list(model.warnings))
    return analyse_contrast(model.data, contrast, model.options, hypothesis, model.priors, notes)


def _residual_sd(prepared: Prepared[LinearDesign], loadings: Floats) -> Floats:
    """Each feature's weighted residual SD by least squares, under the weights of some contrast."""
    design = prepared.design
    weights = with_group_weights(prepared, tested_cells(design, loadings)[0]).weights
    structure = design.structure(one_group(len(design.matrix)).codes, loadings, scaled=True)
    sd = np.empty(len(prepared.values))
    for rows, fit in ResponseData(structure, prepared.values, weights).fits(structure.identity):
        sd[rows] = np.sqrt(divide(fit.rss[:, 0], fit.df))
    return sd


def _named(model: Model, contrasts: RList) -> tuple[list[str], Floats]:
    """A text may stand for several contrasts, which then keep their own names."""
    names: list[str] = []
    rows = []
    for name, spec in zip(np.atleast_1d(contrasts["names"]), contrasts["each"], strict=True):
        spec = spec if isinstance(spec, str | pd.Series) else np.atleast_1d(spec)
        if name and not isinstance(spec, str) and not np.any(spec):
            raise InputError(f"The contrast {name!r} is all zeros. Leave it out.")
        found = read_contrast(model.data, spec)[0]
        names += [str(name)] if name and len(found.names) == 1 else found.names
        rows.append(found.loadings)
    return names, np.vstack(rows)


def _numbered(design: LinearDesign, numbers: Floats) -> RList:
    """The coefficients at R's subscripts, as contrasts. Negative ones leave some out."""
    names = design.matrix.columns
    every = np.arange(1, len(names) + 1)
    wanted = np.setdiff1d(every, -numbers) if np.isin(-numbers, every).all() else numbers
    if not (numbers.size and wanted.size and np.isin(wanted, every).all()):
        raise InputError(f"`coef=` must name or number some of {listing(names, 30)}.")
    at = wanted.astype(int) - 1
    return {"names": texts(names[at]), "each": list(np.eye(len(names))[at])}


def _warn_of_numbered_labels(design: LinearDesign, notes: Notes) -> None:
    """model.matrix takes batches 1, 2, 3 for a slope. A coded factor has negative values."""
    for name, column in design.matrix.items():
        is_bare = re.fullmatch(r"(?!x\d+$)[\w.$]+", str(name))
        if is_bare and column.min() >= 0 and looks_like_labels(str(name), column):
            notes.warn(
                f"Column {name!r} is used as a number, not as a set of labels. If it marks "
                f"batches, donors or groups, write factor({name}) in the design; if not, "
                f"I({name}).",
                "design",
            )


def _coefficients(design: LinearDesign, needed: Container[int] | None) -> tuple[list[str], Floats]:
    """Their names and loadings. One that cannot be estimated has NaN, unless it is `needed`."""
    names, loadings = list(map(str, design.matrix)), np.full(design.matrix.shape[::-1], np.nan)
    for at, (name, unit) in enumerate(zip(names, np.eye(len(names)), strict=True)):
        with nullcontext() if needed is not None and at in needed else suppress(InputError):
            loadings[at] = design.loadings(unit, name)
    return names, loadings


def _each_coefficient(
    model: Model, hypothesis: Hypothesis, notes: Notes
) -> tuple[list[str], Floats, list[Result | None]]:
    """Nobody asked for any one of them, so one that cannot be tested does not stop the others."""
    design = model.data.design
    names, loadings = _coefficients(design, None)
    is_nuisance = [_is_nuisance(design, names, loadings, at) for at in range(len(names))]
    # With nothing else in the design, what look like donors are the groups of interest.
    skips = len(names) > _ALL_TESTED_UP_TO and not all(is_nuisance)
    results: list[Result | None] = [None] * len(names)
    errors: dict[int, InputError] = {}
    for at, (name, unit) in enumerate(zip(names, np.eye(len(names)), strict=True)):
        if not (skips and is_nuisance[at]):
            try:
                contrast = Contrast((name,), design.loadings(unit, name)[None])
                results[at] = _test(model, contrast, hypothesis, is_nuisance[at])
            except InputError as error:
                errors[at] = error
    if all(result is None for result in results):
        raise errors[max(errors)]
    for at, cause in errors.items():
        is_empty = not design.matrix.iloc[:, at].any()
        (notes.add if is_nuisance[at] else notes.warn)(
            f"The column {names[at]!r} is NA. {_NO_SAMPLES if is_empty else cause}", "design"
        )
    if skips and any(is_nuisance):
        notes.warn(
            f"To save time, the columns {listing(list(compress(names, is_nuisance)), 4)} are not "
            "tested, and are NA. Name the ones that you want as `coef=`.",
            "design",
        )
    return names, loadings, results


def _is_nuisance(design: LinearDesign, names: list[str], loadings: Floats, at: int) -> bool:
    """Whether a column is the intercept, or compares levels that match a few samples each."""
    if names[at] == "(Intercept)" and len(names) > 1:
        return True
    return any(f.is_matching and f.touched(loadings[[at]]).any() for f in design.factors)


def _usual_f_tests(
    model: Model, names: list[str], loadings: Floats, tested: RValue, terms: RValue
) -> Iterator[RList]:
    """All columns; all but the intercept; and each term."""
    every = np.arange(len(names))
    sets = [every, every[np.array(names) != "(Intercept)"]]
    sets += [every[terms == term] for term in np.unique(terms)] if np.ndim(terms) else []
    for columns in dict.fromkeys(map(tuple, sets)):
        if len(columns) > 1 and set(columns) <= set(tested):
            contrast = Contrast(tuple(names[at] for at in columns), loadings[list(columns)])
            # Such an error is raised if the test is ever asked for.
            with suppress(InputError):
                table = _f_columns(model, _test(model, contrast, Hypothesis(), quiet=True))
                yield {"columns": np.array(columns) + 1, "table": table}


def _f_columns(model: Model, result: Result) -> pd.DataFrame:
    return result.table.loc[model.data.passed_filter, ["F", "P.Value"]].reset_index(drop=True)


def report(path: str, values: bool, **arguments: RValue) -> None:
    """The report of each of a fit's columns, and of their F-test."""
    model, whole, hypothesis = reopened(**arguments)
    contrasts = {name: Contrast((name,), row[None]) for name, row in zip(*whole, strict=True)}
    if len(contrasts) > 1 and hypothesis == Hypothesis():
        contrasts["All of these (F-test)"] = whole
    with one_thread():
        results = {
            name: _test(model, contrast, hypothesis, quiet=True)
            for name, contrast in contrasts.items()
        }
    report_on(results, path, values)
