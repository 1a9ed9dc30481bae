"""A result as text and flat arrays: the layout that h5ad, zarr and saved R fits all hold.

Whatever changes this layout raises `FORMAT_VERSION`, and keeps reading the earlier ones.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.prior import Prior
from epb_bio.counts.voom import Trend
from epb_bio.results.result import Result, Settings

FORMAT_VERSION = 1


def check_version(state: Mapping[str, Any]) -> None:
    """Refuse a layout from the future."""
    if state["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"This result was stored in format {state['format_version']:g}, and this epb_bio "
            f"reads formats up to {FORMAT_VERSION}. Upgrade epb_bio."
        )


def model_state(result: Result) -> dict[str, Any]:
    """All of a result but its two tables, which each container stores in its own way."""
    about = {
        "method": result.method,
        "contrast": result.contrast,
        "notes": result.notes,
        "settings": asdict(result.settings),
    }
    state: dict[str, Any] = {"format_version": FORMAT_VERSION, "about": json.dumps(about)}
    state["summary"] = {name: array.flatten() for name, array in vars(result.statistics).items()}
    if result.prior:
        state["prior"] = prior_state(result.prior)
    for side, trend in zip("ab", result.voom_trends, strict=False):
        state[f"voom_{side}"] = {name: array.flatten() for name, array in trend._asdict().items()}
    return state


def result_from(state: Mapping[str, Any], table: pd.DataFrame, samples: pd.DataFrame) -> Result:
    """The inverse of `model_state`."""
    check_version(state)
    about = json.loads(state["about"])
    settings = Settings(
        **about["settings"] | {"covariates": tuple(about["settings"]["covariates"])}
    )
    arrays = {name: np.array(array, float, ndmin=1) for name, array in state["summary"].items()}
    difference = arrays.pop("difference")
    summary = Summary(difference, **{n: a.reshape(-1, len(difference)) for n, a in arrays.items()})
    trends = tuple(
        Trend(**{name: np.reshape(array, (2, -1)) for name, array in state[key].items()})
        for key in ("voom_a", "voom_b")
        if key in state
    )
    prior = prior_from(state["prior"]) if "prior" in state else None
    first, second = about["contrast"]
    notes = tuple(about["notes"])
    return Result(
        table, prior, about["method"], (first, second), samples, notes, settings, summary, trends
    )


def prior_state(prior: Prior) -> dict[str, Any]:
    """A prior, with its support flattened atom by atom."""
    state = {name: value for name, value in vars(prior).items() if value is not None}
    state |= {"support": prior.support.flatten(), "mass": prior.mass.copy()}
    if prior.guard:
        state["guard"] = prior_state(prior.guard)
    if prior.contrast:
        state["contrast"] = np.array(prior.contrast, dtype=object)
    return state


def prior_from(state: Mapping[str, Any]) -> Prior:
    """The inverse of `prior_state`."""
    parts = dict(state)
    parts["support"] = np.reshape(state["support"], (np.size(state["mass"]), -1))
    if "guard" in state:
        parts["guard"] = prior_from(state["guard"])
    if "contrast" in state:
        parts["contrast"] = tuple(map(str, state["contrast"]))
    return Prior(**parts)


def frame_state(frame: pd.DataFrame) -> dict[str, Any]:
    """A table in a form that any version of anndata can write, whatever its names and types."""
    columns = {f"column_{j}": _column_state(column) for j, (_, column) in enumerate(frame.items())}
    names = json.dumps([frame.index.name, *frame.columns], default=str)
    state = {"names": names, "index": _column_state(frame.index.to_flat_index()), **columns}
    if isinstance(frame.index, pd.MultiIndex):
        state["index_levels"] = json.dumps(list(frame.index.names), default=str)
    return state


def frame_from(state: Mapping[str, Any]) -> pd.DataFrame:
    """The inverse of `frame_state`."""
    index_name, *names = json.loads(state["names"])
    columns = {j: _column_from(state[f"column_{j}"]) for j in range(len(names))}
    index = pd.Index(_column_from(state["index"])).rename(index_name)
    if "index_levels" in state:
        index = pd.MultiIndex.from_tuples(list(index), names=json.loads(state["index_levels"]))
    return pd.DataFrame(columns, pd.RangeIndex(len(index))).set_axis(names, axis=1).set_axis(index)


def _column_state(column: Any) -> dict[str, Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return {"values": column.to_numpy(copy=True)}
    as_levels = column.array if column.dtype == "category" else None
    if as_levels is None:
        try:
            codes, levels = pd.factorize(column)
        except TypeError:
            codes, levels = pd.factorize(column.map(_hashable))
    else:
        codes, levels = as_levels.codes.copy(), as_levels.categories
    about = {"dtype": str(column.dtype), "ordered": getattr(as_levels, "ordered", False)}
    return {"codes": codes, "levels": json.dumps({**about, "levels": levels.tolist()}, default=str)}


def _hashable(value: Any) -> Any:
    """A list as a tuple, which is how it comes back. A dictionary comes back as text."""
    if isinstance(value, list | set | tuple | np.ndarray):
        return tuple(map(_hashable, value))
    return str(value) if isinstance(value, dict) else value


def _column_from(state: Mapping[str, Any]) -> "pd.Series[Any]":
    if "values" in state:
        return pd.Series(np.array(state["values"]))
    about = json.loads(state["levels"])
    levels = [_hashable(level) for level in about["levels"]]
    if about["dtype"] == "category":
        dtype = pd.CategoricalDtype(levels, about["ordered"])
        return pd.Series(pd.Categorical.from_codes(state["codes"], dtype=dtype))
    values = pd.Series([*levels, np.nan], dtype=object).iloc[state["codes"]].reset_index(drop=True)
    # Before pandas 3, "str" would turn a missing value into the text "nan".
    return pd.Series(values.astype(about["dtype"]).where(values.notna()))
