"""All that is kept only for what earlier releases pickled. Nothing else may import it.

A pickle names each object's module and fields, so the names of version 0.1.0 still lead to them.
"""

import sys
from types import ModuleType

from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.prior import Prior
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result, Settings
from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.voom import Voom


def _with_fields_renamed(current: type, **renamed: str) -> type:
    """A stand-in that becomes the `current` class as soon as it is unpickled."""

    def __setstate__(self: object, state: dict[str, object]) -> None:
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})
        object.__setattr__(self, "__class__", current)

    return type(current.__name__, (current,), {"__setstate__": __setstate__})


_MODULES: dict[str, list[type]] = {
    "comparison": [Comparison],
    "core.prior": [Prior],
    "core.summary": [Summary],
    "result": [
        _with_fields_renamed(
            Result, _settings="settings", _summary="statistics", _trends="voom_trends"
        ),
        Settings,
    ],
    "single_cell": [],
    "single_cell.stratified": [StratifiedResult],
    "weighting": [_with_fields_renamed(Voom, _trends="trends")],
}

for _name, _classes in _MODULES.items():
    _module = sys.modules[f"epb_bio.{_name}"] = ModuleType(f"epb_bio.{_name}")
    vars(_module).update({kind.__name__: kind for kind in _classes})
