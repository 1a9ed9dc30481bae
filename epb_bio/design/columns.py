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
    r"|group|rep|run|cohort|id$",
    re.IGNORECASE,
)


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
    # The last word decides: donor_age is a quantity, and day_batch a label.
    quantity, label = ([0, *(m.end() for m in p.finditer(name))][-1] for p in (_QUANTITY, _LABEL))
    if (values % 1 != 0).any() or (quantity and not label):
        return False
    return bool(label > quantity or (values[0] in (0, 1) and (np.diff(values) == 1).all()))


def warn_of_lost_numbers(name: str, column: pd.Series, samples: pd.DataFrame, notes: Notes) -> None:
    """decoupler's pseudobulk makes every column categorical, even an age."""
    is_decouplers = "psbulk_cells" in samples or "psbulk_n_cells" in samples
    if not (is_decouplers and column.dtype == "category") or _LABEL.search(name):
        return
    if column.cat.categories.infer_objects().dtype.kind in "iuf" and column.nunique() > 2:
        notes.warn(
            f"decoupler has made the numbers in {name!r} categorical, so they are used as labels. "
            "For a slope, convert them with `.astype(float)`. For labels, use "
            "`.cat.rename_categories(str)`.",
            "design",
        )


def check_not_mistyped(what: str, column: pd.Series) -> None:
    """Refuse text that is a column of numbers, but for a slip or for how it was read."""
    texts = np.array(labels(column), dtype=object)
    is_text = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").isna()
    distinct = len(set(texts[~is_text]))
    mistyped = is_text.sum() == 1 and distinct > 2
    is_labels = column.dtype == "category" or is_donors_name(column.name)
    if not is_labels and (mistyped or distinct > max(len(texts) / 2, 3)):
        odd = f"has {listing(texts[is_text], 3)} among" if is_text.any() else "is text that holds"
        raise InputError(
            f"{what} {odd} numbers. Make it all numbers, or categorical if its values are labels."
        )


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
