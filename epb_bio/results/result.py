"""What a fit gives back."""

import functools
import math
import numbers
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.core.checks import check_choice, check_number
from epb_bio.core.errors import InputError
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.prior import Prior
from epb_bio.core.testing.adjust import ADJUSTMENTS, adjust
from epb_bio.core.testing.methods import critical_values, method_for
from epb_bio.counts.voom import Trend
from epb_bio.results import sentences
from epb_bio.results.table import SORT_KEYS, TESTED, row_order

TMM = "TMM"


@dataclass(frozen=True)
class Settings:
    """How a result was made. `solver` is "given" when the user gave the prior.

    For counts, `scaling` is `TMM`, or a phrase for whatever else gave the library sizes.
    """

    weighting: str
    covariates: tuple[str, ...]
    paired: bool
    trend: bool
    lfc: float
    alternative: str
    solver: str
    versions: dict[str, str]
    scaling: str = TMM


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
        What was used, what was left out and why, and any warnings.
    warnings
        Those of the notes that were warnings.
    settings, statistics, voom_trends
        What intervals, plots and the report are made from: the options, the tested features'
        statistics after any trend is taken out, and voom's curves. Their parts may change
        between releases.
    """

    table: pd.DataFrame
    prior: Prior | None
    method: str
    contrast: tuple[str, str]
    samples: pd.DataFrame
    notes: tuple[str, ...]
    settings: Settings
    statistics: Summary
    voom_trends: tuple[Trend, ...]
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """What was compared and how, what was found, and what was left out."""
        return "\n".join(line for line in (*self.sentences.values(), *self.notes) if line)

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
        check_choice("sort_by", sort_by, tuple(SORT_KEYS))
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
        order = row_order(self.table, SORT_KEYS[sort_by], self.settings.alternative)
        rows = order[keep[order]][: None if number is None else int(min(number, len(order)))]
        top = self.table.iloc[rows].copy()
        top["adj.P.Val"] = adjusted[rows]
        if confint:
            level = 0.95 if isinstance(confint, bool | np.bool_) else confint
            bounds = intervals(self, level, rows, "confint")
            after = list(top.columns).index("logFC") + 1
            top.insert(after, "CI.R", bounds[1])
            top.insert(after, "CI.L", bounds[0])
        return top

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Intervals for logFC, as `CI.L` and `CI.R`, that invert the method's own test.

        An interval excludes zero exactly when the p-value without a threshold is below
        1 − level. After a one-sided test it is one-sided too.
        """
        low, high = intervals(self, level, np.arange(len(self.table)))
        return pd.DataFrame({"CI.L": low, "CI.R": high}, self.table.index)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a self-contained HTML page with the plots, the table and the methods."""
        report_on(self, path)

    @property
    def label(self) -> str:
        """The test's name in print."""
        return method_for(self.method, self.settings.paired).label

    @property
    def sentences(self) -> dict[str, str]:
        """The lines of `summary`, by topic."""
        made = self.settings
        return {
            "comparison": f"{self.label}: {sentences.comparison(self.contrast, self.samples)}",
            "hypothesis": sentences.hypothesis(self.contrast, made.lfc, made.alternative),
            "model": sentences.model(made.weighting, made.covariates, made.paired, made.trend),
            "features": sentences.features(self.table["status"], TESTED),
            "discoveries": sentences.discoveries(self.table),
            "variances": sentences.variances(self.statistics, self.contrast),
            "certificate": sentences.certificate(self.prior, made.solver),
        }


@functools.singledispatch
def report_on(outcome: object, path: str | os.PathLike[str]) -> None:
    """Write a report. Results know nothing of plots or files: `epb_bio.report` registers here."""
    raise TypeError(f"There is no report for a {type(outcome).__name__}.")


def intervals(
    result: Result, level: float, rows: Ints, argument: str = "level"
) -> tuple[Floats, Floats]:
    """The ends of the intervals for some rows of a result's table."""
    if not (isinstance(level, numbers.Real) and 1e-6 <= float(level) <= 1 - 1e-9):
        raise InputError(
            f"`{argument}=` needs a level between 0 and 1, such as 0.95, but got {level!r}."
        )
    alternative, tested = result.settings.alternative, _tested(result)
    summary = result.statistics.take((np.cumsum(tested) - 1)[rows[tested[rows]]])
    tail = (1 - level) / 2 if alternative == "two-sided" else 1 - level
    method = method_for(result.method, result.settings.paired)
    margin = critical_values(method, summary, result.prior, tail)
    low, high = np.full((2, len(rows)), np.nan)
    low[tested[rows]] = -np.inf if alternative == "less" else summary.difference - margin
    high[tested[rows]] = np.inf if alternative == "greater" else summary.difference + margin
    return low, high


def _tested(result: Result) -> Bools:
    """The rows of the table that the statistics describe, provided that they still line up."""
    tested = (result.table["status"] == TESTED).to_numpy(dtype=bool)
    if not np.array_equal(result.table["logFC"].to_numpy()[tested], result.statistics.difference):
        raise InputError(
            "This result's table has been sorted, cut or edited in place, and no longer "
            "matches the fit. Fit again, and work on a copy of the table."
        )
    return tested
