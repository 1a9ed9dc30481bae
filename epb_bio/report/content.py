"""A result as the plain data that the page's script draws."""

import numpy as np
import pandas as pd

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.checks import Keywords
from epb_bio.core.limits import MIN_FEATURES
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.two_group.prior import Prior
from epb_bio.pl._labels import change_name, compared, prior_groups, side_names, value_name
from epb_bio.report import wording
from epb_bio.report.columns import columns_of, numbers
from epb_bio.report.figures import figures_of
from epb_bio.report.limma import moderated_p_values
from epb_bio.report.rows import Shown
from epb_bio.results.result import Result, intervals
from epb_bio.results.table import TESTED

LIMMA = "limma's adj.P.Val"


def limmas(result: Result) -> dict[str, Floats]:
    """The column of limma's adjusted p-values, if it can be made and would add anything."""
    if not result.observed or result.method == MODERATED:
        return {}
    if result.table["P.Value"].count() < MIN_FEATURES:
        return {}
    return {LIMMA: adjust(moderated_p_values(result.observed, result.settings))}


def annotation_of(result: Result, with_values: bool) -> pd.DataFrame:
    """What came with the features. Numbers among it may be samples' values, or their totals."""
    annotation = result.table.iloc[:, : list(result.table.columns).index(result.estimates[0])]
    is_kept = [with_values or dtype.kind not in "iuf" for dtype in annotation.dtypes]
    return annotation.iloc[:, np.flatnonzero(is_kept)]


def section(result: Result, shown: Shown, more: dict[str, Floats], with_values: bool) -> Keywords:
    """All of one test but names, messages and values. `more` has further columns for the table."""
    table, p = result.table.iloc[shown.rows], result.table["P.Value"].dropna()
    statistics = _statistics(result, shown.rows)
    for name, values in more.items():
        statistics[name] = values[shown.rows]
    ratio_name, ratio = _ratio(result, table)
    if ratio is not None:
        statistics["Variance ratio"] = ratio
    is_tested = (table["status"] == TESTED).to_numpy()
    if not with_values:
        statistics = statistics.drop(columns="AveExpr")
        statistics.loc[~is_tested] = np.nan
    prior, key = _prior(result), wording.column_key(result, ratio_name)
    return {
        "answer": wording.answer(result),
        "summary": wording.summary(result),
        "missing": wording.missing(result, with_values, LIMMA in more),
        "variances": result.sentences["variances"],
        "certificate": result.sentences["certificate"],
        "captions": wording.captions(result, bool(prior and prior["isRatio"])),
        "key": {name: said for name, said in key.items() if name in statistics},
        "method": result.label,
        "change": change_name(result),
        "sides": side_names(result),
        "compared": compared(result),
        "unit": value_name(result),
        "ratio": ratio_name,
        "statistics": columns_of(statistics),
        "estimates": len(result.estimates),
        "untested": table["status"][~is_tested].tolist(),
        "histogram": np.histogram(p, 40 if len(p) > 1000 else 10, (0, 1))[0].tolist(),
        "prior": prior,
        "thinned": shown.thinned,
        "figures": figures_of(result, with_values),
        "samples": _samples(result) if with_values else None,
        "libraries": _libraries(result) if with_values else None,
    }


def _statistics(result: Result, rows: Ints) -> pd.DataFrame:
    is_signed = len(result.estimates) == 1
    names = [*result.estimates, "AveExpr", "t" if is_signed else "F", "P.Value", "adj.P.Val"]
    table = result.table[names].iloc[rows].reset_index(drop=True)
    if is_signed:
        low, high = intervals(result, 0.95, rows)
        table.insert(1, "CI.R", high)
        table.insert(1, "CI.L", low)
    return table


def _two_of(result: Result, groups: tuple[str, ...]) -> tuple[str, ...]:
    """The two variance groups that the test is about, if there are two."""
    pair = compared(result)
    return pair if pair and set(pair) <= set(groups) else groups if len(groups) == 2 else ()


def _ratio(result: Result, table: pd.DataFrame) -> tuple[str, Floats | None]:
    """The ratio of two groups' variances, or else of the highest to the lowest; and its name."""
    model, name = result.settings.model, "Variance in {} / in {}"
    groups = tuple(model.variance_groups) if model else result.contrast
    if result.settings.paired or len(groups) < 2:
        return "", None
    if not model or "variance_a" in table:
        ratio = table["variance_a"] / table["variance_b"]
        return name.format(*prior_groups(result)), ratio.to_numpy()
    if pair := _two_of(result, groups):
        first, second = (table[f"variance.{group}"] for group in pair)
        return name.format(*pair), (first / second).to_numpy()
    each = table[[f"variance.{group}" for group in groups]]
    return "Highest group variance / lowest", (each.max(axis=1) / each.min(axis=1)).to_numpy()


def _prior(result: Result) -> Keywords | None:
    """Its distribution of each variance ratio; or, with one group, of the variance."""
    if not (prior := result.prior) or result.method == MODERATED:
        return None
    support = prior.support.reshape(len(prior.mass), -1)
    name = "Variance" + " / trend" * result.settings.trend
    curves, is_ratio = {"": support[:, 0]}, False
    if isinstance(prior, Prior):
        if is_ratio := prior.kind != "difference_variance":
            name = "Variance in {} / in {}".format(*prior_groups(result))
            curves = {"": support[:, 0] / (support[:, 1] if support.shape[1] > 1 else 1)}
    elif is_ratio := len(prior.groups) > 1:
        *others, base = _two_of(result, prior.groups) or (*prior.groups[1:], prior.groups[0])
        name = f"Variance in {others[0] if len(others) == 1 else 'each group'} / in {base}"
        of = dict(zip(prior.groups, support.T, strict=False))
        curves = {group if len(others) > 1 else "": of[group] / of[base] for group in others}
    elif result.method == "vrepb":
        return None
    else:
        curves = {"": support[:, 0] * prior.unit_weight}
    share = prior.mass / prior.mass.sum()
    return {
        "name": name,
        "isRatio": is_ratio,
        "curves": [
            {"name": group, "at": numbers(np.sort(at)), "share": numbers(share[order].cumsum())}
            for group, at in curves.items()
            for order in [np.argsort(at)]
        ],
    }


def _samples(result: Result) -> Keywords | None:
    """The sample table and the map."""
    if not (seen := result.observed):
        return None
    (places, shares), table = seen.sample_map(), seen.table
    if "lib.size" in result.samples and "lib.size" not in table:
        table = table.assign(**{"lib.size": result.samples["lib.size"].to_numpy()})
    return {
        "ids": [str(name) for name in table.index],
        "columns": columns_of(table),
        "shownBy": seen.shown_by,
        "places": [numbers(coordinates) for coordinates in places.T],
        "shares": shares.tolist(),
        "units": None if seen.units is None else seen.units.tolist(),
        "flagged": result.flagged.tolist(),
    }


def _libraries(result: Result) -> Keywords | None:
    """The library sizes and the groups, which even a result without its values has."""
    table, seen = result.samples, result.observed
    # What voom has made elsewhere brings its sizes in the sample table.
    sizes = table.get("lib.size", seen.table.get("lib.size") if seen else None)
    if sizes is None or sizes.dtype.kind not in "iuf":
        return None
    groups = table["variance_group" if result.settings.model else "group"]
    return {
        "ids": [str(name) for name in table.index],
        "sizes": numbers(sizes),
        "groups": columns_of(groups.astype(str).to_frame())[0],
    }
