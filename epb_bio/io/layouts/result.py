"""A result as text and flat arrays: the layout that h5ad, zarr and saved R fits all hold.

Whatever changes this layout raises `FORMAT_VERSION`, and keeps reading the earlier ones.
"""

import itertools
import json
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.counts.voom import VoomCurve
from epb_bio.data.stored_notes import note_records, notes_from
from epb_bio.data.types import State
from epb_bio.io.layouts.keys import by_attribute, by_key
from epb_bio.io.layouts.linear import (
    contrast_test_from,
    contrast_test_state,
    model_prior_from,
    model_prior_state,
)
from epb_bio.io.layouts.observed import observed_from, observed_state
from epb_bio.results.result import Result
from epb_bio.results.settings import TMM, ModelSettings, Settings

FORMAT_VERSION = 3
_SUMMARY = {
    "difference": "difference",
    "variance": "variance",
    "df": "df",
    "size": "effective_n",
    "least_variance": "least_variance",
}
_SETTINGS = {
    "weighting": "weighting",
    "covariates": "covariates",
    "paired": "paired",
    "trend": "trend",
    "lfc": "lfc",
    "alternative": "alternative",
    "solver": "solver",
    "versions": "versions",
    "scaling": "scaling",
    "model": "model",
    "steps": "steps",
    "trend_by": "trend_by",
}
_MODEL_SETTINGS = {
    "design": "design",
    "contrasts": "contrasts",
    "variance_groups": "variance_groups",
    "voom_groups": "voom_groups",
    "block": "block",
    "blocks": "blocks",
    "variance_along": "variance_along",
}
_PRIOR = {
    "support": "support",
    "mass": "mass",
    "kind": "kind",
    "log_likelihood": "log_likelihood",
    "gap": "gap",
    "guard": "guard",
    "guard_weight": "guard_weight",
    "contrast": "contrast",
    "trend": "trend",
    "curve": "curve",
    "weighting": "weighting",
    "trend_by": "trend_by",
    "inflation": "inflation",
    "n_fitted": "n_fitted",
    "log_ranges": "log_ranges",
    "rarity": "rarity",
}
_VOOM_CURVE = {
    "genes": "genes",
    "curve": "curve",
}


def check_version(state: State, newest: int = FORMAT_VERSION) -> None:
    """Refuse a layout from the future."""
    if state["format_version"] > newest:
        raise InputError(
            f"This was stored in format {state['format_version']:g}, and this epb_bio "
            f"reads formats up to {newest}. Upgrade epb_bio."
        )


def model_state(result: Result, with_values: bool = False) -> State:
    """All of a result but its two tables, which each container stores in its own way."""
    about = {
        "method": result.method,
        "contrast": result.contrast,
        "notes": result.notes,
        "warnings": result.warnings,
        "note_data": note_records(result.notes),
        "settings": _settings_state(result.settings),
    }
    state: dict[str, object] = {"format_version": FORMAT_VERSION, "about": json.dumps(about)}
    if isinstance(result.statistics, ContrastTest):
        state["test"] = contrast_test_state(result.statistics)
    else:
        state["summary"] = _flat(by_key(_SUMMARY, result.statistics))
    if result.prior:
        state["prior"] = prior_state(result.prior)
    if with_values and result.observed:
        state["observed"] = observed_state(result.observed)
    return state | trends_state(result.voom_trends)


def _flat(arrays: State) -> State:
    return {key: array.flatten() for key, array in arrays.items() if array is not None}


def _settings_state(settings: Settings) -> State:
    model = settings.model and by_key(_MODEL_SETTINGS, settings.model)
    return by_key(_SETTINGS, settings) | {"model": model}


def _settings_from(state: State) -> Settings:
    """JSON gives lists for tuples. Format 1 has no steps, and no model."""
    parts = dict(state) | {key: tuple(state.get(key, ())) for key in ("covariates", "steps")}
    if model := state.get("model"):
        model = model | {key: tuple(model[key]) for key in ("contrasts", "voom_groups")}
        parts["model"] = ModelSettings(**by_attribute(_MODEL_SETTINGS, model))
    return Settings(**by_attribute(_SETTINGS, parts))


def trends_state(trends: Sequence[VoomCurve]) -> dict[str, object]:
    """voom's trends, each under a key of its own."""
    flat = [_flat(by_key(_VOOM_CURVE, trend)) for trend in trends]
    return dict(zip(_trend_keys(), flat, strict=False))


def trends_from(state: State) -> tuple[VoomCurve, ...]:
    """The inverse of `trends_state`."""
    return tuple(
        VoomCurve(
            **{name: np.reshape(state[key][part], (2, -1)) for part, name in _VOOM_CURVE.items()}
        )
        for key in itertools.takewhile(state.__contains__, _trend_keys())
    )


def _trend_keys() -> Iterator[str]:
    return (f"voom_{side}" for side in itertools.chain("ab", itertools.count(2)))


def result_from(state: State, table: pd.DataFrame, samples: pd.DataFrame) -> Result:
    """The inverse of `model_state`."""
    check_version(state)
    about = json.loads(state["about"])
    if state["format_version"] == 1:
        about["warnings"], about["settings"]["scaling"] = (), scaling_in_format_1(about["notes"])
    settings, records = _settings_from(about["settings"]), about.get("note_data", ())
    return Result(
        table,
        prior_from(state["prior"]) if "prior" in state else None,
        about["method"],
        tuple(about["contrast"]),
        samples,
        notes_from(about["notes"], records, samples.index),
        settings,
        contrast_test_from(state["test"])
        if "test" in state
        else _summary(state["summary"], settings.paired),
        trends_from(state),
        notes_from(about["warnings"], records, samples.index),
        observed_from(state["observed"]) if "observed" in state else None,
    )


def _summary(state: State, paired: bool) -> SufficientStatistics:
    arrays = {key: np.array(array, float, ndmin=1) for key, array in state.items()}
    for key in ("variance", "df", "size"):
        arrays[key] = arrays[key].reshape(-1, len(arrays["difference"]))
    return SufficientStatistics(**by_attribute(_SUMMARY, arrays), paired=paired)


def scaling_in_format_1(notes: Sequence[str]) -> str:
    """Format 1 has the scaling only among its notes, and does not tell warnings from the rest."""
    used_stored_factors = "The DGEList's own normalisation factors were used." in notes
    return "the data's own normalisation factors" if used_stored_factors else TMM


def prior_state(prior: Prior | ModelPrior) -> State:
    """A prior, with its support flattened atom by atom."""
    if isinstance(prior, ModelPrior):
        return model_prior_state(prior)
    state = {key: value for key, value in by_key(_PRIOR, prior).items() if value is not None}
    state |= {"support": prior.support.flatten(), "mass": prior.mass.copy()}
    if prior.curve is not None:
        state["curve"] = prior.curve.flatten()
    if prior.guard:
        state["guard"] = prior_state(prior.guard)
    if prior.contrast:
        state["contrast"] = np.array(prior.contrast, dtype=object)
    return state


def prior_from(state: State) -> Prior | ModelPrior:
    """The inverse of `prior_state`."""
    if "model" in state:
        return model_prior_from(state)
    parts = dict(state)
    parts["support"] = np.reshape(state["support"], (np.size(state["mass"]), -1))
    if "guard" in state:
        parts["guard"] = prior_from(state["guard"])
    if "contrast" in state:
        parts["contrast"] = tuple(map(str, state["contrast"]))
    return Prior(**by_attribute(_PRIOR, parts))
