"""What the R package calls: one function, from bytes to bytes."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from epb_bio.api.compare import run_comparison
from epb_bio.api.fit import fit
from epb_bio.api.fit_by import fit_by
from epb_bio.api.options import FitOptions
from epb_bio.api.to_r import elist_parts
from epb_bio.api.voom import voom
from epb_bio.core.errors import EPBWarning, InputError
from epb_bio.core.priors.prior import Prior
from epb_bio.data.bioconductor import RContainer
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RList, RValue
from epb_bio.io.layouts.result import model_state, prior_from, result_from
from epb_bio.r import wire
from epb_bio.r.arguments import by_position, plain
from epb_bio.r.session import frame_for_r
from epb_bio.results.result import Result, intervals

# Of the lists that R reads. Their `state`, which only Python reads, has a version of its own.
_FORMAT_VERSION = 1
_BY_SAMPLE = ("weights", "offset", "size_factors")


def call(request: bytearray, run_limma: Callable[[bytearray], bytearray]) -> bytearray:
    """Run an operation. Errors and warnings go back as data, for R to signal as its own."""
    operations: dict[str, Callable[..., RValue]] = {
        "fit": lambda **arguments: _fit_for_r(fit(**arguments)),
        "fit_by": _fit_by,
        "voom": lambda **arguments: elist_parts(voom(**arguments)),
        "compare": partial(_compare, run_limma),
        "confint": _confint,
    }
    reply: RList
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EPBWarning)
        try:
            operation, arguments = wire.loads(request)
            reply = {"value": operations[operation](**_from_r(arguments))}
        except Exception as error:  # A traceback would tell an R user nothing.
            known = isinstance(error, InputError | ImportError | RuntimeError)
            reply = {"error": str(error) if known else f"{type(error).__name__}: {error}"}
    return wire.dumps(reply | {"warnings": [str(item.message) for item in caught]})


def _from_r(arguments: RList) -> RList:
    """Translate R's ways: doubles for integers, assays by number, tables without names, priors."""
    mended = {name: value for name, value in arguments.items() if value is not None}
    data = mended.get("data", mended.get("counts"))
    if "group" in arguments:
        mended.setdefault("group", "group")
    for name, value in mended.items():
        if isinstance(value, pd.Series) and len(value) == 1:
            mended[name] = value = value.tolist()[0]
        if name == "min_cells" and isinstance(value, float) and value.is_integer():
            mended[name] = int(value)
        if name == "layer" and isinstance(data, RContainer):
            numbered: dict[float, str] = dict(enumerate(data.assays, start=1))
            mended[name] = numbered.get(value, value) if isinstance(value, int | float) else value
        if name == "covariates" or (name in _BY_SAMPLE and isinstance(value, pd.Series)):
            mended[name] = by_position(plain(value))
        if name in ("group", "pair") and isinstance(value, pd.DataFrame) and value.shape[1] == 1:
            mended[name] = by_position(value.iloc[:, 0])
    if isinstance(prior := mended.get("prior"), dict) and "support" in prior:
        prior["support"] = plain(prior["support"])
        mended["prior"] = prior_from(prior) if "gap" in prior else Prior(**prior)
    return mended


def _texts(values: RValue) -> RValue:
    return np.array(list(values), dtype=object)


def _fit_for_r(result: Result) -> RList:
    state = dict(model_state(result))
    if isinstance(result.prior, Prior) and result.prior.support.ndim == 2:
        state["prior"]["support"] = RMatrix(result.prior.support, None, list(result.contrast))
    return {
        "format_version": _FORMAT_VERSION,
        "table": frame_for_r(result.table),
        "prior": state.pop("prior", None),
        "method": result.method,
        "contrast": _texts(result.contrast),
        "alternative": result.settings.alternative,
        "samples": frame_for_r(result.samples),
        "notes": _texts(result.notes),
        "warnings": _texts(result.warnings),
        "description": _texts(result.summary().splitlines()),
        "state": state,
    }


def _fit_by(**arguments: RValue) -> RList:
    outcome = fit_by(**arguments)
    table = outcome.table.reset_index(drop=True)
    table.insert(1, "ID0" if "ID" in table else "ID", outcome.table.index.astype(str))
    return {
        "format_version": _FORMAT_VERSION,
        "table": table,
        "results": {name: _fit_for_r(result) for name, result in outcome.results.items()},
        "skipped": pd.Series(outcome.skipped, dtype=object),
        "dropped": outcome.dropped,
        "description": _texts(repr(outcome).splitlines()),
    }


def _compare(
    run_limma: Callable[[bytearray], bytearray],
    data: RValue,
    group: RValue,
    alpha: float,
    contrast: RValue = None,
    methods: RValue = None,
    robust: bool = False,
    **options: Unpack[FitOptions],
) -> RList:
    def runner(job: RList) -> RValue:
        outcome = wire.loads(run_limma(wire.dumps(job)))
        if isinstance(outcome, str):
            raise RuntimeError(f"limma failed: {outcome}")
        return outcome

    both = run_comparison(data, group, contrast, methods, robust, dict(options), runner)
    return {
        "format_version": _FORMAT_VERSION,
        "table": frame_for_r(both.table),
        "alpha": alpha,
        "discoveries": both.discoveries(alpha),
        "overlap": both.overlap(alpha),
        "disagreements": frame_for_r(both.disagreements(alpha)),
        "variances": both.variances,
        "contrast": _texts(both.contrast),
        "notes": _texts(both.notes),
    }


def _confint(
    state: RList, table: pd.DataFrame, rows: RValue, level: float, prior: Prior | None = None
) -> pd.DataFrame:
    result = replace(result_from(state, table, pd.DataFrame()), prior=prior)
    low, high = intervals(result, level, np.array(rows, dtype=int, ndmin=1) - 1, "confint")
    return pd.DataFrame({"CI.L": low, "CI.R": high})
