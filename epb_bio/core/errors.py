"""The package's error and warning, and the pieces that their messages share.

Messages put code in backticks and the user's own text in quotes. The R package and the command
line rely on that to respell argument names and leave the user's text alone.
"""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epb_bio.core.notes import Note


class _CarriesNote(Exception):
    """An exception whose message may be a `Note`, and which then shows that note's data."""

    @property
    def kind(self) -> str:
        """What the message is about, in one word."""
        return getattr(next(iter(self.args), None), "kind", "unknown")

    @property
    def samples(self) -> tuple[str, ...]:
        """The names of the samples that the message is about."""
        return getattr(next(iter(self.args), None), "samples", ())


class InputError(_CarriesNote, ValueError):
    """The input cannot be analysed as given. The message names the cause and the remedy."""


class EPBWarning(_CarriesNote, UserWarning):
    """The analysis ran, but something about the input or the fit deserves a look."""


def warn(note: "Note") -> None:
    """Issue an `EPBWarning` that points at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "epb_bio":
        frame, level = frame.f_back, level + 1
    warnings.warn(EPBWarning(note), stacklevel=level)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote the first few items, and count the rest."""
    texts = [str(item) for item in items]
    shown = ", ".join(repr(text) for text in texts[:most]) or "none"
    return f"{shown} and {len(texts) - most:,} more" if len(texts) > most else shown


def nearest(wanted: object, known: Iterable[object]) -> str | None:
    """The known name that `wanted` most resembles, ignoring case, if any does."""
    by_folded = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(str(wanted).casefold(), by_folded, n=1, cutoff=0.5)
    return by_folded[close[0]] if close else None


def choices(wanted: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name: what there is, and the likeliest of them."""
    known = list(known)
    guess = nearest(wanted, known)
    return f"The choices are {listing(known, 30)}." + (f" Did you mean {guess!r}?" if guess else "")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f'In your copy of epb_bio, run: pip install ".[{extra}]"'
        ) from error


def merge_advice(column: str, in_place: bool = False) -> str:
    """What to do with several samples of one donor."""
    return (
        f"{block_advice(column, in_place)} Or merge each {column}'s samples into one: average log "
        f"values, or let `epb.fit_by` sum counts, with `sample={column!r}` and `min_cells=1`."
    )


def block_advice(column: str, in_place: bool = False) -> str:
    """How to make a column a random block, perhaps in place of a fixed term."""
    written = column if column.isidentifier() else f"`{column}`"
    where = "in its place" if in_place else "to the design"
    return f"Use `epb.fit_model`, and add '(1 | {written})' {where}."
