"""A result as the plain data that the page's script draws."""

import base64

import numpy as np
import pandas as pd

from epb_bio.api.steps.observed import moderated_p_values
from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.core.checks import Keywords
from epb_bio.core.priors.prior import Prior
from epb_bio.core.testing.adjust import adjust
from epb_bio.core.testing.methods import MODERATED
from epb_bio.data.matching import labels
from epb_bio.report.figures import figures_of
from epb_bio.report.methods import methods_paragraph
from epb_bio.results import sentences
from epb_bio.results.result import Result, intervals
from epb_bio.results.table import row_order

ALPHA = 0.1
# Beyond this many discoveries, even those are thinned.
_MOST_DISCOVERIES = 200_000


def section(name: str, result: Result, most_rows: int) -> tuple[Keywords, Ints]:
    """All but the samples' values; and the table's rows that are shown, the strongest first."""
    table, p = result.table, result.table["P.Value"].to_numpy()
    ours, theirs = table["adj.P.Val"].to_numpy(), np.full(len(table), np.nan)
    if result.observed and result.method != MODERATED:
        theirs = adjust(moderated_p_values(result.observed, result.settings))
    rows, thinned = _rows(result, (ours <= ALPHA) | (theirs <= ALPHA), most_rows)
    shown, is_signed = table.iloc[rows], len(result.estimates) == 1
    annotation = shown.iloc[:, : list(table.columns).index(result.estimates[0])]
    own = shown[[*result.estimates, "AveExpr", "t" if is_signed else "F", "P.Value", "adj.P.Val"]]
    if is_signed:
        low, high = intervals(result, 0.95, rows)
        own = pd.concat(
            [own.iloc[:, :1].assign(**{"CI.L": low, "CI.R": high}), own.iloc[:, 1:]], axis=1
        )
    said = result.sentences
    return {
        "name": name or result.title,
        "answer": answer(result),
        "summary": " ".join(said[topic] for topic in ("hypothesis", "model", "features")),
        "variances": said["variances"],
        "certificate": said["certificate"],
        "warnings": result.warnings,
        "notes": [note for note in result.notes if note not in result.warnings],
        "method": result.label,
        "change": f"logFC, {sentences.change(result.contrast)}"
        if is_signed
        else "The largest contrast",
        "sides": [f"Higher in {g}" for g in result.contrast]
        if is_signed and len(result.contrast) == 2
        else ["Up", "Down"],
        "ids": [str(own) for own in shown.index],
        "annotation": columns_of(annotation),
        "statistics": columns_of(own),
        "estimates": len(result.estimates),
        "status": [None if text == "tested" else text for text in shown["status"]],
        "limma": None if np.isnan(theirs).all() else _numbers(theirs[rows]),
        "ratio": _ratio(result, shown),
        "histogram": np.histogram(p[~np.isnan(p)], 40 if len(p) > 1000 else 10, (0, 1))[0].tolist(),
        "prior": _prior(result),
        "thinned": thinned,
        "figures": figures_of(result),
        "methods": methods_paragraph(result)._asdict(),
    }, rows


def answer(result: Result) -> str:
    """The question and the answer, in a sentence."""
    adjusted, made = result.table["adj.P.Val"], result.settings
    found, what = adjusted <= ALPHA, f"change with {result.title}"
    if len(result.estimates) > 1:
        what = f"differ in the {result.title}"
    elif len(result.contrast) == 2:
        first, second = result.contrast
        higher = {"two-sided": "differ between {} and {}", "greater": "are higher in {} than in {}"}
        what = higher.get(made.alternative, "are lower in {} than in {}").format(first, second)
    what += f" by a logFC of more than {made.lfc:g}" * bool(made.lfc)
    level = f"at a false discovery rate of {ALPHA:.0%}"
    return f"Of {adjusted.count():,} features tested, {found.sum():,} {what}, {level}."


