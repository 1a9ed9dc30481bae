"""A linear model's tests, as the parts of an MArrayLM."""

import re
from collections.abc import Container
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.api.model import Model, fit_model
from epb_bio.core.arrays import Floats, divide
from epb_bio.core.errors import InputError, listing
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.data.dataset import is_named
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RList, RValue
from epb_bio.design.columns import looks_like_labels
from epb_bio.design.contrast import Contrast
from epb_bio.design.linear import LinearDesign
from epb_bio.design.variance import one_group, tested_cells
from epb_bio.io.layouts.result import prior_state
from epb_bio.pipeline.counts import with_group_weights
from epb_bio.pipeline.describe import model_settings
from epb_bio.pipeline.linear import read_contrast
from epb_bio.pipeline.options import Hypothesis
from epb_bio.r_api.columns import Column, Question, answer
from epb_bio.r_api.groups import as_r_counts, texts
from epb_bio.r_api.nuisance import batch_columns, hosts_of, is_nuisance, is_of_pairs
from epb_bio.r_api.variance_message import variance_message
from epb_bio.results.prepared import Prepared

# Each donor's coefficient has variance groups of its own, and so costs a prior.
_ALL_TESTED_UP_TO = 12
_NO_SAMPLES = (
    "It is 0 throughout the design: its level, or combination of levels, has no samples. "
    "droplevels() removes a factor's unused levels."
)


class TestedModel(NamedTuple):
    """A model and its columns. `columns` has those that were tested, and `hosts` some of those."""

    model: Model
    hypothesis: Hypothesis
    notes: Notes
    names: list[str]
    loadings: Floats
    hosts: dict[int, int]
    columns: dict[int, Column]


def fit_columns(
    lfc: float = 0.0,
    alternative: str = "two-sided",
    contrasts: RList | None = None,
    chosen: RValue = None,
    coef: RValue = None,
    shares_priors: bool = True,
    **arguments: RValue,
) -> TestedModel:
    """Test each contrast, or else each coefficient.

    `chosen` numbers, from 1, the only columns to test, and `coef` the only coefficients to have as
    columns.
    """
    model, hypothesis, notes = fit_model(**arguments), Hypothesis(lfc, alternative), Notes()
    design = model.data.design
    if not design.formula:
        _warn_of_numbered_labels(design, notes)
    if coef is not None:
        contrasts = _numbered(design, np.atleast_1d(coef))
    only = None if chosen is None else np.atleast_1d(chosen) - 1
    hosts: dict[int, int] = {}
    with one_thread():
        if contrasts is None and only is None:
            names, loadings, hosts, columns = _each_coefficient(
                model, hypothesis, notes, shares_priors
            )
        else:
            names, loadings = _named(model, contrasts) if contrasts else _coefficients(design, only)
            wanted = [at for at in range(len(names)) if only is None or at in only]
            asked = [Question(contrast=Contrast((names[at],), loadings[[at]])) for at in wanted]
            columns = dict(zip(wanted, answer(model, asked, hypothesis), strict=True))
    return TestedModel(model, hypothesis, notes, names, loadings, hosts, columns)


def parts_for_r(tested: TestedModel) -> RList:
    """The parts of a fit. Its intervals and F-tests wait until R asks for them."""
    model, hypothesis, notes, names, loadings, hosts, columns = tested
    design, kept = model.data.design, model.data.passed_filter
    with one_thread():
        sigma = _residual_sd(model.data, loadings[[min(columns)]])
        estimates, z, p, errors = np.full((4, len(names), kept.sum()), np.nan)
        lines = [*repr(model).splitlines(), *notes.lines]
        for at, column in columns.items():
            estimates[at], errors[at] = column.tests.estimates["logFC"], column.standard_errors()
            z[at], p[at] = column.of_all(column.tests.z), column.of_all(column.tests.p)
            lines += column.description()
    z = _zero_within(hypothesis.lfc, estimates, z)
    numbers = {"logFC": estimates, "z": z, "P.Value": p, "SE": errors}
    features = model.data.features
    if not kept.all():
        features = as_r_counts(features, features)[kept]
    return {
        **{name: RMatrix(values.T) for name, values in numbers.items()},
        "reasons": _reasons(list(columns.values())),
        "variances": _variances(design, names, loadings, columns),
        "hosts": np.array([hosts.get(at, -1) + 1 for at in range(len(names))]),
        "names": texts(names),
        "rows": np.flatnonzero(kept) + 1,
        "row_names": texts(features.index) if is_named(features.index) else None,
        "genes": features.reset_index(drop=True) if features.shape[1] else None,
        "average": model.data.average,
        "sigma": sigma,
        "design": RMatrix(design.matrix.to_numpy(), None, design.matrix.columns),
        "loadings": RMatrix(loadings),
        "priors": {key: prior_state(prior) for key, prior in model.priors.items()},
        "description": texts(dict.fromkeys(lines)),
    }


