"""Which cells a stored scanpy group compares, and how many of them have each gene."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from epb_bio.cells.aggregation import cells_in_rows, detected, number_combinations
from epb_bio.core.arrays import Bools, Ints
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
        """The rows on each side, neither of which is empty."""
        groups, within = _texts(obs, self.condition), np.ones(len(obs), dtype=bool)
        if self.by:
            within = (_texts(obs, self.by) == self.kind).to_numpy()
        first, second = groups == self.level, groups == self.reference
        if self.reference == REST and not second.any():
            second = ~first & groups.notna()
        in_level, in_reference = first.to_numpy() & within, second.to_numpy() & within
        if not (in_level.any() and in_reference.any()):
            where = f" in {self.by} {self.kind!r}" if self.by else ""
            raise InputError(
                f"No cell{where} has {self.condition} "
                f"{self.reference if in_level.any() else self.level!r} any more. Use the cells and "
                "labels that were tested, or run `epb.rank_genes_groups` again."
            )
        return in_level, in_reference

    def stored_as(self, name: str) -> "Sides":
        """AnnData's `rename_categories` renames the stored groups, but not our record of them."""
        if not self.by:
            return self._replace(level=name)
        return self if name == f"{self.kind}: {self.level}" else self._replace(kind=name)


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
    sides = (Sides(*map(str, row)) for row in rows)
    return entry, {
        name: comparison.stored_as(name) for name, comparison in zip(groups, sides, strict=True)
    }


def stored_source(entry: State, layer: str | None, use_raw: bool | None) -> tuple[str | None, bool]:
    """The matrix that the user names, or else the one that was tested."""
    if layer is None and use_raw is None:
        return entry["params"].get("layer"), bool(entry["params"]["use_raw"])
    return layer, bool(use_raw)


def find_genes(names: pd.Index, genes: pd.Index) -> Ints:
    """Where each stored gene stands among the data's."""
    if len(lost := names[~names.isin(genes)]):
        raise InputError(
            f"The data no longer has the genes {listing(lost, 5)}. Use the AnnData that was "
            "tested, or pass `use_raw=True` if its .raw has them."
        )
    places = np.flatnonzero(genes.isin(names))
    if not (found := genes[places]).is_unique:
        raise InputError(
            f"Some genes share a name: {listing(found[found.duplicated()].unique(), 5)}. Call "
            "`adata.var_names_make_unique()`, and run `epb.rank_genes_groups` again."
        )
    return places[found.get_indexer(names)]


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
    columns = [named_column(obs, name, "groupby") for name in (first.condition, first.by) if name]
    member = number_combinations(columns, [first.condition])
    counts = detected(adata, member, layer, use_raw)
    shares: list[dict[str, pd.Series]] = [{}, {}]
    for name, comparison in sides.items():
        for share, cells in zip(shares, comparison.cells(obs), strict=True):
            share[name] = counts.iloc[np.unique(member[cells])].sum() / cells.sum()
    return pd.DataFrame(shares[0]), pd.DataFrame(shares[1])
