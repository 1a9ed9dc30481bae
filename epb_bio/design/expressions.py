"""Contrasts written as text, such as "(A + B)/2 - C". They are parsed, and never evaluated.

A name may hold spaces, signs or digits, so the text is cut in every way that the names allow.
"""

import itertools
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import TypeAlias

from epb_bio.core.errors import InputError, choices, listing
from epb_bio.design.conditions import EXACTLY, written_out

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_QUOTED = re.compile(r"`([^`]*)`|'([^']*)'|\"([^\"]*)\"")
_MOST_READINGS = 4096

# A weight for each name. A number is a weight for no name.
Sum: TypeAlias = dict[str | None, float]
_Token: TypeAlias = str | Sum


def parse_contrasts(text: str, names: Collection[str]) -> list[dict[str, float]]:
    """The weight of each name, for each of the contrasts that commas separate."""
    readings: list[list[dict[str, float]]] = []
    furthest = [0]
    longest_first = sorted(filter(None, names), key=len, reverse=True)
    for tokens in itertools.islice(_cuts(text, 0, longest_first, furthest), _MOST_READINGS):
        with suppress(ValueError, ZeroDivisionError):
            if (sums := _Parser(tokens).contrasts()) not in readings:
                readings.append(sums)
    if len(readings) == 1:
        return readings[0]
    if readings:
        ways = [
            ", ".join(written_out(s.values(), (f"`{n}`" for n in s), EXACTLY) for s in sums)
            for sums in readings
        ]
        raise InputError(
            f"The contrast {text!r} can be read in several ways. Write one of {listing(ways, 4)}."
        )
    if unknown := re.match(r"[^-+*/(),]+", text[furthest[0] :].lstrip()):
        word = unknown[0].strip(" `'\"")
        raise InputError(
            f"The design has no level, coefficient or term {word!r}. {choices(word, names)}"
        )
    raise InputError(
        f"Cannot read the contrast {text!r}. It must be a sum of levels or coefficients, each "
        f"times a number, such as '(A + B)/2 - C'. The names are {listing(names, 30)}."
    )


def _cuts(text: str, at: int, names: list[str], furthest: list[int]) -> Iterator[list[_Token]]:
    at += len(text[at:]) - len(text[at:].lstrip())
    furthest[0] = max(furthest[0], at)
    if at == len(text):
        yield []
        return
    starts: list[tuple[_Token, int]] = [
        ({n: 1.0}, at + len(n)) for n in names if text.startswith(n, at)
    ]
    if (quoted := _QUOTED.match(text, at)) and quoted[0][1:-1] in names:
        starts.append(({quoted[0][1:-1]: 1.0}, quoted.end()))
    if number := _NUMBER.match(text, at):
        starts.append(({None: float(number[0])}, number.end()))
    # A name or a number is followed by a sign, or by the end.
    starts = [(token, end) for token, end in starts if text[end:].lstrip()[:1] in "+-−*/),"]
    if text[at] in "+-−*/(),":
        starts.append((text[at].replace("−", "-"), at + 1))
    for token, end in starts:
        for rest in _cuts(text, end, names, furthest):
            yield [token, *rest]


class _Parser:
    """Recursive descent. Whatever is not a weighted sum of names raises ValueError."""

    def __init__(self, tokens: list[_Token]) -> None:
        self._left: list[_Token] = ["", *reversed(tokens)]

    def contrasts(self) -> list[dict[str, float]]:
        sums = [self._sum()]
        while self._takes(","):
            sums.append(self._sum())
        if self._left != [""] or any(None in total for total in sums):
            raise ValueError
        return [{str(name): weight for name, weight in total.items()} for total in sums]

    def _takes(self, *signs: str) -> str | None:
        return str(self._left.pop()) if self._left[-1] in signs else None

    def _sum(self) -> Sum:
        total = self._product()
        while sign := self._takes("+", "-"):
            term = _times(self._product(), 1 if sign == "+" else -1)
            total = {name: total.get(name, 0) + term.get(name, 0) for name in total | term}
        return total

    def _product(self) -> Sum:
        total = self._factor()
        while sign := self._takes("*", "/"):
            other = self._factor()
            if sign == "*" and set(total) == {None}:
                total, other = other, total
            if set(other) != {None}:
                raise ValueError
            total = _times(total, other[None] if sign == "*" else 1 / other[None])
        return total

    def _factor(self) -> Sum:
        if sign := self._takes("+", "-"):
            return _times(self._factor(), 1 if sign == "+" else -1)
        if self._takes("("):
            inner = self._sum()
            if not self._takes(")"):
                raise ValueError
            return inner
        if isinstance(token := self._left[-1], str):
            raise ValueError
        self._left.pop()
        return token


def _times(total: Sum, factor: float) -> Sum:
    return {name: weight * factor for name, weight in total.items()}
