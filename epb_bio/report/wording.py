"""What the page says of a result. Each caption must hold for the options that were used."""

from collections.abc import Mapping

import numpy as np

from epb_bio.core.linear.methods import MODERATED
from epb_bio.pl._labels import compared
from epb_bio.report.methods import in_words
from epb_bio.report.rows import ALPHA
from epb_bio.results import sentences
from epb_bio.results.observed import Observed
from epb_bio.results.result import Result

_LEVEL = f"at a false discovery rate of {ALPHA:.0%}"
_FINDINGS = {
    "two-sided": ("differ between {} and {}", "an effect"),
    "greater": ("be higher in {} than in {}", "a positive effect"),
    "less": ("be lower in {} than in {}", "a negative effect"),
}


def found_in(result: Result) -> int:
    """The number of discoveries."""
    return int((result.table["adj.P.Val"] <= ALPHA).sum())


def answer(result: Result) -> str:
    """The question and the answer, in a sentence."""
    tested, found = result.table["adj.P.Val"].count(), found_in(result)
    said = "none is" if not found else "1 is" if found == 1 else f"{found:,} are"
    return f"Of {tested:,} features tested, {said} found to {_finding(result)}, {_LEVEL}."


def overall_answer(results: Mapping[str, Result], by: str) -> str:
    """The same, over all cell types."""
    found = {name: found_in(result) for name, result in results.items()}
    most, some = max(found, key=found.__getitem__), sum(map(bool, found.values()))
    what = f"found to {_finding(results[most])}"
    levels = f"of the {len(found)} levels of {by} that were tested, {_LEVEL} within each."
    if not some:
        return f"No feature is {what} in any {levels}"
    return f"Features are {what} in {some} {levels} {most} has the most, {found[most]:,}."


def _finding(result: Result) -> str:
    made, groups = result.settings, compared(result)
    if levels := _equated(result):
        return f"differ among {in_words(levels)}"
    if len(result.estimates) > 1:
        return f"show an effect of at least one of {in_words(result.estimates)}"
    difference, effect = _FINDINGS[made.alternative]
    what = difference.format(*groups) if groups else f"show {effect} of {result.title}"
    return what + (f", with a logFC of more than {made.lfc:g} in size" if made.lfc else "")


def _equated(result: Result) -> list[str]:
    """The groups, if an F-test is of nothing but the equality of their means."""
    if not (seen := result.observed) or len(result.estimates) == 1:
        return []
    levels, codes = np.unique(seen.table[seen.shown_by].astype(str), return_inverse=True)
    sums = seen.loadings @ np.eye(len(levels))[codes]
    ranks = {int(np.linalg.matrix_rank(matrix, tol=1e-7)) for matrix in (seen.loadings, sums)}
    is_equality = ranks == {len(levels) - 1} and np.allclose(sums.sum(axis=1), 0, atol=1e-7)
    return levels.tolist() if is_equality and len(levels) <= 8 else []


def summary(result: Result) -> str:
    """What was compared, and how."""
    said = result.sentences
    return f"{said['comparison']}. {said['hypothesis']} {said['model']} {said['features']}"


def column_key(result: Result, ratio: str) -> dict[str, str]:
    """What the table's columns mean."""
    made = result.settings
    is_log2 = made.weighting.startswith("voom") or "log2" in made.steps
    scale = "in log2 units, where 1 is a doubling" if is_log2 else "in the values' own units"
    sided = "" if made.alternative == "two-sided" else "one-sided "
    how = "as observed"
    if "variance_a" not in result.table:
        how = "as estimated with the prior's help, so it need not match the plain SDs"
    elif made.weighting != "equal" or made.covariates:
        allowed = ["weights"] * (made.weighting != "equal") + ["covariates"] * bool(made.covariates)
        how = f"after allowing for the {in_words(allowed)}, so it need not match the plain SDs"
    change = sentences.change(result.contrast)
    change = change if compared(result) else f"the effect of {change} (per unit, for a number)"
    coded = [name for name in result.estimates if "[T." in name][:1]
    return dict.fromkeys(coded, "each [T.level] is that level minus the baseline level") | {
        "logFC": f"{change}, {scale}",
        "CI.L": f"with CI.R, its {sided}95% interval",
        "AveExpr": "the mean over the samples",
        "t": "logFC over its standard error",
        "adj.P.Val": "the lowest FDR at which the feature is found",
        "adj.P.Val.global": "the same, with all the tests of this page in one list",
        "Variance ratio": f"{ratio[:1].lower()}{ratio[1:]}, {how}",
    }


def captions(result: Result, is_ratio: bool) -> dict[str, str]:
    """The captions that depend on the result, by their figure."""
    made, seen = result.settings, result.observed
    source = "as it was given" if made.solver == "given" else "as learnt from all features"
    prior = f"The prior, {source}: how the variance{' ratio' * is_ratio} is spread over them."
    if is_ratio:
        prior += " If variances were equal, as limma assumes, it would rise all at once at 1."
    histogram = "P-values. Expect them flat, with a peak at zero if features differ."
    if made.lfc or made.alternative != "two-sided":
        test = "against a threshold" if made.lfc else "in one direction"
        histogram = f"P-values. A peak at zero shows findings. A test {test} may also peak at 1."
    limma = "Adjusted p-values, beside those of limma's test on the same values and weights."
    if seen and seen.are_blocks:
        limma += " Its one correlation within blocks may differ a little from limma's own."
    gene = "Each sample's value. A group has a bar for its mean ± SD."
    if seen and (made.covariates or made.model) and _has_other_terms(seen):
        gene += " The values are not adjusted for other terms."
    if seen and seen.units is not None:
        unit = made.model.block if made.model and made.model.block else "pair or donor"
        gene += f" Lines join the samples of one {unit}."
    features = "all" if seen and len(seen.values) <= 500 else "the 500 most variable"
    if seen and len(seen.values) >= 50_000:
        features = "500 highly variable"
    places = f"Principal components of {features} features. Replicates should lie together."
    if seen and result.flagged.any():
        places += " A ring marks a sample that a warning names."
    return {"prior": prior, "histogram": histogram, "limma": limma, "gene": gene, "map": places}


def _has_other_terms(seen: Observed) -> bool:
    column = seen.table[seen.shown_by]
    n_parameters = 2 if column.dtype.kind in "iuf" else column.nunique()
    return bool(np.linalg.matrix_rank(seen.design) > n_parameters)


def missing(result: Result, with_values: bool, has_limma: bool) -> str:
    """Which panels the page lacks, and why."""
    lacks_limma = not has_limma and result.method != MODERATED
    panels = ["the sample map", "each feature's values"]
    if not with_values:
        panels += ["the MA plot"] + ["limma's test"] * lacks_limma
        return (
            "The samples' values, names and averages were left out on request. So these are "
            f"missing: {in_words(panels)}."
        )
    if result.observed:
        return "limma's test is missing: it needs more features." if lacks_limma else ""
    panels += ["limma's test"] * lacks_limma
    return (
        f"This result does not hold the samples' values. So these are missing: {in_words(panels)}."
    )
