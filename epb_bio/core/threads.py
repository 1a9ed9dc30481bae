"""How many threads the linear algebra may use."""

import functools
from contextlib import AbstractContextManager

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """A context in which BLAS uses one thread.

    The matrices are small, so threads mostly wait for each other, and one thread gives the same
    digits on every machine.
    """
    context: AbstractContextManager[object] = _blas().limit(limits=1, user_api="blas")
    return context


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