def _zero_within(lfc: float, estimates: Floats, scores: Floats) -> Floats:
    """The scores, but 0 for an estimate within the threshold, as limma's treat has it."""
    if not lfc:
        return scores
    return np.where((np.abs(estimates) <= lfc) & ~np.isnan(scores), 0.0, scores)


def _reasons(columns: list[Column]) -> RList:
    """The features that some column did not test, and why in the first such column."""
    is_tested = np.array([column.is_tested for column in columns])
    rows = np.flatnonzero(~is_tested.all(axis=0))
    each = np.array([column.tests.status[rows] for column in columns])
    first = is_tested[:, rows].argmin(axis=0)
    return {"rows": rows + 1, "status": texts(each[first, np.arange(len(rows))])}


def _variances(
    design: LinearDesign, names: list[str], loadings: Floats, columns: dict[int, Column]
) -> str:
    """Which samples share a variance, in the tested columns that are of interest."""
    wanted = [at for at in columns if not is_nuisance(design, names, loadings, at)] or columns
    return variance_message([(names[at], model_settings(columns[at].plan)) for at in wanted])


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
    model: Model, hypothesis: Hypothesis, notes: Notes, shares_priors: bool
) -> tuple[list[str], Floats, dict[int, int], dict[int, Column]]:
    """The names, the loadings, the hosts of any columns that have one, and the tests.

    Nobody asked for any one of them, so one that cannot be tested does not stop the others.
    """
    design = model.data.design
    names, loadings = _coefficients(design, None)
    unasked = [is_nuisance(design, names, loadings, at) for at in range(len(names))]
    # With nothing else in the design, what look like donors are the groups of interest.
    skips = len(names) > _ALL_TESTED_UP_TO and not all(unasked)
    batches = batch_columns(names)
    questions: dict[int, Question] = {}
    errors: dict[int, InputError] = {}
    for at, (name, unit) in enumerate(zip(names, np.eye(len(names)), strict=True)):
        try:
            if not (skips and unasked[at]):
                questions[at] = Question(
                    contrast=Contrast((name,), design.loadings(unit, name)[None]),
                    is_quiet=unasked[at],
                    is_incidental=at in batches or is_of_pairs(design, names, loadings, at),
                )
        except InputError as error:
            errors[at] = error
    hosts = hosts_of(design, names, loadings, list(questions)) if shares_priors else {}
    for at, host in hosts.items():
        questions[at] = replace(questions[at], host=questions[host].contrast)
    try:
        answers = answer(model, list(questions.values()), hypothesis)
        columns = dict(zip(questions, answers, strict=True))
    except InputError:
        columns = {}
        for at, question in questions.items():
            try:
                (columns[at],) = answer(model, [question], hypothesis)
            except InputError as error:
                errors[at] = error
    if not columns:
        raise errors[max(errors)]
    for at, cause in sorted(errors.items()):
        is_empty = not design.matrix.iloc[:, at].any()
        (notes.add if unasked[at] else notes.warn)(
            f"The column {names[at]!r} is NA. {_NO_SAMPLES if is_empty else cause}", "design"
        )
    if skips and any(unasked):
        notes.warn(
            f"To save time, the columns {listing(list(compress(names, unasked)), 4)} are not "
            "tested, and are NA. Name the ones that you want as `coef=`.",
            "design",
        )
    return names, loadings, hosts, columns
