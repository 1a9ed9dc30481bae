"""All that is kept only for what earlier releases pickled. Nothing else may import it.

A pickle names each object's module, class and fields. Here the old names of modules and classes
are led to today's classes, and those classes learn to take the old fields.
"""

import importlib
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import ModuleType

from epb_bio.core.checks import Keywords
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.covariance import BlockKind, CovarianceStructure
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.linear.woodbury import BlockIndex
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.counts.voom import VoomCurve
from epb_bio.data.stored_notes import notes_from
from epb_bio.io.layouts.result import scaling_in_format_1
from epb_bio.pipeline.options import PriorOptions
from epb_bio.results.comparison import Comparison
from epb_bio.results.observed import Observed
from epb_bio.results.prepared import Prepared, Preprocessing, ScaledCounts
from epb_bio.results.result import Result
from epb_bio.results.settings import Settings
from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.voom import Voom

_OLD_NAMES: dict[str, type] = {
    # 0.1.0
    "comparison.Comparison": Comparison,
    "core.prior.Prior": Prior,
    "core.summary.Summary": SufficientStatistics,
    "result.Result": Result,
    "result.Settings": Settings,
    "single_cell.stratified.StratifiedResult": StratifiedResult,
    "weighting.Voom": Voom,
    # 0.2.0
    "api.options.ModelOptions": PriorOptions,
    "results.fitted.ModelData": Prepared,
    "core.model.features.Features": ResponseData,
    "core.model.structure.Structure": CovarianceStructure,
    "core.model.structure.Units": BlockKind,
    "core.model.summary.Summary": SufficientStatistics,
    "core.model.units.Cells": BlockIndex,
    "core.priors.model_prior.ModelPrior": ModelPrior,
    "core.priors.prior.Prior": Prior,
    "core.testing.contrasts.ContrastTest": ContrastTest,
    "counts.voom.Trend": VoomCurve,
}
# For each class, {old field: today's}.
_OLD_FIELDS: dict[type, dict[str, str]] = {
    CovarianceStructure: {"unit": "block", "units": "block_kind", "cells": "block_index"},
    Prepared: {"kept": "passed_filter", "silent": "uninformative"},
    Observed: {"kept": "passed_filter", "along": "trend_covariate"},
    ResponseData: {"silent": "uninformative"},
    Result: {"_settings": "settings", "_summary": "statistics", "_trends": "voom_trends"},
    SufficientStatistics: {"size": "effective_n"},
    Voom: {"_trends": "trends"},
}


def _complete_statistics(state: Keywords) -> None:
    state.setdefault("paired", len(state["df"]) == 1)


def _complete_notes(state: Keywords) -> None:
    """Notes were plain text. A comparison has no sample table for its notes to name."""
    samples = state["samples"].index if "samples" in state else ()
    for name in state.keys() & {"notes", "warnings"}:
        state[name] = notes_from(state[name], (), samples)


def _complete_prepared(state: Keywords) -> None:
    _complete_notes(state)
    if "preprocessing" not in state:
        steps = {name: state.pop(name) for name in ("weighting", "scaling", "span", "steps")}
        state["preprocessing"] = Preprocessing(**steps, voom_curves=state.pop("trends"))
        counts, sizes = state["counts"], state.pop("sizes")
        state["counts"] = None if counts is None else ScaledCounts(counts, sizes)


def _complete_result(state: Keywords) -> None:
    _complete_notes(state)
    if "scaling" not in vars(state["settings"]):
        state["settings"] = replace(state["settings"], scaling=scaling_in_format_1(state["notes"]))


# What fills in the fields that an earlier release lacked. Each leaves today's state as it is.
_COMPLETIONS: dict[type, Callable[[Keywords], None]] = {
    Comparison: _complete_notes,
    Prepared: _complete_prepared,
    Result: _complete_result,
    SufficientStatistics: _complete_statistics,
}


def _module(name: str) -> ModuleType:
    """The module of that name, or else an empty one in its place."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        _module(name.rpartition(".")[0])
        sys.modules[name] = ModuleType(name)
    return sys.modules[name]


def _accept_old_state(kind: type, renamed: Mapping[str, str]) -> None:
    def __setstate__(self: object, state: Keywords) -> None:
        state = {renamed.get(name, name): value for name, value in state.items()}
        if complete := _COMPLETIONS.get(kind):
            complete(state)
        vars(self).update(state)

    kind.__setstate__ = __setstate__  # type: ignore[attr-defined]


for _path, _kind in _OLD_NAMES.items():
    _where, _, _name = f"epb_bio.{_path}".rpartition(".")
    setattr(_module(_where), _name, _kind)
for _kind in _OLD_FIELDS.keys() | _COMPLETIONS.keys():
    _accept_old_state(_kind, _OLD_FIELDS.get(_kind, {}))
