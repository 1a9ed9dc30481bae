"""All that is kept only for what earlier releases pickled. Nothing else may import it.

A pickle names the module of each class, so the names of version 0.1.0 still lead to them.
"""

import sys
from types import ModuleType

from epb_bio.api.compare import Comparison
from epb_bio.api.fit_by import StratifiedResult
from epb_bio.api.voom import Voom
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.prior import Prior
from epb_bio.results.result import Result, Settings

_MODULES: dict[str, dict[str, type]] = {
    "comparison": {"Comparison": Comparison},
    "result": {"Result": Result, "Settings": Settings},
    "single_cell": {},
    "single_cell.stratified": {"StratifiedResult": StratifiedResult},
    "weighting": {"Voom": Voom},
    "core.prior": {"Prior": Prior},
    "core.summary": {"Summary": Summary},
}

for _name, _classes in _MODULES.items():
    _module = sys.modules[f"epb_bio.{_name}"] = ModuleType(f"epb_bio.{_name}")
    vars(_module).update(_classes)
