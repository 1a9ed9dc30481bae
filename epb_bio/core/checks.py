"""Checks of single arguments, each with a message that names the argument."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from epb_bio.core.errors import InputError, choices


def check_flag(argument: str, value: object) -> None:
    """Refuse anything but True and False, since text such as "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"`{argument}=` must be `True` or `False`, but got {value!r}.")


def check_number(
    argument: str, value: object, low: float, high: float = math.inf, more: str = ""
) -> None:
    """Refuse anything but a number in a range."""
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and low <= float(value) <= high
    ):
        span = f"of at least {low:g}" if high >= 1e100 else f"from {low:g} to {high:g}"
        needed = f"a number {span} {more}".strip()
        raise InputError(f"`{argument}=` must be {needed}, but got {value!r}.")


def check_count(argument: str, value: object, low: int, high: float = math.inf) -> None:
    """Refuse anything but an integer in a range."""
    check_number(argument, value, low, high)
    if not isinstance(value, numbers.Integral):
        raise InputError(f"`{argument}=` must be an integer, but got {value!r}.")


def check_choice(argument: str, value: object, known: Sequence[str]) -> None:
    """Refuse a value that is not among the known ones."""
    if not (isinstance(value, str) and value in known):
        raise InputError(f"`{argument}=` cannot be {value!r}. {choices(value, known)}")


# Keyword arguments on their way to the function that names and checks them.
Keywords: TypeAlias = dict[str, Any]
