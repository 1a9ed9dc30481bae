"""Labels as text, and the matching of anything labelled to the data's samples, by name."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Ints
from epb_bio.core.errors import InputError, choices, listing, nearest
from epb_bio.core.notes import Note
from epb_bio.data.dataset import is_named
from epb_bio.data.types import Column, Matrix

# Names an index of whole numbers from R, where those are more often row numbers than names.
ROW_NUMBERS = "row numbers"


def label(value: object) -> str | None:
    """A label as text, so that 1, 1.0 and "1" are one label. None if it is missing or blank."""
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        return str(value) if value.strip() else None
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return None
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def labels(values: Iterable[object]) -> list[str | None]:
    """`label` of each value."""
    return [label(value) for value in values]


def unit_labels(values: Iterable[object]) -> list[str | None]:
    """Labels of donors or cell types, where `astype(str)` may have spelt out the missing ones."""
    return [None if text in ("nan", "NaN", "<NA>", "None") else text for text in labels(values)]


def levels_of(texts: Iterable[str | None]) -> list[str]:
    """The distinct labels, in order of appearance."""
    return [text for text in dict.fromkeys(texts) if text is not None]


def is_relabelled(stored: Iterable[object], given: Iterable[object]) -> bool:
    """Whether some sample has two different labels that both sides use."""
    pairs = list(zip(labels(stored), labels(given), strict=True))
    shared = {first for first, _ in pairs} & {second for _, second in pairs} - {None}
    return any(first != second and {first, second} <= shared for first, second in pairs)


def find_contrast(contrast: object, levels: Sequence[str]) -> tuple[str, str]:
    """The two levels that a contrast names."""
    ordered = isinstance(contrast, Sequence | np.ndarray | pd.Series | pd.Index)
    named = list(contrast) if ordered and not isinstance(contrast, str) else []  # type: ignore[call-overload]
    if len(named) != 2:
        example = "({!r}, {!r})".format(*[*levels, "treated", "control"][:2])
        raise InputError(
            f"`contrast=` must name two groups, but got {named or contrast!r}. The groups are "
            f"{listing(levels)}. With `contrast={example}`, logFC is the first minus the second."
        )
    first, second = (find_level(wanted, levels) for wanted in named)
    if first == second:
        raise InputError(f"`contrast=` names {first!r} twice. Name two of {listing(levels)}.")
    return first, second


def find_level(wanted: object, levels: Sequence[str]) -> str:
    """The level that a user means."""
    text = label(wanted) or ""
    # R and spreadsheets write TRUE where Python writes True.
    spellings = [text, text.upper(), text.title()] if text.lower() in ("true", "false") else [text]
    if re.fullmatch(r"-?\d+[.,]\d+", text):  # A sample sheet's 1.50 is the number 1.5.
        spellings.append(str(label(float(text.replace(",", ".")))))
    for spelling in spellings:
        if spelling in levels:
            return spelling
    raise InputError(f"No sample is in a group called {text!r}. {choices(text, levels)}")


def among(names: pd.Index, others: pd.Index) -> Bools:
    """Which names are among the others. Unlike pandas' `isin`, for indexes of any two types."""
    return names.to_flat_index().astype(object).isin(others.to_flat_index())


def positions(wanted: pd.Index, given: pd.Index, what: str, unit: str = "sample") -> Ints:
    """Where each of the data's names stands in `given`, which may hold other names as well."""
    if wanted.equals(given) and (unit != "sample" or wanted.is_unique):
        return np.arange(len(wanted))
    data_names, other = (pd.Index(labels(index), dtype=object) for index in (wanted, given))
    for names, place in ((data_names, "the data"), (other[other.isin(data_names)], what)):
        if not names.is_unique:
            raise InputError(
                f"In {place}, these {unit} names stand more than once, so they cannot be "
                f"matched: {listing(names[names.duplicated()].unique())}. Make each name unique."
            )
    shared = np.flatnonzero(other.isin(data_names))
    at = other[shared].get_indexer(data_names)
    if (at < 0).any():
        missing = data_names[at < 0]
        message = _unmatched(missing, other[~other.isin(data_names)], given, what, unit)
        if unit == "sample":
            raise InputError(Note(message, "labels", samples=missing))
        raise InputError(Note(message, "labels", features=missing))
    return shared[at]


