"""Cells of text as numbers, in whichever way the file's locale writes them."""

import re

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Array, Floats
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.io.readers.grid import Grid

# Among words these are labels: "null" is a genotype. "Filtered" is Spectronaut's.
_ALSO_LABELS = frozenset({"NULL", "null", "Filtered"})
MISSING = _ALSO_LABELS | {"", "NA", "N/A", "n/a", "na", "#N/A", "<NA>", "NaN", "nan"}
_SPACES = " '\u00a0\u202f\u2009\u2019"
_NUMBER = re.compile(rf"[-+\u2212]?(?:[.,]?\d[\d.,{_SPACES}]*(?:e[-+]?\d+)?|inf)", re.IGNORECASE)
_UNDETECTED = re.compile(r"<.*|n\.?d\.?|b?l?lo[dq]|b[dlq]{2}", re.IGNORECASE)
# A number as a sheet has it. Thousands may be set off if decimals follow.
_WRITTEN = re.compile(
    rf"-?(?:0|[1-9]\d*)(?:[.,]\d+)?(?:[eE][-+]\d+)?|-?[1-9]\d{{0,2}}(?:[.,{_SPACES}]\d{{3}})+[.,]\d+"
)
# From this many cells, a mark that always precedes three digits does not do so by chance.
_CONVINCING = 50


def is_number(text: str) -> bool:
    """Whether the text is a number in some locale."""
    return _NUMBER.fullmatch(text) is not None


def holds_words(grid: Grid, column: int) -> bool:
    """Whether a column is mostly text, and not values that lie below a limit of detection."""
    cells = grid.cells[:: len(grid.cells) // 1000 + 1, column].tolist()
    cells = [cell for cell in cells if cell not in MISSING]
    numbers = sum(map(is_number, cells))
    undetected = sum(_UNDETECTED.fullmatch(cell) is not None for cell in cells) if numbers else 0
    return 2 * (numbers + undetected) < len(cells)


def parse_number(text: str, decimal: str) -> float:
    """One number, whose thousands may be set off by spaces, apostrophes or the other mark."""
    if text in MISSING:
        return np.nan
    groups = re.escape(_SPACES + ("," if decimal == "." else "."))
    whole, mark, rest = text.replace("\u2212", "-").partition(decimal)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:[{groups}]\d{{2,3}})*[{groups}]\d{{3}}", whole):
        whole = re.sub(f"[{groups}]", "", whole)
    if (decimal == "," and "." in whole) or "_" in text:
        raise ValueError(text)
    return float(f"{whole}{'.' * len(mark)}{rest}")


def parse_columns(grid: Grid, columns: list[int], decimal: str | None, notes: Notes) -> Floats:
    """Some of a grid's columns as numbers, or an error that gives the first cell that is none."""
    cells = grid.cells[:, columns]
    decimal = decimal or _decimal_mark(cells, notes)
    values = np.empty(cells.shape)
    for k, column in enumerate(cells.T):
        if decimal == "." and (plain := _as_plain(column)) is not None:
            values[:, k] = plain
            continue
        known: dict[str, float] = {}
        for row, text in enumerate(column.tolist()):
            if text not in known:
                try:
                    known[text] = parse_number(text, decimal)
                except ValueError:
                    raise InputError(
                        f"{grid.place(row, columns[k])}, which is not a number with {decimal!r} "
                        "as its decimal mark. Correct it, or write NA if it is missing. If the "
                        "column is not a sample, name it in `annotation=`."
                    ) from None
            values[row, k] = known[text]
    return values


def _as_plain(column: Array) -> Floats | None:
    if (np.strings.find(column, "_") >= 0).any():  # Python would read 1_0 as ten.
        return None
    try:
        values: Floats = np.where((column == "") | (column == "NA"), "nan", column).astype(float)
    except ValueError:
        return None
    return values


def _decimal_mark(cells: Array, notes: Notes) -> str:
    has = {mark: np.strings.find(cells, mark) >= 0 for mark in ".,"}
    examples = {mark: _sample(cells[where]) for mark, where in has.items()}
    # A mark is a decimal mark for certain where it comes last and cannot set off thousands.
    votes = {
        mark: sum(_shows_decimal(text, mark) for text in texts) for mark, texts in examples.items()
    }
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    mark, other = (",", ".") if len(examples[","]) > len(examples["."]) else (".", ",")
    marked = examples[mark]
    if not marked or any(text.count(mark) > 1 for text in marked):
        return other if marked else "."
    bare = [text for text in _sample(cells[~has[mark]]) if text.isdigit() and text.strip("0")]
    if any(len(text) > 3 for text in bare) or (mark == "." and not bare):
        return mark
    if len(marked) < _CONVINCING:
        raise InputError(
            f"{marked[0]!r} may be a fraction, or a whole number with its thousands set off. "
            "Pass `decimal=` with '.' or ',' to say which mark starts the decimals."
        )
    decimal = other if bare else mark
    notes.warn(
        f"Numbers such as {marked[0]!r} were read as {parse_number(marked[0], decimal):g}. "
        "If that is wrong, pass `decimal=` with the mark that starts the decimals.",
        "reading",
    )
    return decimal


def _sample(cells: Array) -> list[str]:
    texts: list[str] = cells[:: len(cells) // 5000 + 1].tolist()
    return [text for text in texts if is_number(text)]


def _shows_decimal(text: str, mark: str) -> bool:
    last = max(text.rfind("."), text.rfind(","))
    if text[last] != mark or text.count(mark) > 1:
        return False
    return not re.fullmatch(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}", text)


def typed(texts: list[str]) -> pd.Series:
    """Numbers if every value is plainly one; text, as typed, otherwise."""
    in_words = not all(is_number(text) or text in MISSING for text in texts)
    missing = MISSING - _ALSO_LABELS if in_words else MISSING
    values = pd.Series([None if text in missing else text for text in texts], dtype=object)
    given: list[str] = values.dropna().tolist()
    if not all(map(_WRITTEN.fullmatch, given)):
        return values
    points, commas = (any(_shows_decimal(text, mark) for text in given) for mark in ".,")
    is_marked = [not text.lstrip("-").isdigit() for text in given]
    if not (points or commas) and any(is_marked):
        commas = any("," in text for text in given)
        if commas and not all(is_marked):  # Beside 500, is 1,000 one or a thousand?
            return values
    try:
        parsed = values.map(lambda text: text and parse_number(text, "," if commas else "."))
    except ValueError:
        return values
    numbers = pd.to_numeric(parsed if any(is_marked) else values)
    # 1.1 and 1.10 are two labels, and one number.
    return numbers if numbers.nunique() == values.nunique() else values
