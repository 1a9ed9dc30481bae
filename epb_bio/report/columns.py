"""Tables and numbers, in the form that the page's script reads."""

import base64

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.checks import Keywords
from epb_bio.data.matching import labels


def columns_of(table: pd.DataFrame) -> list[Keywords]:
    """Each column's name, and its numbers or its text."""
    return [
        {
            "name": str(name),
            "isNumber": is_number,
            "values": numbers(column) if is_number else labels(column),
        }
        for name, column in table.items()
        for is_number in [column.dtype.kind in "iuf"]
    ]


def numbers(values: Floats | pd.Series) -> list[float | None]:
    """Six significant digits, or all those of a whole number; None for what is not finite."""
    return [
        None
        if not abs(number) < np.inf
        else number
        if number.is_integer()
        else float(f"{number:.6g}")
        for number in pd.Series(values).to_numpy(dtype=float, na_value=np.nan).tolist()
    ]


def packed(values: Floats) -> str:
    """Single-precision numbers as text."""
    return base64.b64encode(values.astype("<f4").tobytes()).decode()
