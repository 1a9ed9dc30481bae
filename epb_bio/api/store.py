"""Whole results inside an AnnData."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from epb_bio.core.errors import InputError, listing
from epb_bio.data.annotated import check_writable
from epb_bio.io.layouts.result import (
    FORMAT_VERSION,
    check_version,
    frame_from,
    frame_state,
    model_state,
    result_from,
)
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult

if TYPE_CHECKING:
    from anndata import AnnData


def store(adata: "AnnData", result: Result | StratifiedResult, key: str = "epb_bio_result") -> None:
    """Put a result, prior included, in `adata.uns[key]`, where h5ad and zarr files keep it.

    Examples
    --------
    >>> import epb_bio as epb
    >>> adata = epb.datasets.simulated(features=100)
    >>> epb.store(adata, epb.fit(adata, "group", contrast=("A", "B")))
    >>> epb.restore(adata).contrast
    ('A', 'B')
    """
    check_writable(adata)
    if isinstance(result, Result):
        adata.uns[key] = _whole(result)
    elif isinstance(result, StratifiedResult):
        about = {name: getattr(result, name) for name in ("by", "contrast", "skipped")}
        adata.uns[key] = {
            "format_version": FORMAT_VERSION,
            "about": json.dumps({**about, "types": list(result.results)}),
            "dropped": frame_state(result.dropped),
            # Numbered, because a cell type's name may hold a slash, which a file's keys cannot.
            **{f"type_{k}": _whole(part) for k, part in enumerate(result.results.values())},
        }
    else:
        raise InputError(
            f"Only a result of `epb.fit` or `epb.fit_by` can be stored, not a "
            f"{type(result).__name__}. For a comparison, store each of its `results`."
        )


def restore(adata: "AnnData", key: str = "epb_bio_result") -> Result | StratifiedResult:
    """The result that `store` put in `adata.uns[key]`."""
    stored = [k for k, item in adata.uns.items() if isinstance(item, Mapping) and "about" in item]
    if key not in stored:
        raise InputError(
            f"No result is stored under {key!r}. The keys with results are: {listing(stored)}. "
            "Pass one as `key=`, or call `epb.store` first."
        )
    state = adata.uns[key]
    check_version(state)
    if "table" in state:
        return _from_whole(state)
    about = json.loads(state["about"])
    results = {name: _from_whole(state[f"type_{k}"]) for k, name in enumerate(about["types"])}
    dropped = frame_from(state["dropped"])
    return StratifiedResult(
        about["by"], tuple(about["contrast"]), results, about["skipped"], dropped
    )


def _whole(result: Result) -> dict[str, Any]:
    tables = {"table": frame_state(result.table), "samples": frame_state(result.samples)}
    return model_state(result) | tables


def _from_whole(state: Mapping[str, Any]) -> Result:
    return result_from(state, frame_from(state["table"]), frame_from(state["samples"]))
