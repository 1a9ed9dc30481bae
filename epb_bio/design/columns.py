"""What a column of the sample table holds: labels, numbers that are really labels, or dates."""

import re

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Note, Notes
from epb_bio.data.matching import labels, levels_of
from epb_bio.data.samples.donors import is_donors_name

_QUANTITY = re.compile(
    r"dose|time|day|week|month|year|hour|minute|\bage|_age|conc|temp|stage|grade|score"
    r"|weight|mass|bmi|size|counts?$",
    re.IGNORECASE,
)
_LABEL = re.compile(
    r"batch|donor|patient|subject|individual|animal|mouse|litter|cage|plate|lane|site|block|pair"
    r"|group|rep|run|cohort|id$|(?<![a-z])date|(?-i:Date)",
    re.IGNORECASE,
)
# 230105 or 20230105.
_WRITTEN_DATE = re.compile(r"(19|20)?\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
# A planned series of doses or times seldom has more levels than this and also uneven replicates.
_MANY_NUMBERS = 10


def is_dated(column: pd.Series) -> bool:
    """Whether a column holds dates or times, and is not categorical."""
    return pd.api.types.infer_dtype(column) in ("date", "datetime", "datetime64")


def in_days(column: pd.Series) -> pd.Series:
    """Dates as days since 1970, which is how R counts them; any other column as it is."""
    if column.dtype.kind == "m":
        return pd.to_timedelta(column) / pd.Timedelta(days=1)
    if not is_dated(column):
        return column
    return (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)


def looks_like_labels(name: str, column: pd.Series) -> bool:
    """Whether numbers or dates that repeat are likely to be names, as batches 1, 2, 3 are."""
    if not 2 < column.nunique() <= len(column) - (2 if is_donors_name(name) else len(column) / 2):
        return False
    if is_dated(column):
        return True
    values = np.unique(column.to_numpy(dtype=float))
    quantity, label = _word_ends(name)
    if (values % 1 != 0).any():
        return False
    if all(_WRITTEN_DATE.fullmatch(f"{value:.0f}") for value in values):
        return True
    if quantity and not label:
        return False
    return bool(label > quantity or (values[0] in (0, 1) and (np.diff(values) == 1).all()))


def _word_ends(name: str) -> tuple[int, int]:
    """Where the last word for a quantity ends, and the last for a label; 0 if there is none.

    The later one decides: donor_age is a quantity, and day_batch a label.
    """
    quantity, label = ([0, *(m.end() for m in p.finditer(name))][-1] for p in (_QUANTITY, _LABEL))
    return quantity, label


def warn_of_lost_numbers(name: str, column: pd.Series, samples: pd.DataFrame, notes: Notes) -> None:
    """Warn of labels that seem to be measurements, if `check_not_mistyped` lets them pass.

    Categories are not always the user's choice: saving an h5ad makes them of text, and
    decoupler's pseudobulk of every column.
    """
    is_category = column.dtype == "category"
    quantity, label = _word_ends(name)
    if column.infer_objects().dtype.kind in "iufmM" or label > quantity or is_donors_name(name):
        return
    is_decouplers = "psbulk_cells" in samples or "psbulk_n_cells" in samples
    if is_decouplers and is_category and not label:
        kind = column.cat.categories.infer_objects().dtype.kind
        if kind in "iuf" and column.nunique() > 2:
            notes.warn(
                f"decoupler has made the numbers in {name!r} categorical, so they are used as "
                "labels. For a slope, convert them with `.astype(float)`. For labels, use "
                "`.cat.rename_categories(str)`.",
                "design",
            )
            return
    numbers, words = _numbers_and_words(column)
    sizes = numbers.value_counts()
    is_measured = quantity or (numbers % 1 != 0).any()
    is_scattered = is_measured and len(sizes) > _MANY_NUMBERS and sizes.max() > 2 * sizes.min()
    is_numbers = _are_numbers(numbers, words)
    if (is_numbers and is_category) or (is_scattered and not is_numbers):
        beside = f", beside {listing(words.unique(), 3)}," if len(words) else ""
        notes.warn(
            f"Column {name!r} holds {len(sizes)} different numbers{beside} as text or categories, "
            "so each is fitted as a level of its own. For a slope, convert the column to numbers. "
            "If they are labels, put a letter before each.",
            "design",
        )


def check_not_mistyped(what: str, column: pd.Series) -> None:
    """Refuse text that is a column of numbers, but for a slip or for how it was read."""
    numbers, words = _numbers_and_words(column)
    is_labels = column.dtype == "category" or is_donors_name(column.name)
    if not is_labels and _are_numbers(numbers, words):
        odd = f"has {listing(words, 3)} among" if len(words) else "is text that holds"
        raise InputError(
            f"{what} {odd} numbers. Make it all numbers; or, if its values are labels, put a "
            "letter before each."
        )


def _numbers_and_words(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The labels that read as numbers, and the others."""
    texts = pd.Series(labels(column), dtype=object).dropna()
    numbers = pd.to_numeric(texts.map(lambda text: text.replace(",", ".")), errors="coerce")
    return numbers.dropna(), texts[numbers.isna()]


def _are_numbers(numbers: pd.Series, words: pd.Series) -> bool:
    """Whether there is one slip among numbers, or too many numbers to be replicated levels."""
    distinct, n = numbers.nunique(), len(numbers) + len(words)
    return (len(words) == 1 and distinct > 2) or distinct > max(n / 2, 3)


def check_complete(what: str, absent: Bools, samples: pd.Index) -> None:
    """Refuse a column that lacks a value for some samples."""
    if absent.any():
        raise InputError(
            Note(
                f"{what} is missing for samples {listing(samples[absent])}. Fill it in, or leave "
                "those samples out.",
                "design",
                samples=samples[absent],
            )
        )


def as_labels(what: str, column: pd.Series) -> pd.Series:
    """A column as a categorical of text, in its own order if it has one, without unused levels."""
    texts = pd.Series(labels(column), column.index, dtype=object)
    check_complete(
        what, (texts.isna() | texts.isin(["nan", "NaN", "<NA>"])).to_numpy(), column.index
    )
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "iuf":
        order = levels_of(labels(column.sort_values()))
    else:
        order = sorted(set(texts))
    return texts.astype(pd.CategoricalDtype(pd.Index(order, dtype=object)))
