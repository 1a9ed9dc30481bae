"""Results as scanpy's getters and plots expect them."""

import numpy as np
import pandas as pd

from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.table import TESTED

# scanpy's fields, with our column for each and its value for a gene that was not tested.
_FIELDS = {
    "scores": ("z", 0.0),
    "logfoldchanges": ("logFC", 0.0),
    "pvals": ("P.Value", 1.0),
    "pvals_adj": ("adj.P.Val", 1.0),
}


def scanpy_layout(
    outcome: StratifiedResult, condition: str | None, layer: str | None, use_raw: bool
) -> dict[str, object]:
    """The entry for `uns`. Without cell types, `condition` is the column of scanpy's groups."""
    tables = {
        outcome.contrast[0] if condition else name: _ranked(result.table)
        for name, result in outcome.results.items()
    }
    params = {
        "groupby": condition or outcome.by,
        "reference": outcome.contrast[1],
        "method": next(iter(outcome.results.values())).method,
        "use_raw": use_raw,
        "layer": layer,
        "corr_method": "benjamini-hochberg",
        "contrast": list(outcome.contrast),
    }
    records = {
        field: np.rec.fromarrays(
            [table[field].to_numpy() for table in tables.values()],
            dtype=[(name, float if field in _FIELDS else object) for name in tables],
        )
        for field in ("names", *_FIELDS, "status")
    }
    return {"params": params, **records}


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    tested = (table["status"] == TESTED).to_numpy()
    fields = {
        field: np.where(tested, table[name], blank) for field, (name, blank) in _FIELDS.items()
    }
    ranked = pd.DataFrame({"names": table.index, **fields, "status": table["status"].to_numpy()})
    return ranked.sort_values("scores", ascending=False, kind="stable")
