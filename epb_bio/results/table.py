"""The columns of a result's table, and the order of its rows."""

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Array, Bools, Ints

TESTED = "tested"
TOO_FEW_COUNTS = "too few counts"
# limma's names for what a table can be sorted by, and their columns here.
SORT_KEYS = {
    **dict.fromkeys(("p", "P", "B"), "P.Value"),
    **dict.fromkeys(("logFC", "M"), "logFC"),
    **dict.fromkeys(("AveExpr", "A", "Amean"), "AveExpr"),
    **dict.fromkeys(("t", "T"), "t"),
    "z": "z",
    "none": "",
}


def annotate(features: pd.DataFrame, columns: dict[str, Array]) -> pd.DataFrame:
    """The features' annotation, then the given columns. Annotation yields a name that both use."""
    taken = {*columns, "CI.L", "CI.R"}
    annotation = features.rename(columns=lambda name: f"{name}.input" if name in taken else name)
    table = pd.DataFrame(columns, index=features.index.copy(), copy=False)
    return pd.concat([annotation.copy(), table], axis=1) if features.shape[1] else table


def spread(values: Array, where: Bools, otherwise: object = np.nan) -> Array:
    """Values at the marked places of a longer array."""
    longer = np.full(len(where), otherwise, dtype=values.dtype)
    longer[where] = values
    return longer


def row_order(table: pd.DataFrame, column: str, alternative: str) -> Ints:
    """The rows from the strongest by one of `SORT_KEYS`' columns, with untested features last."""
    if not column:
        return np.arange(len(table))
    values = table[column].to_numpy()
    untested = table["P.Value"].isna().to_numpy()
    if column != "P.Value":
        return np.lexsort((-values if column == "AveExpr" else -np.abs(values), untested))
    # z breaks the ties among p-values that have underflowed.
    z = table["z"].to_numpy()
    evidence = {"two-sided": np.abs(z), "greater": z, "less": -z}[alternative]
    return np.lexsort((-evidence, values))
