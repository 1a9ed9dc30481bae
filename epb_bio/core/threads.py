"""How many threads the linear algebra may use."""

import functools
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> Any:
    """A context in which BLAS uses one thread.

    The matrices are small, so threads mostly wait for each other, and one thread gives the same
    digits on every machine.
    """
    return _blas().limit(limits=1, user_api="blas")


@functools.cache
def _blas() -> Any:
    return ThreadpoolController()
