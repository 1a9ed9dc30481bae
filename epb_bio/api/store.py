"""`store` and `restore`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

from epb_bio.api.model import Model
from epb_bio.core.errors import InputError, listing
from epb_bio.data.annotated import ORIGIN_KEY, check_writable, origin_of
from epb_bio.io.layouts.gene_sets import sets_entry, sets_from_entry
from epb_bio.io.layouts.keys import by_attribute, by_key
from epb_bio.io.layouts.model import OPTION_KEYS, StoredModel, model_entry, model_from_entry
from epb_bio.io.layouts.uns import from_entry, to_entry
from epb_bio.pipeline.options import PriorOptions
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult

if TYPE_CHECKING:
    from anndata import AnnData

DEFAULT_KEY = "epb_bio_result"
Storable: TypeAlias = Result | StratifiedResult | Model | GeneSets | StratifiedGeneSets


def store(
    adata: AnnData,
    result: Storable,
    key: str = DEFAULT_KEY,
    *,
    values: bool = False,
) -> None:
    """Put a result or a model in `adata.uns[key]`, where h5ad and zarr files keep it whole.

    Parameters
    ----------
    adata, key : AnnData and str, default "epb_bio_result"
        Where it goes.
    result : Result, StratifiedResult, Model, GeneSets or StratifiedGeneSets
        What to store. A model and its results hold the values that were tested.
    values : bool, default False
        Also keep a result's values and sample table, for the plots and panels that show samples.

    Returns
    -------
    None
        `adata` is changed in place.

    Examples
    --------
    >>> import epb_bio as epb
    >>> adata = epb.datasets.simulated(features=100)
    >>> epb.store(adata, epb.fit(adata, "group", contrast=("A", "B")))
    >>> epb.restore(adata).contrast
    ('A', 'B')
    """
    check_writable(adata)
    check_key("key", key, adata)
    if isinstance(result, Model):
        options = by_key(OPTION_KEYS, result.options)
        adata.uns[key] = model_entry(StoredModel(result.data, options, result.priors))
        return
    if isinstance(result, GeneSets | StratifiedGeneSets):
        adata.uns[key] = sets_entry(result)
        return
    if not isinstance(result, Result | StratifiedResult):
        raise InputError(
            f"Only a model, or a result of a test or of `epb.fit_by`, can be stored; not a "
            f"{type(result).__name__}. For a comparison, store each of its `results`."
        )
    adata.uns[key] = to_entry(result, values)


def check_key(argument: str, key: object, adata: AnnData) -> None:
    """Refuse a key that no file could hold, or that holds what is known of the data itself."""
    if not (isinstance(key, str) and key):
        raise InputError(f"`{argument}=` must be a name, but got {key!r}.")
    if key == ORIGIN_KEY and {"sample", "by", "source"} & set(origin_of(adata)):
        raise InputError(f"uns[{key!r}] describes this data. Choose another `{argument}=`.")


def restore(adata: AnnData, key: str = DEFAULT_KEY) -> Storable:
    """The result or the model that `store` put in `adata.uns[key]`.

    Parameters
    ----------
    adata, key : AnnData and str, default "epb_bio_result"
        Where it was stored.

    Returns
    -------
    Result, StratifiedResult, Model, GeneSets or StratifiedGeneSets
        Whichever was stored.

    Examples
    --------
    >>> import epb_bio as epb
    >>> adata = epb.datasets.simulated(features=100)
    >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
    >>> epb.store(adata, result, "first")
    >>> epb.restore(adata, "first").method
    'vrepb'
    """
    stored = [k for k, item in adata.uns.items() if isinstance(item, Mapping) and "about" in item]
    if key not in stored:
        raise InputError(
            f"No result is stored under {key!r}. The keys with results are: {listing(stored)}. "
            "Pass one as `key=`, or call `epb.store` first."
        )
    if "gene_sets" in adata.uns[key]:
        return sets_from_entry(adata.uns[key])
    if "model" in adata.uns[key]:
        data, options, priors = model_from_entry(adata.uns[key])
        return Model(data, PriorOptions(**by_attribute(OPTION_KEYS, options)), priors)
    return from_entry(adata.uns[key])
