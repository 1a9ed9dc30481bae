"""Ctrl-C under an old reticulate."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_asking_r() -> Iterator[None]:
    """A context in which Ctrl-C raises KeyboardInterrupt, and runs no R code.

    reticulate 1.28's handler asks R whether the interrupt is still pending. R may act on it
    there and then, and jump out through Python's frames, which can crash the process.
    """
    module = sys.modules.get("rpytools.signals")
    if not hasattr(module, "_callback"):
        yield
        return
    names = vars(module)
    ask, names["_callback"] = names["_callback"], lambda _reset: True
    try:
        yield
    finally:
        names["_callback"] = ask
