"""Recognise a container, and hand it to its adapter."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.data.annotated import from_anndata, is_anndata, origin_of
from epb_bio.data.bioconductor import RContainer, from_container, from_r_matrix
from epb_bio.data.dataset import Dataset
from epb_bio.data.frames import from_frame, from_matrix
from epb_bio.data.r_values import RMatrix

if TYPE_CHECKING:
    from anndata import AnnData


def unpack(
    data: object, layer: str | None = None, use_raw: bool = False, wants_counts: bool = False
) -> Dataset:
    """Any supported container of samples as a `Dataset`."""
    if is_anndata(data):
        _check_one_cell_type(data)
        return from_anndata(data, layer, use_raw)
    if isinstance(data, RContainer) and not use_raw:
        return from_container(data, layer, wants_counts)
    if layer is not None or use_raw:
        raise InputError(
            f"`{'use_raw' if use_raw else 'layer'}=` chooses among a container's matrices, but "
            "this data has no such choice. Leave it out."
        )
    if isinstance(data, str | os.PathLike):
        raise InputError("The data is a file's name. Read it first, with `epb.read_table`.")
    if isinstance(data, Mapping):
        raise InputError(
            f"The data is a list of parts: {listing(data)}. Pass one matrix or table. From "
            "tximport, that is its counts, made with countsFromAbundance = 'lengthScaledTPM'."
        )
    if isinstance(data, Dataset):
        return data
    if isinstance(data, RMatrix):
        return from_r_matrix(data)
    return from_frame(data) if isinstance(data, pd.DataFrame) else from_matrix(data)


def _check_one_cell_type(adata: "AnnData") -> None:
    by = origin_of(adata).get("by")
    if by in adata.obs and adata.obs[by].nunique() > 1:
        raise InputError(
            f"This pseudobulk holds {adata.obs[by].nunique()} values of {by!r}, whose samples "
            "must not be pooled. Select one, or test each with `epb.fit_by`."
        )
