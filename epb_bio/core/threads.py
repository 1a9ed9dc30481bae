"""Threads over chunks of features, each with BLAS on one thread.

The chunks are the same for any number of threads, and are added up in order. So the results are the
same to the last digit.
"""

import functools
import itertools
import numbers
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import Generic, TypeVar

from threadpoolctl import ThreadpoolController

from epb_bio.core.errors import InputError

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "SLURM_CPUS_PER_TASK")
# More threads than this mostly wait for the interpreter's lock.
_MOST_BY_DEFAULT = 4
_wanted: ContextVar[int | None] = ContextVar("n_jobs", default=None)
_is_worker = ContextVar("is_worker", default=False)
_pools: ContextVar[dict[int, ThreadPoolExecutor] | None] = ContextVar("pools", default=None)


def one_thread() -> AbstractContextManager[object]:
    """A context in which BLAS uses one thread.

    The matrices are small, so its threads mostly wait for each other, and one thread gives the
    same digits on every machine.
    """
    context: AbstractContextManager[object] = _blas().limit(limits=1, user_api="blas")
    return context


def check_jobs(n_jobs: object) -> None:
    """Refuse an `n_jobs` that is not a number of threads."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Real) or not n_jobs or n_jobs % 1):
        raise InputError(f"`n_jobs=` needs a number of threads, or -1 for all, but got {n_jobs!r}.")


@contextmanager
def jobs(n_jobs: int | None) -> Iterator[None]:
    """A context in which `in_order` uses this many threads; −1 is one for each core.

    The threads last as long as the outermost context, since new ones are slow to find a core.
    """
    with ExitStack() as stack:
        if n_jobs is not None and not _is_worker.get():
            stack.callback(_wanted.reset, _wanted.set(int(n_jobs)))
        if _pools.get() is None:
            stack.callback(_pools.reset, _pools.set({}))
            stack.callback(_end_pools)
        yield


def _end_pools() -> None:
    for pool in (_pools.get() or {}).values():
        pool.shutdown(cancel_futures=True)


def thread_count() -> int:
    """Return the number of threads to use, which `jobs` may have set.

    By default it is the least of four, the cores, the CPU quota and the usual environment
    variables. A thread other than the main one, such as a Dask worker's, is taken to have one core.
    """
    if (wanted := _wanted.get()) is not None:
        return wanted if wanted > 0 else max(_cores() + 1 + wanted, 1)
    if threading.current_thread() is not threading.main_thread():
        return 1
    limits = [int(text) for name in _LIMITS if (text := os.environ.get(name, "")).isdecimal()]
    return max(min([_cores(), _MOST_BY_DEFAULT, *limits]), 1)


def in_order(
    work: Callable[[_Item], _Outcome], items: Iterable[_Item], batch: int = 1
) -> Iterator[_Outcome]:
    """Do as `map` does, on threads that each take a `batch` of items at a time.

    Only a few batches are queued at once, so Ctrl-C stops the work promptly.
    """
    remaining = iter(items)
    start = list(itertools.islice(remaining, 2 * batch))
    remaining = itertools.chain(start, remaining)
    if len(start) < 2 * batch or (threads := thread_count()) == 1:
        yield from map(work, remaining)
        return
    pending: deque[_Task[list[_Outcome]]] = deque()
    pool = _pool(threads)
    is_temporary = _pools.get() is None
    try:
        while part := list(itertools.islice(remaining, batch)):
            pending.append(_submit(pool, work, part))
            if len(pending) > 3 * threads:
                yield from _first_outcome(pending)
        while pending:
            yield from _first_outcome(pending)
    finally:
        wait([task.future for task in pending if not task.future.cancel()])
        if is_temporary:
            pool.shutdown()


def ahead(work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> Iterator[_Outcome]:
    """As `in_order`, but the other threads start at once, while the caller does something else.

    Work that still waits when the outermost `jobs` ends is dropped.
    """
    if _pools.get() is None or (threads := thread_count()) == 1:
        return in_order(work, items)
    pending = deque(_submit(_pool(threads), work, [item]) for item in items)
    return (_first_outcome(pending)[0] for _ in range(len(pending)))


def _pool(threads: int) -> ThreadPoolExecutor:
    """The context's pool, or else a new one. The caller counts as one of the threads."""
    pool, pools = ThreadPoolExecutor(threads - 1, "epb_bio"), _pools.get()
    return pool if pools is None else pools.setdefault(threads, pool)


@dataclass
class _Task(Generic[_Outcome]):
    job: Callable[[], _Outcome]
    future: Future[_Outcome]


def _submit(
    pool: ThreadPoolExecutor, work: Callable[[_Item], _Outcome], part: list[_Item]
) -> _Task[list[_Outcome]]:
    def run() -> list[_Outcome]:
        _wanted.set(1)
        _is_worker.set(True)
        return [work(item) for item in part]

    job = functools.partial(copy_context().run, run)
    return _Task(job, pool.submit(job))


def _first_outcome(pending: deque[_Task[_Outcome]]) -> _Outcome:
    """The caller is one of the threads: until the first task is done, it takes those that wait."""
    for task in pending:
        if pending[0].future.done():
            break
        if task.future.cancel():
            done_here: Future[_Outcome] = Future()
            try:
                done_here.set_result(task.job())
            except Exception as error:  # Raised in its turn, as it would be on one thread.
                done_here.set_exception(error)
            task.future = done_here
    outcome = pending[0].future.result()
    pending.popleft()
    return outcome


def for_each(work: Callable[[_Item], object], items: Iterable[_Item], batch: int = 1) -> None:
    """As `in_order`, for work that leaves its outcome in place."""
    deque(in_order(work, items, batch), maxlen=0)


@functools.cache
def _cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
