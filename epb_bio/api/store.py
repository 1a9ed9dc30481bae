"""`store` and `restore`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from epb_bio.core.errors import InputError, listing
from epb_bio.data.annotated import check_writable
from epb_bio.io.layouts.uns import from_entry, to_entry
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
    if not isinstance(result, Result | StratifiedResult):
        raise InputError(
            f"Only a result of `epb.fit` or `epb.fit_by` can be stored, not a "
            f"{type(result).__name__}. For a comparison, store each of its `results`."
        )
    adata.uns[key] = to_entry(result)


def restore(adata: "AnnData", key: str = "epb_bio_result") -> Result | StratifiedResult:
    """The result that `store` put in `adata.uns[key]`."""
    stored = [k for k, item in adata.uns.items() if isinstance(item, Mapping) and "about" in item]
    if key not in stored:
        raise InputError(
            f"No result is stored under {key!r}. The keys with results are: {listing(stored)}. "
            "Pass one as `key=`, or call `epb.store` first."
        )
    return from_entry(adata.uns[key])
