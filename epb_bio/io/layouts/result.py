"""A result as text and flat arrays: the layout that h5ad, zarr and saved R fits all hold.

Whatever changes this layout raises `FORMAT_VERSION`, and keeps reading the earlier ones.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.prior import Prior
from epb_bio.counts.voom import Trend
from epb_bio.data.types import State
from epb_bio.results.result import TMM, Result, Settings

FORMAT_VERSION = 2
_SUMMARY = ("difference", "variance", "df", "size")


def check_version(state: State) -> None:
    """Refuse a layout from the future."""
    if state["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"This result was stored in format {state['format_version']:g}, and this epb_bio "
            f"reads formats up to {FORMAT_VERSION}. Upgrade epb_bio."
        )


def model_state(result: Result) -> State:
    """All of a result but its two tables, which each container stores in its own way."""
    about = {
        "method": result.method,
        "contrast": result.contrast,
        "notes": result.notes,
        "warnings": result.warnings,
        "settings": asdict(result.settings),
    }
    state: dict[str, object] = {"format_version": FORMAT_VERSION, "about": json.dumps(about)}
    state["summary"] = {name: getattr(result.statistics, name).flatten() for name in _SUMMARY}
    if result.prior:
        state["prior"] = prior_state(result.prior)
    for side, trend in zip("ab", result.voom_trends, strict=False):
        state[f"voom_{side}"] = {name: array.flatten() for name, array in trend._asdict().items()}
    return state


def result_from(state: State, table: pd.DataFrame, samples: pd.DataFrame) -> Result:
    """The inverse of `model_state`."""
    check_version(state)
    about = json.loads(state["about"])
    if state["format_version"] == 1:
        about["warnings"], about["settings"]["scaling"] = (), scaling_in_format_1(about["notes"])
    settings = Settings(
        **about["settings"] | {"covariates": tuple(about["settings"]["covariates"])}
    )
    difference, *rest = (np.array(state["summary"][name], float, ndmin=1) for name in _SUMMARY)
    variance, df, size = (array.reshape(-1, len(difference)) for array in rest)
    summary = Summary(difference, variance, df, size, settings.paired)
    trends = tuple(
        Trend(**{name: np.reshape(array, (2, -1)) for name, array in state[key].items()})
        for key in ("voom_a", "voom_b")
        if key in state
    )
    prior = prior_from(state["prior"]) if "prior" in state else None
    first, second = about["contrast"]
    notes = tuple(about["notes"])
    return Result(
        table, prior, about["method"], (first, second), samples, notes, settings, summary, trends,
        tuple(about["warnings"]),
    )  # fmt: skip


def scaling_in_format_1(notes: Sequence[str]) -> str:
    """Format 1 has the scaling only among its notes, and does not tell warnings from the rest."""
    is_own = "The DGEList's own normalisation factors were used." in notes
    return "the data's own normalisation factors" if is_own else TMM


def prior_state(prior: Prior) -> State:
    """A prior, with its support flattened atom by atom."""
    state = {name: value for name, value in vars(prior).items() if value is not None}
    state |= {"support": prior.support.flatten(), "mass": prior.mass.copy()}
    if prior.curve is not None:
        state["curve"] = prior.curve.flatten()
    if prior.guard:
        state["guard"] = prior_state(prior.guard)
    if prior.contrast:
        state["contrast"] = np.array(prior.contrast, dtype=object)
    return state


def prior_from(state: State) -> Prior:
    """The inverse of `prior_state`."""
    parts = dict(state)
    parts["support"] = np.reshape(state["support"], (np.size(state["mass"]), -1))
    if "guard" in state:
        parts["guard"] = prior_from(state["guard"])
    if "contrast" in state:
        parts["contrast"] = tuple(map(str, state["contrast"]))
    return Prior(**parts)