def _unmatched(missing: pd.Index, spare: pd.Index, given: pd.Index, what: str, unit: str) -> str:
    message = f"These {unit}s of the data are not in {what}: {listing(missing)}."
    numbered = all(str(name).isdigit() for name in given) and not any(
        map(str.isdigit, map(str, missing))
    )
    if numbered or not is_named(given):
        return (
            f"{message} It has row numbers for names. Index it by {unit} name, or pass a plain "
            "list that is in the data's order."
        )
    by_r_name = {_as_r_name(name): name for name in spare}
    guesses = {
        name: by_r_name.get(_as_r_name(name)) or nearest(name, spare[:2000]) for name in missing[:6]
    }
    close = [f"{name!r} resembles {guess!r}" for name, guess in guesses.items() if guess]
    if close:
        message += f" Near matches: {'; '.join(close)}."
    elif len(spare):
        message += f" It has {listing(spare, 6)} instead."
    return f"{message} Names are never matched by position: make them agree."


def _as_r_name(name: object) -> str:
    """The name that is left when R's `make.names` can no longer tell the spellings apart."""
    return re.sub(r"^X(?=[\d.])", "", re.sub(r"\W", ".", str(name)))


def align(table: pd.DataFrame, samples: pd.Index, what: str) -> pd.DataFrame:
    """A labelled table's rows for the data's samples. Unnamed samples can only go by position."""
    if table.index.name == ROW_NUMBERS:
        by_name = _numbers_are_names(list(table.index), samples, what)
    else:
        by_name = is_named(samples) or set(table.index) >= set(samples)
    if by_name:
        return table.iloc[positions(samples, table.index, what)].set_axis(samples)
    check_length(len(table), samples, what)
    return table.set_axis(samples)


def _numbers_are_names(numbers: list[str], samples: pd.Index, what: str) -> bool:
    names = labels(samples)
    if numbers != [str(k + 1) for k in range(len(numbers))]:
        return is_named(samples) and not set(names).isdisjoint(numbers)
    if names != numbers and set(names) == set(numbers):
        raise InputError(
            f"The names in {what} are 1 to {len(names)}, which may be row numbers or the data's "
            "sample names, whose order differs. Put the values in the data's order, with or "
            "without names."
        )
    return False


def sample_column(spec: Column, samples: pd.DataFrame, argument: str) -> pd.Series:
    """One value for each sample, from a column's name, labelled values, or values in order."""
    what = f"`{argument}=`"
    if isinstance(spec, str):
        return named_column(samples, spec, argument)
    if isinstance(spec, Mapping):
        spec = pd.Series(spec)
    if isinstance(spec, pd.Series):
        column = align(spec.to_frame(), samples.index, what).iloc[:, 0]
        return pd.Series(column.array, samples.index, name=spec.name)
    if isinstance(spec, pd.DataFrame) and spec.shape[1] == 1:
        return align(spec, samples.index, what).iloc[:, 0]
    if len(shape_of(spec)) != 1:
        raise InputError(
            f"{what} needs a column's name, or one value for each sample, but got "
            f"{type(spec).__name__} with shape {shape_of(spec)}. In place of a design matrix, "
            "give the labels that it was made from."
        )
    check_length(len(spec), samples.index, what)
    return pd.Series(spec).set_axis(samples.index)


def shape_of(values: Matrix) -> tuple[int, ...]:
    """The shape of a list or of any kind of array, and () for anything else."""
    return tuple(np.shape(values))


def check_column_name(name: object, argument: str) -> None:
    """Refuse values, or several names, where the name of one column is needed."""
    if not isinstance(name, str):
        raise InputError(
            f"`{argument}=` must name one column of the sample table, but got "
            f"{type(name).__name__}. Put the labels in a column, and pass its name."
        )


def named_column(table: pd.DataFrame, name: object, argument: str) -> pd.Series:
    """A column of the sample table, or an error that lists the columns."""
    check_column_name(name, argument)
    found = np.flatnonzero(table.columns == name)
    if len(found) > 1:
        raise InputError(f"The sample table has {len(found)} columns called {name!r}. Rename some.")
    if len(found):
        return table.iloc[:, int(found[0])]
    if table.columns.empty:
        raise InputError(
            f"`{argument}=` names a column, {name!r}, but this data has no sample table. "
            "Pass the values themselves, one for each sample."
        )
    raise InputError(
        f"`{argument}=` names {name!r}, which is not a column of the sample table. "
        + choices(name, table.columns)
    )


def check_length(length: int, samples: pd.Index, what: str) -> None:
    """Refuse values that go by position, unless there is one for each sample."""
    if length != len(samples):
        raise InputError(
            f"{what} has {length:,} values, but the data has {len(samples):,} samples. Give one "
            "for each, and check that a matrix has its features in rows and its samples in columns."
        )
