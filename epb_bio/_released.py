"""All that is kept only for what earlier releases pickled. Nothing else may import it.

A pickle names each object's module and fields, so the names of version 0.1.0 still lead to them.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType

from epb_bio.core.checks import Keywords
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import Summary
from epb_bio.io.layouts.result import scaling_in_format_1
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result
from epb_bio.results.settings import Settings
from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.voom import Voom


def _upgraded(current: type, mend: Callable[[Keywords], None]) -> type:
    """A stand-in that mends its fields and becomes the `current` class when it is unpickled."""

    def __setstate__(self: object, state: Keywords) -> None:
        mend(state)
        vars(self).update(state)
        object.__setattr__(self, "__class__", current)

    return type(current.__name__, (current,), {"__setstate__": __setstate__})


def _summary(state: Keywords) -> None:
    state["paired"] = len(state["df"]) == 1


def _result(state: Keywords) -> None:
    renamed = {"_settings": "settings", "_summary": "statistics", "_trends": "voom_trends"}
    state.update({new: state.pop(old) for old, new in renamed.items()})
    state["settings"] = replace(state["settings"], scaling=scaling_in_format_1(state["notes"]))


def _voom(state: Keywords) -> None:
    state["trends"] = state.pop("_trends")


_MODULES: dict[str, list[type]] = {
    "comparison": [Comparison],
    "core.prior": [Prior],
    "core.summary": [_upgraded(Summary, _summary)],
    "result": [_upgraded(Result, _result), Settings],
    "single_cell": [],
    "single_cell.stratified": [StratifiedResult],
    "weighting": [_upgraded(Voom, _voom)],
}

for _name, _classes in _MODULES.items():
    _module = sys.modules[f"epb_bio.{_name}"] = ModuleType(f"epb_bio.{_name}")
    vars(_module).update({kind.__name__: kind for kind in _classes})
