"""The columns of a result's table, and the order of its rows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epb_bio.core.adjust import adjust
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
    "F": "F",
    "none": "",
}


def annotate(features: pd.DataFrame, columns: dict[str, Array]) -> pd.DataFrame:
    """The features' annotation, then the given columns. Annotation yields a name that both use."""
    taken = {*columns, "CI.L", "CI.R", *(("t", "z", "logFC") if "F" in columns else ())}
    annotation = features.rename(columns=lambda name: f"{name}.input" if name in taken else name)
    table = pd.DataFrame(columns, index=features.index.copy(), copy=False)
    return pd.concat([annotation.copy(), table], axis=1) if features.shape[1] else table


def annotation_of(table: pd.DataFrame) -> pd.DataFrame:
    """The features' annotation in the table of one contrast."""
    return table.iloc[:, : list(table.columns).index("logFC")]


def expand(values: Array, where: Bools, otherwise: object = np.nan, *, copy: bool = True) -> Array:
    """Values at the marked places of a longer array. Unless `copy`, it may be the same array."""
    if where.all():
        return values.copy() if copy else values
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
    z = table["z" if "z" in table and "t" in table else "F"].to_numpy()
    evidence = {"two-sided": np.abs(z), "greater": z, "less": -z}[alternative]
    order = np.argsort(values)
    rising = values[order]
    # Only ties, NaN among them, need the slower sort by several keys.
    same = ~(rising[1:] > rising[:-1])
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))[: len(order)]
    rows = np.sort(order[tied])
    order[tied] = rows[np.lexsort((-evidence[rows], values[rows]))]
    return order


def stacked(tables: Mapping[str, pd.DataFrame], heading: str) -> pd.DataFrame:
    """Tables one under another, after a first column with their names."""
    empty = pd.DataFrame(columns=["logFC", "AveExpr", "t", "P.Value", "adj.P.Val"], dtype=float)
    table = pd.concat(list(tables.values()) or [empty]).rename(
        columns={heading: f"{heading}.input"}
    )
    names = np.repeat(list(tables), [len(part) for part in tables.values()])
    table.insert(0, heading, pd.CategoricalIndex(names, categories=list(tables)))
    return table


def stacked_with_global_fdr(tables: Mapping[str, pd.DataFrame], heading: str) -> pd.DataFrame:
    """The `stacked` tables, with `adj.P.Val.global`, which is adjusted across all of them."""
    table = stacked(tables, heading)
    after = list(table.columns).index("adj.P.Val") + 1
    table.insert(after, "adj.P.Val.global", adjust(table["P.Value"].to_numpy()))
    return table
