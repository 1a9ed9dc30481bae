"""What a fit gives back."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from epb_bio.core.adjust import ADJUSTMENTS, adjust
from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.core.checks import check_choice, check_number
from epb_bio.core.errors import InputError, listing
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Note, as_note
from epb_bio.core.threads import one_thread
from epb_bio.core.two_group.methods import critical_values, method_for
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.counts.voom import VoomCurve
from epb_bio.data.gene_sets import genes_of, identifiers
from epb_bio.results import sentences
from epb_bio.results.observed import Observed
from epb_bio.results.reportable import Reportable
from epb_bio.results.sentences import label_of
from epb_bio.results.settings import Settings
from epb_bio.results.table import SORT_KEYS, TESTED, row_order


@dataclass(frozen=True, eq=False, repr=False)
class Result(Reportable):
    """The outcome of `fit`, `fit_summary` or a model's `test`. Print it for a summary.

    Attributes
    ----------
    table
        A row for every input feature, in input order: its annotation; `logFC`, `AveExpr`, `t`,
        `P.Value`, `adj.P.Val` and `z`; the mean, variance and df of the contrast's first group
        (`_a`) and second (`_b`); and `status`, which is "tested" or says why not. A model's
        test has each variance group's posterior variance in place of those of two groups. An
        F-test has a column for each contrast in place of `logFC`, and `F` for `t` and `z`.
    prior
        The `Prior` of VREPB or DVEPB; None for the other methods.
    method, contrast
        The method's name, and the two groups. logFC is the first minus the second. For a
        model's test that is no such difference, the names of its contrasts.
    samples
        The samples that were used, with their groups and, for counts, their library sizes.
    notes
        What was used, what was left out and why, and any warnings. Each is a string that also has
        a `kind`, such as "swap", and the `samples` that it is about.
    warnings
        Those of the notes that were warnings.
    settings, statistics, voom_trends, observed
        What intervals, plots and the report are made from: the options, the tested features'
        statistics after any trend is taken out, voom's curves, and the samples' values. Their
        parts may change between releases.
    """

    table: pd.DataFrame
    prior: Prior | ModelPrior | None
    method: str
    contrast: tuple[str, ...]
    samples: pd.DataFrame
    notes: tuple[Note, ...]
    settings: Settings
    statistics: SufficientStatistics | ContrastTest
    voom_trends: tuple[VoomCurve, ...]
    warnings: tuple[Note, ...] = ()
    observed: Observed | None = None

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """What was compared and how, what was found, and what was left out.

        Returns
        -------
        str
            A few lines, which are also what printing the result shows.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
        >>> print(result.summary().splitlines()[0])
        VREPB: A (3 samples) v B (9 samples)
        """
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
        """List the ten best rows unless `number` is given, even if more pass `p_value`.

        The table is adjusted, filtered, sorted and cut as by limma's topTable. For every
        discovery, use `top_table(None, p_value=0.05)`.

        Parameters
        ----------
        number : int or None, default 10
            At most this many rows; None for all. Untested features come last.
        sort_by : str, default "p"
            "p"; "logFC", "t" or "z", by size; "AveExpr"; "F" for an F-test; or "none".
        p_value, lfc : float, default 1.0 and 0.0
            Keep rows whose adjusted p-value is at most `p_value` and whose |logFC| is at least
            `lfc`. This `lfc` only filters: to test against a threshold, pass `lfc` to `fit`.
        confint : bool or float, default False
            True, or a level, adds the intervals `CI.L` and `CI.R`; see `confint`.
        adjust_method : str, default "BH"
            "BH", "BY", "holm", "hochberg", "bonferroni" or "none".

        Returns
        -------
        DataFrame
            A copy of the chosen rows of `table`.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
        >>> result.top_table(3, confint=True)[["logFC", "CI.L", "CI.R"]].shape
        (3, 3)
        """
        keys = {
            name: key for name, key in SORT_KEYS.items() if key in ("", *self._statistic_columns)
        }
        check_choice("sort_by", sort_by, tuple(keys))
        check_choice("adjust_method", adjust_method, ADJUSTMENTS)
        check_number("number", math.inf if number is None else number, 0)
        check_number("p_value", p_value, 0, 1)
        check_number("lfc", lfc, 0)
        adjusted = adjust(self.table["P.Value"].to_numpy(), adjust_method)
        keep = np.ones(len(adjusted), dtype=bool)
        if p_value < 1:
            keep &= adjusted <= p_value
        if lfc > 0:
            keep &= self.table[list(self.estimates)].abs().max(axis=1).to_numpy() >= lfc
        order = row_order(self.table, SORT_KEYS[sort_by], self.settings.alternative)
        rows = order[keep[order]][: None if number is None else int(min(number, len(order)))]
        top = self.table.take(rows)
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

        Parameters
        ----------
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            A row for every feature, with NaN for those that were not tested.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
        >>> result.confint(0.9).columns.tolist()
        ['CI.L', 'CI.R']
        """
        low, high = intervals(self, level, np.arange(len(self.table)))
        return pd.DataFrame({"CI.L": low, "CI.R": high}, self.table.index)

    def scores(self, column: str = "z", *, key: str | None = None) -> pd.DataFrame:
        """One row with a column for each tested feature, as decoupler's methods take it.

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
            Its one row is named after the test.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
        >>> result.scores().shape
        (1, 100)
        """
        check_choice("column", column, self._statistic_columns[:-2])
        tested = self.table[self.table["P.Value"].notna()]
        values = tested[column]
        if key is not None:
            genes = genes_of(identifiers(tested, key))
            values = values.iloc[genes.index].groupby(genes.to_numpy(), sort=False).mean()
        if not values.index.is_unique:
            raise InputError(
                f"Some features share a name: {listing(values.index[values.index.duplicated()])}. "
                "Make the names unique, and fit again; or name a column of genes as `key=`."
            )
        return pd.DataFrame([values.to_numpy()], [self.title], values.index.astype(str))

    @property
    def flagged(self) -> Bools:
        """The samples that some warning names."""
        named = {name for warning in self.warnings for name in as_note(warning).listed}
        return np.array([str(name) in named for name in self.samples.index], dtype=bool)

    @property
    def label(self) -> str:
        """The test's name in print."""
        return label_of(self.method, self.settings.paired)

    @property
    def estimates(self) -> tuple[str, ...]:
        """The columns with the estimates: `logFC`, or one for each contrast of an F-test."""
        model = self.settings.model
        return model.contrasts if model and len(model.contrasts) > 1 else ("logFC",)

    @property
    def title(self) -> str:
        """What was tested, in a few words."""
        return sentences.title(self.contrast, self.settings.model)

    @property
    def _statistic_columns(self) -> tuple[str, ...]:
        tests = ("F",) if len(self.estimates) > 1 else ("logFC", "t", "z")
        return (*tests, "AveExpr", "P.Value")

    @property
    def sentences(self) -> dict[str, str]:
        """The lines of `summary`, by topic."""
        made = self.settings
        if made.model:
            groups = sentences.shared_variances(made.model, self.table)
            comparison = f"{self.title}, in {len(self.samples)} samples"
        else:
            assert isinstance(self.statistics, SufficientStatistics)
            groups = sentences.variances(self.statistics, self.contrast)
            comparison = sentences.comparison(self.contrast, self.samples)
        return {
            "comparison": f"{self.label}: {comparison}",
            "hypothesis": sentences.hypothesis(self.contrast, made),
            "model": sentences.model(made),
            "features": sentences.features(self.table["status"], TESTED),
            "discoveries": sentences.discoveries(self.table, len(self.estimates) == 1),
            "variances": groups,
            "certificate": sentences.certificate(self.prior, made.solver),
        }


