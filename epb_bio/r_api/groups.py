"""Tests of two groups, as lists for R."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from epb_bio.api.compare import run_comparison
from epb_bio.api.fit_by import fit_by
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.dataset import is_named
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RList, RValue
from epb_bio.io.layouts.result import model_state, result_from
from epb_bio.pipeline.options import CompareOptions
from epb_bio.r.arguments import plain
from epb_bio.r.limma import Runner
from epb_bio.r.session import frame_for_r
from epb_bio.r_api.set_members import confirmed, tested, tested_by_type
from epb_bio.results.comparison import Comparison
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets
from epb_bio.results.reportable import report_on
from epb_bio.results.result import Result, intervals
from epb_bio.results.stratified import StratifiedResult

# Of the lists that R reads. Their `state`, which only Python reads, has a version of its own.
_FORMAT_VERSION = 1


def texts(values: RValue) -> RValue:
    """A character vector."""
    return np.array(list(values), dtype=object)


def as_r_counts(table: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
    """Some rows of a table. If the `whole` has no names, they are numbered from 1."""
    return table if is_named(whole.index) else table.set_axis((table.index + 1).astype(str))


def fit_for_r(result: Result) -> RList:
    """The parts of an `epbFit`."""
    state = dict(model_state(result, with_values=True))
    if isinstance(result.prior, Prior) and result.prior.support.ndim == 2:
        state["prior"]["support"] = RMatrix(result.prior.support, None, list(result.contrast))
    return {
        "format_version": _FORMAT_VERSION,
        "table": frame_for_r(result.table),
        "prior": state.pop("prior", None),
        "method": result.method,
        "estimates": texts(result.estimates),
        "contrast": texts(result.contrast),
        "alternative": result.settings.alternative,
        "samples": frame_for_r(result.samples),
        "notes": texts(result.notes),
        "warnings": texts(result.warnings),
        "description": texts(result.summary().splitlines()),
        "state": state,
    }


def fit_each_type(**arguments: RValue) -> RList:
    """The parts of an `epbFitBy`."""
    outcome = fit_by(**arguments)
    table = outcome.table.reset_index(drop=True)
    table.insert(1, "ID0" if "ID" in table else "ID", outcome.table.index.astype(str))
    return {
        "format_version": _FORMAT_VERSION,
        "table": table,
        "results": {name: fit_for_r(result) for name, result in outcome.results.items()},
        "skipped": pd.Series(outcome.skipped, dtype=object),
        "dropped": outcome.dropped,
        "description": texts(repr(outcome).splitlines()),
    }


def compare(
    runner: Runner,
    data: RValue,
    group: RValue,
    alpha: float,
    contrast: RValue = None,
    methods: RValue = None,
    robust: bool = False,
    **options: Unpack[CompareOptions],
) -> RList:
    """Several methods on two groups."""
    both = run_comparison(data, group, contrast, methods, robust, dict(options), runner)
    return comparison_for_r(both, alpha)


def comparison_for_r(both: Comparison, alpha: float) -> RList:
    """The parts of an `epbComparison`."""
    return {
        "format_version": _FORMAT_VERSION,
        "table": frame_for_r(both.table),
        "alpha": alpha,
        "discoveries": both.discoveries(alpha),
        "overlap": both.overlap(alpha),
        "disagreements": frame_for_r(as_r_counts(both.disagreements(alpha), both.table)),
        "variances": both.variances,
        "contrast": texts(both.contrast),
        "question": both.question or None,
        "notes": texts(both.notes),
    }


def confint(
    state: RList,
    table: pd.DataFrame,
    rows: RValue,
    level: float,
    prior: Prior | ModelPrior | None = None,
) -> pd.DataFrame:
    """Intervals for some rows of an `epbFit`."""
    result = replace(result_from(state, table, pd.DataFrame()), prior=prior)
    low, high = intervals(result, level, np.array(rows, dtype=int, ndmin=1) - 1, "confint")
    return pd.DataFrame({"CI.L": low, "CI.R": high})


def result_of(fit: RList) -> Result:
    """The result that an `epbFit` holds."""
    state = fit["state"] | ({"prior": fit["prior"]} if fit.get("prior") else {})
    if "support" in state.get("prior", ()):
        state["prior"]["support"] = np.asarray(plain(state["prior"]["support"]))
    return result_from(state, as_r_counts(fit["table"], fit["table"]), fit["samples"])


def report(
    fits: RList,
    path: str,
    values: bool,
    by: str | None = None,
    skipped: RList | None = None,
    members: RList | None = None,
) -> None:
    """The report of an `epbFit`; or, with `by`, of the fits of an `epbFitBy`."""
    results = {name: result_of(fit) for name, fit in fits.items()}
    first = next(iter(results.values()))
    by_type = StratifiedResult(by or "", first.contrast, results, skipped or {}, pd.DataFrame())
    sets: GeneSets | StratifiedGeneSets | None = None
    if members and by:
        sets = confirmed(tested_by_type(results, by, members), members)
    elif members:
        sets = confirmed(tested(first, members), members)
    report_on(by_type if by else first, path, values, sets)
