"""What `fit_by` gives back."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from epb_bio.core.errors import listing
from epb_bio.core.testing.adjust import adjust
from epb_bio.results.result import Result
from epb_bio.results.table import stacked

# The name of the only stratum, when there is no cell type.
ALL_CELLS = "all"


@dataclass(frozen=True, eq=False, repr=False)
class StratifiedResult:
    """The outcome of `fit_by`.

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
    contrast: tuple[str, str]
    results: dict[str, Result]
    skipped: dict[str, str]
    dropped: pd.DataFrame

    @cached_property
    def table(self) -> pd.DataFrame:
        table = stacked({name: result.table for name, result in self.results.items()}, self.by)
        after = list(table.columns).index("adj.P.Val") + 1
        table.insert(after, "adj.P.Val.global", adjust(table["P.Value"].to_numpy()))
        return table

    def __repr__(self) -> str:
        lines = ["{} minus {}".format(*self.contrast) + f", by {self.by}:"]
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
    def warnings(self) -> tuple[str, ...]:
        """The tested types' warnings. One that not all of them share names its types."""
        names = defaultdict(list)
        for name, result in self.results.items():
            for message in result.warnings:
                names[message].append(name)
        return tuple(
            message if len(own) == len(self.results) else f"In {listing(own)}: {message}"
            for message, own in names.items()
        )
