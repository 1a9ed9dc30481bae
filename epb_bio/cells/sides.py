"""Which cells a stored scanpy group compares, and how many of them have each gene."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from epb_bio.cells.aggregation import cells_in_rows, detected, number_combinations
from epb_bio.core.arrays import Bools
from epb_bio.core.errors import InputError, listing
from epb_bio.data.annotated import in_memory
from epb_bio.data.matching import labels, named_column
from epb_bio.data.types import State

if TYPE_CHECKING:
    from anndata import AnnData

REST = "rest"


class Sides(NamedTuple):
    """A level of the `condition` against its reference; within one `kind` of the column `by`."""

    condition: str
    level: str
    reference: str
    by: str = ""
    kind: str = ""

    def cells(self, obs: pd.DataFrame) -> tuple[Bools, Bools]:
        """The rows on each side."""
        groups, within = _texts(obs, self.condition), np.ones(len(obs), dtype=bool)
        if self.by:
            within = (_texts(obs, self.by) == self.kind).to_numpy()
        first, second = groups == self.level, groups == self.reference
        if self.reference == REST and not second.any():
            second = ~first & groups.notna()
        return first.to_numpy() & within, second.to_numpy() & within


def _texts(obs: pd.DataFrame, name: str) -> pd.Series:
    codes, values = pd.factorize(named_column(obs, name, "groupby"))
    return pd.Series(np.array(labels([*values, None]), dtype=object)[codes], dtype=object)


def sides_state(sides: Mapping[str, Sides]) -> dict[str, object]:
    """For scanpy's `params`: each field, with a value for each group."""
    return {f"sides_{name}": [getattr(s, name) for s in sides.values()] for name in Sides._fields}


def stored_sides(adata: "AnnData", key: str) -> tuple[State, dict[str, Sides]]:
    """What `rank_genes_groups` stored under a key, and the sides of each of its groups."""
    entry = adata.uns.get(key, {})
    if "sides_level" not in entry.get("params", {}):
        raise InputError(
            f"uns[{key!r}] does not say which cells were compared. Run `epb.rank_genes_groups`, or "
            f"pass `key=`. The keys are {listing(adata.uns)}."
        )
    rows = zip(*(entry["params"][f"sides_{name}"] for name in Sides._fields), strict=True)
    groups = entry["names"].dtype.names
    return entry, {name: Sides(*map(str, row)) for name, row in zip(groups, rows, strict=True)}


def fractions(
    adata: "AnnData", sides: Mapping[str, Sides], layer: str | None, use_raw: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Genes × groups: the share of each side's cells that have the gene."""
    obs, first = in_memory(adata.obs), next(iter(sides.values()))
    if cells_in_rows(adata, obs) is not None:
        raise InputError(
            "The rows of this data are sums, so the share of cells that have a gene is unknown. "
            "Use the cells, or leave out `pts=`."
        )
    columns = [obs[name] for name in (first.condition, first.by) if name]
    member = number_combinations(columns, [first.condition])
    counts = detected(adata, member, layer, use_raw)
    shares: list[dict[str, pd.Series]] = [{}, {}]
    for name, own in sides.items():
        for share, cells in zip(shares, own.cells(obs), strict=True):
            share[name] = counts.iloc[np.unique(member[cells])].sum() / cells.sum()
    return pd.DataFrame(shares[0]), pd.DataFrame(shares[1])
