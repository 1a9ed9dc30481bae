"""Sentences about a result, shared by its summary, the report and the R package."""

import numpy as np
import pandas as pd
from scipy import special

from epb_bio.core.errors import listing
from epb_bio.core.limits import MIN_FEATURES
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.npmle.solver import TOLERANCE
from epb_bio.core.two_group.estimation import sampling_distributions
from epb_bio.core.two_group.methods import method_for
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.results.settings import ModelSettings, Settings

_WEIGHTINGS = {
    "equal": "Values as given, without weights",
    "given": "Values as given, with their precision weights",
    "voom": "Counts as log2 CPM, with voom weights",
    "voom_by_group": "Counts as log2 CPM, with voomByGroup weights",
}
_STEPS = {
    "missing": "with zeros as missing",
    "log2": "log2-transformed",
    "median": "median-normalised",
    "quantile": "quantile-normalised",
}


def label_of(method: str, paired: bool = False) -> str:
    """A test's name in print."""
    return "Moderated t" if method == MODERATED else method_for(method, paired).label


def comparison(contrast: tuple[str, ...], samples: pd.DataFrame) -> str:
    """The groups and their sizes."""
    if samples.empty:
        return " v ".join(contrast)
    return " v ".join(f"{name} ({(samples['group'] == name).sum()} samples)" for name in contrast)


def title(contrast: tuple[str, ...], model: ModelSettings | None) -> str:
    """What was tested, in a few words."""
    if model and len(model.contrasts) > 1:
        return f"F-test of {listing(model.contrasts, 6)}"
    return " v ".join(contrast)


def change(contrast: tuple[str, ...]) -> str:
    """What logFC is."""
    return " minus ".join(contrast)


def hypothesis(contrast: tuple[str, ...], made: Settings) -> str:
    """The direction of logFC, and what is tested of it."""
    if made.model and len(made.model.contrasts) > 1:
        return "The test is for any of these contrasts to differ from 0."
    lfc = made.lfc
    sought = {
        "two-sided": f"|logFC| > {lfc:g}" if lfc else "logFC != 0",
        "greater": f"logFC > {lfc:g}",
        "less": f"logFC < {-lfc or 0:g}",
    }[made.alternative]
    return f"logFC is {change(contrast)}; the test is for {sought}."


def steps(made: Settings) -> str:
    """What was done to intensities, if anything."""
    return ", ".join(_STEPS[step] for step in made.steps)


def model(made: Settings) -> str:
    """The values, the weights and the design."""
    linear = made.model
    parts = [
        _WEIGHTINGS[made.weighting].replace("as given", steps(made) or "as given"),
        "differences within pairs" if made.paired else "",
        f"adjusted for {listing(made.covariates)}" if made.covariates else "",
        f"the design is {linear.design}" if linear else "",
        f"{linear.blocks:,} random blocks" if linear and linear.blocks else "",
        f"variances relative to their trend in {made.trend_by or 'expression'}"
        if made.trend
        else "",
    ]
    return "; ".join(part for part in parts if part) + "."


def shared_variances(model: ModelSettings, table: pd.DataFrame) -> str:
    """Which samples share a variance, how the groups' typically compare, and the correlation."""
    groups, text = model.variance_groups, "All samples share one variance."
    if model.variance_along:
        text = f"The variance may change along {model.variance_along}."
    elif len(groups) > 1:
        text = f"The variance groups are {', '.join(f'{g} ({n})' for g, n in groups.items())}."
    if len(groups) > 1 and all(f"variance.{name}" in table for name in groups):
        variances = table[[f"variance.{name}" for name in groups]]
        ratios = variances.div(variances.iloc[:, 0], axis=0).median()
        subject = "At its low and high ends, the" if model.variance_along else "Their"
        text += f" {subject} variances are typically as {' : '.join(map(_rounded, ratios))}."
    if model.blocks:
        low, typical, high = table["correlation"].quantile([0.1, 0.5, 0.9])
        text += f" The correlation within one {model.block} is typically {typical:.2f}"
        text += f", and from {low:.2f} to {high:.2f} for 80% of features." if low < high else "."
    return text


def features(status: pd.Series, tested: str) -> str:
    """How many features were tested, and why the others were not."""
    counts = status.value_counts()
    reasons = [f"{count:,} with {reason}" for reason, count in counts.items() if reason != tested]
    text = f"Tested {counts.get(tested, 0):,} of {len(status):,} features."
    return f"{text} Not tested: {', '.join(reasons)}." if reasons else text


def discoveries(table: pd.DataFrame, is_signed: bool) -> str:
    """The numbers of discoveries at the usual levels."""
    adjusted, sides = table["adj.P.Val"].to_numpy(), ""
    if is_signed:
        changes = table["logFC"].to_numpy()[adjusted <= 0.1]
        sides = f" ({(changes > 0).sum():,} up, {(changes <= 0).sum():,} down)"
    return (
        f"Discoveries: {(adjusted <= 0.1).sum():,} at FDR 0.1{sides}, and "
        f"{(adjusted <= 0.05).sum():,} at 0.05."
    )


def variances(summary: SufficientStatistics, contrast: tuple[str, ...]) -> str:
    """How unequal the variances are, from the moments of the log ratios less their noise."""
    if summary.paired:
        return "The differences within pairs have one variance, so no ratio is estimated."
    ratio = sampling_distributions(summary, "variance_ratio")[0].informative
    if len(ratio.estimate) < MIN_FEATURES:
        return "Too few features have two variances to say how unequal they are."
    logs = np.log(ratio.estimate) - ratio.log_bias()
    df, count = np.unique(ratio.df, return_counts=True)
    noise = special.polygamma(1, df / 2) @ count / len(logs)
    reach = special.ndtri(0.9) * np.sqrt(max(logs.var(ddof=1) - noise, 0.0))
    low, typical, high = (_rounded(np.exp(logs.mean() + step)) for step in (-reach, 0, reach))
    variation = "this varies between features no more than chance would make it"
    if low != high:
        variation = f"allowing for chance, about 80% of features have a ratio from {low} to {high}"
    first, second = contrast
    return f"The variance in {first} is typically {typical} times that in {second}; {variation}."


def certificate(prior: Prior | ModelPrior | None, solver: str) -> str:
    """The prior, and the solver's evidence for it."""
    if prior is None:
        return ""
    if isinstance(prior, ModelPrior) and prior.is_parametric:
        df = "infinite" if prior.scale_df > 1e9 else f"{prior.scale_df:.3g}"
        return f"Prior: limma's scaled inverse chi-squared, with {df} df."
    text = f"Prior: {len(prior.mass)} atom(s), as given."
    if solver != "given":
        verdict = "certified optimal" if prior.gap <= TOLERANCE else "NOT certified"
        text = (
            f"Prior: {len(prior.mass)} atom(s), log-likelihood {prior.log_likelihood:.3f}, "
            f"{verdict} (gap {prior.gap:.1e}, {solver} solver)."
        )
    if prior.guard_weight:
        text += f" The guard has weight {prior.guard_weight:.2f}."
    if prior.inflation is not None:
        text += f" It raises a small, quiet group's variances {prior.inflation.max():.2f}-fold."
    return text


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
