"""Results as scanpy's getters and plots expect them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.cells.scanpy_arguments import CORRECTIONS
from epb_bio.cells.sides import Sides, sides_state
from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Bools
from epb_bio.core.checks import Keywords
from epb_bio.results.result import Result
from epb_bio.results.table import TESTED

# scanpy's fields, with our column for each and its value for a gene that was not tested.
_FIELDS = {
    "scores": ("z", 0.0),
    "logfoldchanges": ("logFC", 0.0),
    "pvals": ("P.Value", 1.0),
    "pvals_adj": ("adj.P.Val", 1.0),
}


class Ranking(NamedTuple):
    """Which genes are listed, and how. See `rank_genes_groups`."""

    mask: Bools
    n_genes: int | None
    by_size: bool
    correction: str


def scanpy_layout(
    results: Mapping[str, Result], sides: Mapping[str, Sides], ranking: Ranking, source: Keywords
) -> dict[str, object]:
    """The entry for `uns`. `source` has the layer and use_raw."""
    tables = {name: _ranked(result, ranking) for name, result in results.items()}
    first = next(iter(sides.values()))
    params = {
        "groupby": first.by or first.condition,
        "reference": first.reference,
        "method": next(iter(results.values())).method,
        **source,
        "corr_method": ranking.correction,
        "contrast": [first.level, first.reference],
        **sides_state(sides),
    }
    records = {
        field: np.rec.fromarrays(
            [table[field].to_numpy() for table in tables.values()],
            dtype=[(name, float if field in _FIELDS else object) for name in tables],
        )
        for field in ("names", *_FIELDS, "status")
    }
    return {"params": params, **records}


def _ranked(result: Result, ranking: Ranking) -> pd.DataFrame:
    table = result.table[ranking.mask].copy()
    table["adj.P.Val"] = adjust(table["P.Value"].to_numpy(), CORRECTIONS[ranking.correction])
    tested = (table["status"] == TESTED).to_numpy()
    fields = {
        field: np.where(tested, table[name], blank) for field, (name, blank) in _FIELDS.items()
    }
    ranked = pd.DataFrame({"names": table.index, **fields, "status": table["status"].to_numpy()})
    sign = -1 if result.settings.alternative == "less" else 1
    strength = np.abs(fields["scores"]) if ranking.by_size else sign * fields["scores"]
    return ranked.iloc[np.argsort(-strength, kind="stable")[: ranking.n_genes]]
