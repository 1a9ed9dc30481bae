"""What `fit_by` gives back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import ItemsView, Iterator, KeysView, ValuesView
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from epb_bio.core.checks import Keywords
from epb_bio.core.errors import choices, listing
from epb_bio.core.notes import Note, merged
from epb_bio.data.matching import label
from epb_bio.results import sentences
from epb_bio.results.reportable import Reportable
from epb_bio.results.result import Result
from epb_bio.results.table import SORT_KEYS, row_order, stacked_with_global_fdr

# The name of the only stratum, when there is no cell type.
ALL_CELLS = "all"


@dataclass(frozen=True, eq=False, repr=False)
class StratifiedResult(Reportable):
    """The outcome of `fit_by`. Like a dict, it gives each tested type's `Result` by its name.

    Attributes
    ----------
    table
        The tested types' tables, one under another, after a first column named `by`.
        `adj.P.Val` is the FDR within a type, and `adj.P.Val.global` that across all of them.
    results
        Each tested type's `Result`.
    skipped
        For each other type, the reason.
    dropped
        The samples that were left out of a type, with the reasons.
    """

    by: str
    contrast: tuple[str, ...]
    results: dict[str, Result]
    skipped: dict[str, str]
    dropped: pd.DataFrame

    @cached_property
    def table(self) -> pd.DataFrame:
        tables = {name: result.table for name, result in self.results.items()}
        return stacked_with_global_fdr(tables, self.by)

    def __getitem__(self, key: object) -> Result:
        name = label(key) or ""
        if name in self.skipped:
            raise KeyError(f"{name!r} was skipped. {self.skipped[name]}")
        if name not in self.results:
            raise KeyError(f"There is no {self.by} {name!r}. {choices(name, self.results)}")
        return self.results[name]

    def __contains__(self, key: object) -> bool:
        return label(key) in self.results

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __bool__(self) -> bool:
        """Even with no results it is an outcome, and holds the reasons."""
        return True

    def keys(self) -> KeysView[str]:
        """The names of the tested types.

        Returns
        -------
        KeysView
            As a dict gives them.

        Examples
        --------
        >>> import epb_bio as epb
        >>> import anndata, numpy as np
        >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
        >>> cells = anndata.AnnData(simulated)
        >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
        >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
        >>> cells.obs["type"] = ["B", "T"] * 120
        >>> by_type = epb.fit_by(cells, "group", ("KO", "WT"), by="type", sample="donor")
        >>> list(by_type.keys())
        ['B', 'T']
        """
        return self.results.keys()

    def values(self) -> ValuesView[Result]:
        """The results of the tested types.

        Returns
        -------
        ValuesView
            A `Result` for each, as a dict gives them.

        Examples
        --------
        >>> import epb_bio as epb
        >>> import anndata, numpy as np
        >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
        >>> cells = anndata.AnnData(simulated)
        >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
        >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
        >>> cells.obs["type"] = ["B", "T"] * 120
        >>> by_type = epb.fit_by(cells, "group", ("KO", "WT"), by="type", sample="donor")
        >>> [len(result.samples) for result in by_type.values()]
        [6, 6]
        """
        return self.results.values()

    def items(self) -> ItemsView[str, Result]:
        """The name and the result of each tested type.

        Returns
        -------
        ItemsView
            Pairs, as a dict gives them.

        Examples
        --------
        >>> import epb_bio as epb
        >>> import anndata, numpy as np
        >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
        >>> cells = anndata.AnnData(simulated)
        >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
        >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
        >>> cells.obs["type"] = ["B", "T"] * 120
        >>> by_type = epb.fit_by(cells, "group", ("KO", "WT"), by="type", sample="donor")
        >>> {name: result.title for name, result in by_type.items()}
        {'B': 'KO v WT', 'T': 'KO v WT'}
        """
        return self.results.items()

    def top_table(
        self,
        number: float | None = 10,
        *,
        sort_by: str = "p",
        p_value: float = 1.0,
        lfc: float = 0.0,
        confint: bool | float = False,
        adjust_method: str = "BH",
        each: bool = False,
    ) -> pd.DataFrame:
        """List the ten best rows unless `number` is given, even if more pass `p_value`.

        The rows are those of `table`, over all types.

        Parameters
        ----------
        number : int or None, default 10
            At most this many rows; None for all.
        sort_by, adjust_method : str, default "p" and "BH"
            As for a `Result`.
        p_value, lfc : float, default 1.0 and 0.0
            As for a `Result`. `p_value` applies to the adjustment within each type.
        confint : bool or float, default False
            True, or a level, adds the intervals `CI.L` and `CI.R`.
        each : bool, default False
            Give `number` rows of each type, one type after another.

        Returns
        -------
        DataFrame
            A copy of the chosen rows of `table`.

        Examples
        --------
        >>> import epb_bio as epb
        >>> import anndata, numpy as np
        >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
        >>> cells = anndata.AnnData(simulated)
        >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
        >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
        >>> cells.obs["type"] = ["B", "T"] * 120
        >>> by_type = epb.fit_by(cells, "group", ("KO", "WT"), by="type", sample="donor")
        >>> by_type.top_table(2, each=True)["type"].tolist()
        ['B', 'B', 'T', 'T']
        """
        options: Keywords = {"sort_by": sort_by, "p_value": p_value, "lfc": lfc, "confint": confint}
        parts = []
        for name, result in self.items():
            stratum = replace(result, table=self.table[(self.table[self.by] == name).to_numpy()])
            parts.append(stratum.top_table(number, adjust_method=adjust_method, **options))
        if not parts or each:
            return pd.concat(parts or [self.table])
        table, side = pd.concat(parts), next(iter(self.values())).settings.alternative
        order = row_order(table, SORT_KEYS[sort_by], side)
        return table.iloc[order[: None if number is None else int(min(number, len(order)))]]

    def scores(self, column: str = "z", *, key: str | None = None) -> pd.DataFrame:
        """Types × features, as decoupler's methods take them. See `Result.scores`.

        A feature that was tested only in other types has 0.

        Parameters
        ----------
        column : str, default "z"
            "z", "t" or "logFC"; or "F", for an F-test.
        key : str, optional
            Name the columns by this column of the features, as `gene_sets` does. A gene that
            several features stand for has their mean.

        Returns
        -------
        DataFrame
            A row for each tested type.

        Examples
        --------
        >>> import epb_bio as epb
        >>> import anndata, numpy as np
        >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
        >>> cells = anndata.AnnData(simulated)
        >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
        >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
        >>> cells.obs["type"] = ["B", "T"] * 120
        >>> by_type = epb.fit_by(cells, "group", ("KO", "WT"), by="type", sample="donor")
        >>> by_type.scores().index.tolist()
        ['B', 'T']
        """
        rows = [result.scores(column, key=key).set_axis([name]) for name, result in self.items()]
        return pd.concat(rows or [pd.DataFrame()]).fillna(0.0)

    @property
    def question(self) -> str:
        """What was tested, in a few words."""
        first = next(iter(self.values()), None)
        return (
            first.title if first and len(first.estimates) > 1 else sentences.change(self.contrast)
        )

    def __repr__(self) -> str:
        lines = [f"{self.question}, by {self.by}:"]
        for name, result in self.results.items():
            adjusted = result.table["adj.P.Val"]
            lines.append(
                f"  {name}: {(adjusted <= 0.1).sum():,} discoveries at FDR 0.1, of "
                f"{adjusted.count():,} tested in {len(result.samples)} samples"
            )
        lines += [f"  {name}: skipped. {reason}" for name, reason in self.skipped.items()]
        if len(self.dropped):
            lines.append(f"{len(self.dropped)} sample(s) were dropped for too few cells or counts.")
        return "\n".join([*lines, *self.warnings])

    @property
    def warnings(self) -> tuple[Note, ...]:
        """The tested types' warnings. One that not all of them share names its types."""
        by_text: defaultdict[str, dict[str, Note]] = defaultdict(dict)
        for name, result in self.results.items():
            for warning in result.warnings:
                by_text[warning][name] = warning
        return tuple(
            merged(by_type.values()).reworded(
                text if len(by_type) == len(self.results) else f"In {listing(by_type)}: {text}"
            )
            for text, by_type in by_text.items()
        )
