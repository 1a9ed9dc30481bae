"""Arguments that came from R, as ordinary Python data. Any others pass through."""

import re

import pandas as pd

from epb_bio.data.dataset import is_named
from epb_bio.data.matching import ROW_NUMBERS
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RValue
from epb_bio.r.session import from_rpy2


def plain(value: RValue) -> RValue:
    """An argument as ordinary Python data, if it came from R."""
    value = from_rpy2(value)
    if isinstance(value, RMatrix):
        value = value.to_frame()
        return value if any(map(is_named, value.axes)) else value.to_numpy()
    return value


def plain_covariates(value: RValue) -> RValue:
    """Covariates as ordinary Python data."""
    converted = plain(value)
    return value if converted is value else by_position(converted)


def plain_table(value: RValue) -> RValue:
    """A sample table or a design as ordinary Python data. R's row numbers are marked as such."""
    converted = plain(value)
    from_r = converted is not value and isinstance(converted, pd.DataFrame)
    return by_position(converted) if from_r and is_named(converted.index) else converted


def plain_weights(value: RValue) -> RValue:
    """Weights as ordinary Python data."""
    converted = plain(value)
    from_r = converted is not value and isinstance(converted, pd.Series)
    return by_position(converted) if from_r else converted


def by_position(values: RValue) -> RValue:
    """An R table or vector without names as bare values: by R's custom it is in the data's order.

    model.matrix and arrayWeights number their rows, and a filtered table keeps its old numbers.
    Such names are marked, for `align` to judge.
    """
    if not isinstance(values, pd.DataFrame | pd.Series):
        return values
    if is_named(values.index):
        numbered = all(re.fullmatch(r"[1-9]\d*", str(name)) for name in values.index)
        return values.rename_axis(ROW_NUMBERS) if numbered else values
    if isinstance(values, pd.Series):
        return values.array
    return {name: column.array for name, column in values.items()}
