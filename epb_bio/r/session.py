"""An R inside this Python, through rpy2.

Only rpy2's low-level interface is used, and only bytes cross it, so the user's converters are
neither consulted nor changed.
"""

import functools
import os
import shutil
import sys
import threading
from importlib import resources
from types import ModuleType
from typing import cast

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.data.dataset import is_named
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RObject, RValue
from epb_bio.r import wire

# R has one thread, and a Dask worker has several.
_LOCK = threading.RLock()
_INSTALL = (
    "Install R and limma (on Debian: apt-get install r-base-dev r-bioc-limma); then, in your copy "
    'of epb_bio, run: pip install ".[r]"'
)
_OLD_R = 'With R older than 4.5, run: pip install "rpy2-rinterface<3.6.6"'


def from_rpy2(value: object, assay: str | None = None, wants_counts: bool = False) -> RValue:
    """An rpy2 object as plain Python data. Anything else is returned as it is.

    The other arguments say which of a container's assays will be analysed.
    """
    sexp = sys.modules.get("rpy2.rinterface_lib.sexp")
    if sexp is None:
        return value
    if type(value).__module__ == "rpy2.rlike.container":
        raise InputError(
            "This was an R list, but an rpy2 converter has taken it apart and its class is lost. "
            "Fetch it from R outside the converter's context, and pass it on as it is."
        )
    if not isinstance(value, sexp.Sexp):
        return value
    with _LOCK:
        packed = _invoke("packData", value, _to_r({"assay": assay, "counts": wants_counts}))
        return wire.loads(np.asarray(packed).data)


def call(function: str, argument: RValue) -> RValue:
    """Call one of the package's R functions on plain data, and get plain data back."""
    return from_rpy2(call_for_r(function, argument))


def call_for_r(function: str, argument: RValue) -> RObject:
    """Call one of the package's R functions on plain data, and leave the result in R."""
    with _LOCK:
        return _invoke(function, _to_r(argument))


def check_limma() -> None:
    """Raise an ImportError that says what to install, unless limma can be run."""
    if not call("hasLimma", None):
        raise ImportError(f"R is installed, but limma is not. {_INSTALL}")


def frame_for_r(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose row names R accepts. As in limma, repeated names move to an ID column."""
    if not is_named(table.index):
        return table
    names = table.index.to_flat_index()
    if names.is_unique and not names.hasnans:
        return table.set_axis(names.astype(str))
    table = table.reset_index(drop=True)
    table.insert(0, "ID0" if "ID" in table else "ID", names, allow_duplicates=True)
    return table


def matrix_for_r(table: pd.DataFrame) -> RMatrix:
    """A table of numbers as a matrix, whose names may repeat."""
    rows, columns = (index if is_named(index) else None for index in table.axes)
    return RMatrix(table.to_numpy(dtype=float), rows, columns)


def _to_r(value: RValue) -> RObject:
    data = _rinterface().ByteSexpVector.from_memoryview(memoryview(wire.dumps(value)))
    return _invoke("wireUnpack", data)


def _invoke(function: str, *arguments: object) -> RObject:
    environment = _environment()
    outcome = environment["attempt"](environment[function], *arguments)
    if len(outcome) == 2:
        raise InputError(outcome[1][0])
    return cast("RObject", outcome[0])


@functools.cache
def _rinterface() -> ModuleType:
    if not (shutil.which("R") or os.environ.get("R_HOME") or sys.platform == "win32"):
        raise ImportError(f"This needs R, which is not on the PATH. {_INSTALL}")
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        rinterface.initr()
    except Exception as error:  # rpy2 fails in many ways: cffi's, the loader's and its own.
        remedy = _OLD_R if "symbol" in str(error) or "R_getVar" in str(error) else _INSTALL
        raise ImportError(
            f"This needs rpy2, which could not start R ({error}). {remedy}"
        ) from error
    finally:
        # rpy2 exports R's library path. Worker processes would inherit it, and then load the
        # system's libpython in place of their own.
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if libraries is None else {"LD_LIBRARY_PATH": libraries})
    return cast("ModuleType", rinterface)


@functools.cache
def _environment() -> RValue:
    base = _rinterface().baseenv
    # S4 dispatch looks for functions of the methods package from its caller's environment. In
    # that namespace base R is still found before anything that the user has defined.
    environment = base["new.env"](parent=base["asNamespace"]("methods"))
    for name in ("wire.R", "limma.R", "session.R"):
        with resources.as_file(resources.files(__package__) / name) as path:
            base["sys.source"](str(path), environment)
    return environment
