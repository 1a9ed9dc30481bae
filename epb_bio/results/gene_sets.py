"""What `gene_sets` gives back."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Ints
from epb_bio.core.checks import check_flag, check_number
from epb_bio.core.errors import InputError, choices, nearest
from epb_bio.core.notes import Note
from epb_bio.data.matching import label
from epb_bio.results.table import stacked_with_global_fdr


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GeneSets:
    """The outcome of `gene_sets` for one contrast. Print it for a summary.

    Attributes
    ----------
    table : DataFrame
        A row for each set that was tested, in input order. `size` counts its tested features.
        `score` is about their mean z less that of all features, and `direction` is its sign: "Up"
        or "Down". Then come `z`, `P.Value` and `adj.P.Val`. `leading` lists the genes that moved
        furthest in that direction. `stands_with` names the strongest set that is nearly the same
        genes, which may be the set itself.
    title : str
        The contrast.
    features : DataFrame
        For every row of the result's table: the `gene` by which it was matched, and its `z`, which
        is NaN if it was not tested.
    members : dict
        For each set, the positions of its rows in `features`.
    sample_scores : DataFrame
        Sets × samples: the scores that were tested, with the rest of the design taken out.
    groups : Series
        Each sample's group; or, for a slope, its value of the covariate.
    notes : tuple of str
        How many genes were matched, and which sets were left out.
    """

    table: pd.DataFrame
    title: str
    features: pd.DataFrame
    members: dict[str, Ints]
    sample_scores: pd.DataFrame
    groups: pd.Series
    notes: tuple[Note, ...]

    def __repr__(self) -> str:
        return "\n".join([f"Gene sets: {self.title}", f"Found {_found(self.table)}.", *self.notes])

    def top_table(
        self, number: float | None = 10, *, p_value: float = 1.0, distinct: bool = False
    ) -> pd.DataFrame:
        """The strongest sets first.

        Parameters
        ----------
        number : int or None, default 10
            At most this many rows, even with `p_value`; None for all.
        p_value : float, default 1
            Keep the sets whose adjusted p-value is at most this.
        distinct : bool, default False
            Keep only the strongest of the sets that are nearly the same genes.

        Returns
        -------
        DataFrame
            Rows of `table`.

        Examples
        --------
        >>> import epb_bio as epb
        >>> result = epb.fit(epb.datasets.simulated(features=200), "group", ("A", "B"))
        >>> sets = {f"set {k}": result.table.index[k::10] for k in range(10)}
        >>> len(epb.gene_sets(result, sets).top_table(3))
        3
        """
        return _top(self.table, number, p_value, distinct)

    def genes(self, name: str) -> pd.DataFrame:
        """One set's features, from the furthest in the set's direction.

        Parameters
        ----------
        name : str
            The set.

        Returns
        -------
        DataFrame
            Its rows of `features`.

        Examples
        --------
        >>> import epb_bio as epb
        >>> result = epb.fit(epb.datasets.simulated(features=200), "group", ("A", "B"))
        >>> epb.gene_sets(result, {"first": result.table.index[:20]}).genes("first").shape
        (20, 2)
        """
        if name not in self.members:
            guess = nearest(name, self.members)
            advice = f"Did you mean {guess!r}?" if guess else "The tested sets are in `table`."
            raise InputError(f"No set called {name!r} was tested. {advice}")
        is_down = bool(self.table.loc[name, "direction"] == "Down")
        return self.features.iloc[self.members[name]].sort_values("z", ascending=is_down)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StratifiedGeneSets(Mapping[str, GeneSets]):
    """The outcome of `gene_sets` in each cell type. Like a dict, it gives each type's `GeneSets`.

    Attributes
    ----------
    table : DataFrame
        The types' tables, one under another, after a first column named `by`. `adj.P.Val` is the
        FDR within a type, and `adj.P.Val.global` that across all of them.
    results : dict
        Each type's `GeneSets`.
    skipped : dict
        For each type in which no set could be tested, the reason.
    """

    by: str
    results: dict[str, GeneSets]
    skipped: dict[str, str]

    @cached_property
    def table(self) -> pd.DataFrame:
        tables = {name: sets.table for name, sets in self.results.items()}
        return stacked_with_global_fdr(tables, self.by)

    def __getitem__(self, key: object) -> GeneSets:
        name = label(key) or ""
        if name not in self.results:
            why = self.skipped.get(name) or choices(name, self.results)
            raise KeyError(f"There are no gene sets for {name!r}. {why}")
        return self.results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        lines = [f"  {name}: {_found(sets.table)}" for name, sets in self.results.items()]
        lines += [f"  {name}: skipped. {reason}" for name, reason in self.skipped.items()]
        first = next(iter(self.results.values()))
        return "\n".join([f"Gene sets: {first.title}, by {self.by}:", *lines, first.notes[0]])

    def top_table(
        self, number: float | None = 10, *, p_value: float = 1.0, distinct: bool = False
    ) -> pd.DataFrame:
        """The strongest sets of all types first.

        Parameters
        ----------
        number : int or None
            The most rows to give; None gives all.
        p_value : float
            Keep the sets whose `adj.P.Val`, the FDR within their type, is at most this.
        distinct : bool
            Keep only the first set of each family of overlapping sets.

        Returns
        -------
        DataFrame
            Rows of `table`.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=200)
        >>> by_type = epb.fit_by(adata, "group", ("A", "B"), weights="equal")
        >>> epb.gene_sets(by_type, {"first": adata.var_names[:20]}).top_table().index.tolist()
        ['first']
        """
        return _top(self.table, number, p_value, distinct)


def _top(table: pd.DataFrame, number: float | None, p_value: float, distinct: bool) -> pd.DataFrame:
    check_number("number", math.inf if number is None else number, 0)
    check_number("p_value", p_value, 0, 1)
    check_flag("distinct", distinct)
    keep = table["adj.P.Val"] <= p_value
    if distinct:
        keep &= table["stands_with"] == table.index
    table = table[keep.to_numpy()]
    order = np.argsort(-np.abs(table["z"].to_numpy()), kind="stable")
    return table.iloc[order[: None if number is None else int(min(number, len(order)))]]


def _found(table: pd.DataFrame) -> str:
    found = table[table["adj.P.Val"] <= 0.1]
    text = f"{len(found):,} of {len(table):,} sets at FDR 0.1"
    if found.empty:
        return text
    up = int((found["direction"] == "Up").sum())
    distinct = found["stands_with"].nunique()
    return f"{text} ({up:,} up, {len(found) - up:,} down), of which {distinct:,} are distinct"
