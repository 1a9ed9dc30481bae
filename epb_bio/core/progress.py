"""Progress bars, on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

_T = TypeVar("_T")
_PATIENCE = 1.5  # seconds


def track(items: Iterable[_T], total: int, description: str, show: bool) -> Iterator[_T]:
    """Yield the items, with a bar on a terminal once the work has lasted long enough."""
    show = show and _is_terminal()
    remaining, start, done = iter(items), time.monotonic(), 0
    for item in remaining:
        yield item
        done += 1
        if show and done < total and time.monotonic() - start >= _PATIENCE:
            break
    else:
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total, completed=done)
        for item in remaining:
            yield item
            bar.advance(task)


def _is_terminal() -> bool:
    """A log or a notebook would keep the bar. Under R, standard error may lack `isatty`."""
    return bool(getattr(sys.stderr, "isatty", bool)())