def intervals(
    result: Result, level: float, rows: Ints, argument: str = "level"
) -> tuple[Floats, Floats]:
    """The ends of the intervals for some rows of a result's table."""
    if not (isinstance(level, numbers.Real) and 1e-6 <= float(level) <= 1 - 1e-9):
        raise InputError(
            f"`{argument}=` needs a level between 0 and 1, such as 0.95, but got {level!r}."
        )
    if len(result.estimates) > 1:
        raise InputError(
            "An F-test has no intervals. Test each of its contrasts alone, for an interval of each."
        )
    alternative, tested = result.settings.alternative, tested_rows(result)
    statistics, prior, chosen = result.statistics, result.prior, tested[rows]
    among = (np.cumsum(tested) - 1)[rows[chosen]]
    tail = (1 - level) / 2 if alternative == "two-sided" else 1 - level
    low, high = np.full((2, len(rows)), np.nan)
    if isinstance(statistics, ContrastTest):
        with one_thread():
            low[chosen], high[chosen] = statistics.bounds(cast("ModelPrior", prior), among, tail)
    else:
        summary, method = statistics.take(among), method_for(result.method, statistics.paired)
        margin = critical_values(method, summary, cast("Prior | None", prior), tail)
        low[chosen], high[chosen] = summary.difference - margin, summary.difference + margin
    if alternative != "two-sided":
        (low if alternative == "less" else high)[chosen] = (
            -np.inf if alternative == "less" else np.inf
        )
    return low, high


def tested_rows(result: Result) -> Bools:
    """The rows of the table that the statistics describe, provided that they still line up."""
    tested = (result.table["status"] == TESTED).to_numpy(dtype=bool)
    known = np.asarray(result.statistics.difference)
    if not np.array_equal(result.table["logFC"].to_numpy()[tested], known):
        raise InputError(
            "This result's table has been sorted, cut or edited in place, and no longer "
            "matches the fit. Fit again, and work on a copy of the table."
        )
    return tested
