"""Sentences about a result, shared by its summary, the report and the R package."""

import numpy as np
import pandas as pd
from scipy import special

from epb_bio.core.errors import listing
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.estimation import MIN_FEATURES, factors_of
from epb_bio.core.priors.prior import Prior
from epb_bio.core.priors.solver import TOLERANCE

_WEIGHTINGS = {
    "equal": "Values as given, without weights",
    "given": "Values as given, with their precision weights",
    "voom": "Counts as log2 CPM, with voom weights",
    "voom_by_group": "Counts as log2 CPM, with voomByGroup weights",
}


def comparison(contrast: tuple[str, str], samples: pd.DataFrame) -> str:
    """The groups and their sizes."""
    if samples.empty:
        return " v ".join(contrast)
    return " v ".join(f"{name} ({(samples['group'] == name).sum()} samples)" for name in contrast)


def hypothesis(contrast: tuple[str, str], lfc: float, alternative: str) -> str:
    """The direction of logFC, and what is tested of it."""
    sought = {
        "two-sided": f"|logFC| > {lfc:g}" if lfc else "logFC ≠ 0",
        "greater": f"logFC > {lfc:g}",
        "less": f"logFC < {-lfc or 0:g}",
    }[alternative]
    return f"logFC is {contrast[0]} minus {contrast[1]}; the test is for {sought}."


def model(weighting: str, covariates: tuple[str, ...], paired: bool, trend: bool) -> str:
    """The values, the weights and the design."""
    parts = [
        _WEIGHTINGS[weighting],
        "differences within pairs" if paired else "",
        f"adjusted for {listing(covariates)}" if covariates else "",
        "variances relative to their trend in expression" if trend else "",
    ]
    return "; ".join(part for part in parts if part) + "."


def features(status: pd.Series, tested: str) -> str:
    """How many features were tested, and why the others were not."""
    counts = status.value_counts()
    reasons = [f"{count:,} with {reason}" for reason, count in counts.items() if reason != tested]
    text = f"Tested {counts.get(tested, 0):,} of {len(status):,} features."
    return f"{text} Not tested: {', '.join(reasons)}." if reasons else text


def discoveries(table: pd.DataFrame) -> str:
    """The numbers of discoveries at the usual levels."""
    adjusted = table["adj.P.Val"].to_numpy()
    changes = table["logFC"].to_numpy()[adjusted <= 0.1]
    return (
        f"Discoveries: {len(changes):,} at FDR 0.1 ({(changes > 0).sum():,} up, "
        f"{(changes <= 0).sum():,} down), and {(adjusted <= 0.05).sum():,} at 0.05."
    )


def variances(summary: Summary, contrast: tuple[str, str]) -> str:
    """How unequal the variances are, from the moments of the log ratios less their noise."""
    if summary.paired:
        return "The differences within pairs have one variance, so no ratio is estimated."
    ratio = factors_of(summary, "variance_ratio")[0].informative
    if len(ratio.estimate) < MIN_FEATURES:
        return "Too few features have two variances to say how unequal they are."
    logs = np.log(ratio.estimate) - ratio.log_bias()
    df, count = np.unique(ratio.df, return_counts=True)
    noise = special.polygamma(1, df / 2) @ count / len(logs)
    reach = special.ndtri(0.9) * np.sqrt(max(logs.var(ddof=1) - noise, 0.0))
    low, typical, high = (_rounded(np.exp(logs.mean() + step)) for step in (-reach, 0, reach))
    spread = "this varies between features no more than chance would make it"
    if low != high:
        spread = f"allowing for chance, about 80% of features have a ratio from {low} to {high}"
    first, second = contrast
    return f"The variance in {first} is typically {typical} times that in {second}; {spread}."


def certificate(prior: Prior | None, solver: str) -> str:
    """The prior, and the solver's evidence for it."""
    if prior is None:
        return ""
    text = f"Prior: {len(prior.mass)} atom(s), as given."
    if solver != "given":
        verdict = "certified optimal" if prior.gap <= TOLERANCE else "NOT certified"
        text = (
            f"Prior: {len(prior.mass)} atom(s), log-likelihood {prior.log_likelihood:.3f}, "
            f"{verdict} (gap {prior.gap:.1e}, {solver} solver)."
        )
    if prior.guard:
        text += f" The guard for small panels has weight {prior.guard_weight:.2f}."
    return text


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
