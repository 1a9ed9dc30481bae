"""What a column of the sample table holds: labels, numbers that are really labels, or dates."""

import re

import numpy as np
import pandas as pd

_QUANTITY = re.compile(
    r"dose|time|day|week|month|year|hour|minute|\bage|_age|conc|temp|stage|grade|score",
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
    if not 2 < column.nunique() <= len(column) / 2:
        return False
    if is_dated(column):
        return True
    values = np.unique(column.to_numpy(dtype=float))
    if (values % 1 != 0).any() or (_QUANTITY.search(name) and not _LABEL.search(name)):
        return False
    return bool(_LABEL.search(name) or (values[0] in (0, 1) and (np.diff(values) == 1).all()))
