"""A table as text and flat arrays, whatever its names and types."""

import json
from collections.abc import Hashable

import numpy as np
import pandas as pd

from epb_bio.data.types import State


def frame_state(frame: pd.DataFrame) -> State:
    """A table in a form that any version of anndata can write, whatever its names and types."""
    columns = {f"column_{j}": _column_state(column) for j, (_, column) in enumerate(frame.items())}
    names = json.dumps([frame.index.name, *frame.columns], default=str)
    state = {"names": names, "index": _column_state(frame.index.to_flat_index()), **columns}
    if isinstance(frame.index, pd.MultiIndex):
        state["index_levels"] = json.dumps(list(frame.index.names), default=str)
    return state


def frame_from(state: State) -> pd.DataFrame:
    """The inverse of `frame_state`."""
    index_name, *names = json.loads(state["names"])
    columns = {j: _column_from(state[f"column_{j}"]) for j in range(len(names))}
    index = pd.Index(_column_from(state["index"])).rename(index_name)
    if "index_levels" in state:
        index = pd.MultiIndex.from_tuples(list(index), names=json.loads(state["index_levels"]))
    return pd.DataFrame(columns, pd.RangeIndex(len(index))).set_axis(names, axis=1).set_axis(index)


def _column_state(column: pd.Series | pd.Index) -> State:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return {"values": column.to_numpy(copy=True)}
    as_levels = column.array if column.dtype == "category" else None
    if as_levels is None:
        try:
            codes, levels = pd.factorize(column)
        except TypeError:
            codes, levels = pd.factorize(column.map(_hashable))
    else:
        codes, levels = as_levels.codes.copy(), as_levels.categories
    about = {"dtype": str(column.dtype), "ordered": getattr(as_levels, "ordered", False)}
    return {"codes": codes, "levels": json.dumps({**about, "levels": levels.tolist()}, default=str)}


def _hashable(value: object) -> Hashable:
    """A list as a tuple, which is how it comes back. A dictionary comes back as text."""
    if isinstance(value, list | set | tuple | np.ndarray):
        return tuple(map(_hashable, value))
    return str(value) if isinstance(value, dict) else value


def _column_from(state: State) -> pd.Series:
    if "values" in state:
        return pd.Series(np.array(state["values"]))
    about = json.loads(state["levels"])
    levels = [_hashable(level) for level in about["levels"]]
    if about["dtype"] == "category":
        dtype = pd.CategoricalDtype(levels, about["ordered"])
        return pd.Series(pd.Categorical.from_codes(state["codes"], dtype=dtype))
    values = pd.Series([*levels, np.nan], dtype=object).iloc[state["codes"]].reset_index(drop=True)
    # Before pandas 3, "str" would turn a missing value into the text "nan".
    return pd.Series(values.astype(about["dtype"]).where(values.notna()))
