"""What a fit gives back."""

import math
import numbers
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epb_bio.api.options import check_number
from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.core.errors import InputError, check_choice
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.prior import Prior
from epb_bio.core.testing.adjust import ADJUSTMENTS, adjust
from epb_bio.core.testing.methods import Method, critical_values, method_for
from epb_bio.counts.voom import Trend
from epb_bio.results import sentences as describe

TESTED = "tested"
TOO_FEW_COUNTS = "too few counts"
# limma's names for what a table can be sorted by, and their columns here.
_SORT_KEYS = {
    **dict.fromkeys(("p", "P"), "P.Value"),
    **dict.fromkeys(("logFC", "M"), "logFC"),
    **dict.fromkeys(("AveExpr", "A", "Amean"), "AveExpr"),
    **dict.fromkeys(("t", "T"), "t"),
    **dict.fromkeys(("z", "B"), "z"),
    "none": "",
}


@dataclass(frozen=True)
class Settings:
    """How a result was made. `solver` is "given" when the user gave the prior."""

    weighting: str
    covariates: tuple[str, ...]
    paired: bool
    trend: bool
    lfc: float
    alternative: str
    solver: str
    versions: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `fit` or `fit_summary`. Print it for a summary.

    Attributes
    ----------
    table
        A row for every input feature, in input order: its annotation; `logFC`, `AveExpr`, `t`,
        `P.Value`, `adj.P.Val` and `z`; the mean, variance and df of the contrast's first group
        (`_a`) and second (`_b`); and `status`, which is "tested" or says why not.
    prior
        The `Prior` of VREPB or DVEPB; None for the other methods.
    method, contrast
        The method's name, and the two groups. logFC is the first minus the second.
    samples
        The samples that were used, with their groups and, for counts, their library sizes.
    notes
        What was left out and why, and any warnings.
    """

    table: pd.DataFrame
    prior: Prior | None
    method: str
    contrast: tuple[str, str]
    samples: pd.DataFrame
    notes: tuple[str, ...]
    _settings: Settings
    _summary: Summary  # of the tested features, after any trend is taken out
    _trends: tuple[Trend, ...]

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """What was compared and how, what was found, and what was left out."""
        return "\n".join(line for line in (*self._sentences().values(), *self.notes) if line)

    def top_table(
        self,
        number: float | None = 10,
        *,
        sort_by: str = "p",
        p_value: float = 1.0,
        lfc: float = 0.0,
        confint: bool | float = False,
        adjust_method: str = "BH",
    ) -> pd.DataFrame:
        """Adjust, filter, sort and cut the table, as limma's topTable does.

        Parameters
        ----------
        number
            At most this many rows; None for all. Untested features come last.
        sort_by
            "p"; "logFC", "t" or "z", by size; "AveExpr"; or "none".
        p_value, lfc
            Keep rows whose adjusted p-value is at most `p_value` and whose |logFC| is at least
            `lfc`. This `lfc` only filters: to test against a threshold, pass `lfc` to `fit`.
        confint
            True, or a level, adds the intervals `CI.L` and `CI.R`; see `confint`.
        adjust_method
            "BH", "BY", "holm", "hochberg", "bonferroni" or "none".
        """
        check_choice("sort_by", sort_by, tuple(_SORT_KEYS))
        check_choice("adjust_method", adjust_method, ADJUSTMENTS)
        check_number("number", math.inf if number is None else number, 0)
        check_number("p_value", p_value, 0, 1)
        check_number("lfc", lfc, 0)
        adjusted = adjust(self.table["P.Value"].to_numpy(), adjust_method)
        keep = np.ones(len(adjusted), dtype=bool)
        if p_value < 1:
            keep &= adjusted <= p_value
        if lfc > 0:
            keep &= self.table["logFC"].abs().to_numpy() >= lfc
        order = self._order(_SORT_KEYS[sort_by])
        rows = order[keep[order]][: None if number is None else int(min(number, len(order)))]
        top = self.table.iloc[rows].copy()
        top["adj.P.Val"] = adjusted[rows]
        if confint:
            level = 0.95 if isinstance(confint, bool | np.bool_) else confint
            bounds = self._bounds(level, rows, "confint")
            after = list(top.columns).index("logFC") + 1
            top.insert(after, "CI.R", bounds[1])
            top.insert(after, "CI.L", bounds[0])
        return top

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Intervals for logFC, as `CI.L` and `CI.R`, that invert the method's own test.

        An interval excludes zero exactly when the p-value without a threshold is below
        1 − level. After a one-sided test it is one-sided too.
        """
        low, high = self._bounds(level, np.arange(len(self.table)))
        return pd.DataFrame({"CI.L": low, "CI.R": high}, self.table.index)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a self-contained HTML page with the plots, the table and the methods."""
        from epb_bio.report import write_report

        write_report(self, path)

    def _sentences(self) -> dict[str, str]:
        made = self._settings
        return {
            "comparison": f"{self._test.label}: {describe.comparison(self.contrast, self.samples)}",
            "hypothesis": describe.hypothesis(self.contrast, made.lfc, made.alternative),
            "model": describe.model(made.weighting, made.covariates, made.paired, made.trend),
            "features": describe.features(self.table["status"], TESTED),
            "discoveries": describe.discoveries(self.table),
            "variances": describe.variances(self._summary, self.contrast),
            "certificate": describe.certificate(self.prior, made.solver),
        }

    @property
    def _test(self) -> Method:
        return method_for(self.method, self._settings.paired)

    @property
    def _tested(self) -> Bools:
        """The rows of `table` that `_summary` describes, provided that they still line up."""
        tested = (self.table["status"] == TESTED).to_numpy(dtype=bool)
        if not np.array_equal(self.table["logFC"].to_numpy()[tested], self._summary.difference):
            raise InputError(
                "This result's table has been sorted, cut or edited in place, and no longer "
                "matches the fit. Fit again, and work on a copy of the table."
            )
        return tested

    def _order(self, column: str) -> Ints:
        if not column:
            return np.arange(len(self.table))
        values = self.table[column].to_numpy()
        untested = self.table["P.Value"].isna().to_numpy()
        if column != "P.Value":
            return np.lexsort((-values if column == "AveExpr" else -np.abs(values), untested))
        # z breaks the ties among p-values that have underflowed.
        z = self.table["z"].to_numpy()
        evidence = {"two-sided": np.abs(z), "greater": z, "less": -z}[self._settings.alternative]
        return np.lexsort((-evidence, values))

    def _bounds(self, level: float, rows: Ints, argument: str = "level") -> tuple[Floats, Floats]:
        if not (isinstance(level, numbers.Real) and 1e-6 <= float(level) <= 1 - 1e-9):
            raise InputError(
                f"`{argument}=` needs a level between 0 and 1, such as 0.95, but got {level!r}."
            )
        alternative, tested = self._settings.alternative, self._tested
        summary = self._summary.take((np.cumsum(tested) - 1)[rows[tested[rows]]])
        tail = (1 - level) / 2 if alternative == "two-sided" else 1 - level
        margin = critical_values(self._test, summary, self.prior, tail)
        low, high = np.full((2, len(rows)), np.nan)
        low[tested[rows]] = -np.inf if alternative == "less" else summary.difference - margin
        high[tested[rows]] = np.inf if alternative == "greater" else summary.difference + margin
        return low, high
