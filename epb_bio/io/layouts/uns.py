"""Whole results, tables included, as an entry of an AnnData's `uns`."""

import json

from epb_bio.data.types import State
from epb_bio.io.layouts.frames import frame_from, frame_state
from epb_bio.io.layouts.result import FORMAT_VERSION, check_version, model_state, result_from
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult


def to_entry(result: Result | StratifiedResult, with_values: bool = False) -> State:
    """What h5ad and zarr files can hold of a result, which is all of it."""
    if isinstance(result, Result):
        tables = {"table": frame_state(result.table), "samples": frame_state(result.samples)}
        return {**model_state(result, with_values), **tables}
    about = {"by": result.by, "contrast": result.contrast, "skipped": result.skipped}
    return {
        "format_version": FORMAT_VERSION,
        "about": json.dumps({**about, "types": list(result.results)}),
        "dropped": frame_state(result.dropped),
        # Numbered, because a cell type's name may hold a slash, which a file's keys cannot.
        **{
            f"type_{k}": to_entry(part, with_values)
            for k, part in enumerate(result.results.values())
        },
    }


def from_entry(state: State) -> Result | StratifiedResult:
    """The inverse of `to_entry`."""
    check_version(state)
    if "table" in state:
        return _result(state)
    about = json.loads(state["about"])
    results = {name: _result(state[f"type_{k}"]) for k, name in enumerate(about["types"])}
    dropped = frame_from(state["dropped"])
    return StratifiedResult(
        about["by"], tuple(about["contrast"]), results, about["skipped"], dropped
    )


def _result(state: State) -> Result:
    return result_from(state, frame_from(state["table"]), frame_from(state["samples"]))