def _rows(result: Result, found: Bools, most: int) -> tuple[Ints, str]:
    order = row_order(result.table, "P.Value", result.settings.alternative)
    if len(order) <= most:
        return order, ""
    kept = found[order] & (found[order].cumsum() <= _MOST_DISCOVERIES)
    rest = np.flatnonzero(~kept)
    step = -(-len(rest) // max(most - int(kept.sum()), most // 2))
    kept[rest[:: max(step, 1)]] = True
    which = (
        "every discovery"
        if found.sum() <= _MOST_DISCOVERIES
        else f"the best {_MOST_DISCOVERIES:,} discoveries"
    )
    said = (
        f"To stay quick, this page has {kept.sum():,} of the {len(order):,} features: {which} at "
        f"FDR {ALPHA:g}, and one in {step} of the rest. The download has the same rows."
    )
    return order[kept], said if step > 1 else ""


def _ratio(result: Result, shown: pd.DataFrame) -> Keywords | None:
    """The ratio of the two compared groups' variances, or else of the highest to the lowest."""
    model, name = result.settings.model, "Variance in {} / in {}".format(*result.contrast[:2] * 2)
    if "variance_a" in shown and "variance_b" in shown and not result.settings.paired:
        return {"name": name, "values": _numbers(shown["variance_a"] / shown["variance_b"])}
    if not model or len(model.variance_groups) < 2:
        return None
    variances = shown[[f"variance.{group}" for group in model.variance_groups]]
    if len(result.contrast) == 2 and set(result.contrast) <= set(model.variance_groups):
        first, second = (variances[f"variance.{group}"] for group in result.contrast)
        return {"name": name, "values": _numbers(first / second)}
    ratio = variances.max(axis=1) / variances.min(axis=1)
    return {"name": "Highest group variance / lowest", "values": _numbers(ratio)}


def _prior(result: Result) -> Keywords | None:
    """Its distribution of the variance ratio; or, with one group, of the variance."""
    if not (prior := result.prior) or result.method == MODERATED:
        return None
    groups: tuple[str, ...] = result.contrast
    if isinstance(prior, Prior):
        support = prior.support.reshape(len(prior.mass), -1)
        is_ratio = prior.kind != "difference_variance"
    else:
        is_ratio = len(prior.groups) > 1
        groups = (
            groups if len(groups) == 2 and set(groups) <= set(prior.groups) else prior.groups[:2]
        )
        support = prior.support[:, [prior.groups.index(group) for group in groups]]
    at = support[:, 0] / (support[:, 1] if support.shape[1] > 1 else 1)
    order = np.argsort(at)
    return {
        "name": "Variance in {} / in {}".format(*groups) if is_ratio else "Variance",
        "isRatio": is_ratio,
        "at": _numbers(at[order]),
        "share": _numbers(prior.mass[order].cumsum() / prior.mass.sum()),
    }


def samples_of(result: Result) -> Keywords | None:
    """The sample table and the map."""
    if not (seen := result.observed):
        return None
    (places, shares), table = seen.sample_map(), seen.table
    sizes = result.samples.get("lib.size")
    return {
        "ids": [str(name) for name in table.index],
        "columns": columns_of(table),
        "shownBy": seen.shown_by,
        "compared": result.contrast,
        "places": [_numbers(own) for own in places.T],
        "shares": shares.tolist(),
        "sizes": None if sizes is None else _numbers(sizes),
        "units": None if seen.units is None else seen.units.tolist(),
        "flagged": result.flagged.tolist(),
    }


def packed(values: Floats) -> str:
    """Single-precision numbers as text."""
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def columns_of(table: pd.DataFrame) -> list[Keywords]:
    """Each column's name, and its numbers or its text."""
    return [
        {
            "name": str(name),
            "isNumber": is_number,
            "values": _numbers(own) if is_number else labels(own),
        }
        for name, own in table.items()
        for is_number in [own.dtype.kind in "iuf"]
    ]


def _numbers(values: Floats | pd.Series) -> list[float | None]:
    numbers = pd.Series(values).to_numpy(dtype=float, na_value=np.nan).tolist()
    return [
        None
        if not abs(number) < np.inf
        else number
        if number.is_integer()
        else float(f"{number:.6g}")
        for number in numbers
    ]
