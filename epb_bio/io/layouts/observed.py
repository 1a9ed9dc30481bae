"""The samples' values behind a result, as text and flat arrays."""

import json

import numpy as np
import pandas as pd

from epb_bio.data.matching import labels
from epb_bio.data.types import State
from epb_bio.io.layouts.keys import by_attribute, by_key
from epb_bio.io.layouts.linear import pack, unpack_arrays
from epb_bio.results.observed import Observed

_ARRAYS = {
    "values": "values",
    "weights": "weights",
    "kept": "passed_filter",
    "design": "design",
    "loadings": "loadings",
    "units": "units",
    "along": "trend_covariate",
}


def observed_state(seen: Observed) -> State:
    """The sample table is kept as numbers and labels, which is all that the plots tell apart."""
    table = {
        name: column.to_numpy(float, na_value=np.nan).tolist()
        if column.dtype.kind in "iuf"
        else labels(column)
        for name, column in seen.table.items()
    }
    about = [table, list(map(str, seen.table.index)), seen.shown_by, seen.are_blocks]
    return {"about": json.dumps(about), **pack(by_key(_ARRAYS, seen))}


def observed_from(state: State) -> Observed:
    """The inverse of `observed_state`."""
    (table, names, shown_by, are_blocks), arrays = json.loads(state["about"]), unpack_arrays(state)
    parts = by_attribute(_ARRAYS, dict.fromkeys(_ARRAYS) | arrays)
    return Observed(
        table=pd.DataFrame(table, names), shown_by=shown_by, are_blocks=are_blocks, **parts
    )
