"""`to_r`."""

from __future__ import annotations

from typing import cast

import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.data.types import RList, RObject
from epb_bio.r.session import call_for_r, frame_for_r, matrix_for_r
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.voom import Voom


def to_r(value: Result | StratifiedResult | Comparison | pd.DataFrame | Voom) -> RObject:
    """A result's whole table, or a top table, as an R data.frame; voom's output as an EList.

    This needs R and the `r` extra. The rows stay in input order. As in limma's topTable,
    repeated feature names go in an `ID` column.

    Parameters
    ----------
    value : Result, StratifiedResult, Comparison, DataFrame or Voom
        A result, a comparison, a DataFrame, or the output of `voom`.

    Returns
    -------
    R object
        A data.frame or an EList, as rpy2 holds it.

    Examples
    --------
    >>> import epb_bio as epb
    >>> adata = epb.datasets.simulated(features=100)
    >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
    >>> epb.to_r(result).nrow
    100
    """
    if isinstance(value, Result | StratifiedResult | Comparison):
        value = value.table
    if isinstance(value, Voom):
        made = call_for_r("asEList", elist_parts(value))
    elif isinstance(value, pd.DataFrame):
        made = call_for_r("asItIs", frame_for_r(value))
    else:
        raise InputError(
            f"Cannot send a {type(value).__name__} to R. Pass a result, a comparison, a table "
            "or voom's output."
        )
    from rpy2 import robjects

    kind = robjects.ListVector if isinstance(value, Voom) else robjects.DataFrame
    return cast("RObject", kind(made))


def elist_parts(voom: Voom) -> RList:
    """The components of the EList that limma's voom would give."""
    genes, targets = (
        frame_for_r(table if table.index.is_unique else table.reset_index(drop=True))
        for table in (voom.genes, voom.targets)
    )
    matrices = {name: matrix_for_r(getattr(voom, name)) for name in ("E", "weights", "design")}
    return ({"genes": genes} if genes.shape[1] else {}) | {"targets": targets} | matrices
