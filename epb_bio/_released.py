"""All that is kept only for what earlier releases pickled. Nothing else may import it.

A pickle names the module of each class, so the names of version 0.1.0 still lead to them.
"""

import sys
from types import ModuleType

from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.prior import Prior

_MODULES: dict[str, dict[str, type]] = {
    "core.prior": {"Prior": Prior},
    "core.summary": {"Summary": Summary},
}

for _name, _classes in _MODULES.items():
    _module = sys.modules[f"epb_bio.{_name}"] = ModuleType(f"epb_bio.{_name}")
    vars(_module).update(_classes)
