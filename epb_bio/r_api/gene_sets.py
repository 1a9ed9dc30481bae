"""Tests of gene sets, as camera's table."""

import numpy as np

from epb_bio.data.types import RList, RValue
from epb_bio.r_api.groups import result_of, texts
from epb_bio.r_api.on_request import column_result
from epb_bio.r_api.set_members import matched, tested, tested_by_type
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets

_COLUMNS = {
    "size": "NGenes",
    "direction": "Direction",
    "P.Value": "PValue",
    "adj.P.Val": "FDR",
    "adj.P.Val.global": "FDR.global",
    "score": "Score",
    "leading": "Leading",
    "stands_with": "StandsWith",
}


def of_column(sets: RList, **arguments: RValue) -> RList:
    """For one column of a fit of `epbBayes` or `epbLmFit`."""
    members = matched(**sets)
    return _for_r(tested(column_result(**arguments), members), members)


def of_fits(sets: RList, fits: RList, by: str | None = None) -> RList:
    """For an `epbFit`; or, with `by`, for the fits of an `epbFitBy`."""
    members, results = matched(**sets), {name: result_of(fit) for name, fit in fits.items()}
    if by:
        return _for_r(tested_by_type(results, by, members), members)
    return _for_r(tested(next(iter(results.values())), members), members)


def _for_r(sets: GeneSets | StratifiedGeneSets, members: RList) -> RList:
    top = sets.top_table(None)
    table = top[[name for name in _COLUMNS if name in top]].rename(columns=_COLUMNS)
    if isinstance(sets, StratifiedGeneSets):
        table = table.reset_index(names="Set")
        table.insert(0, sets.by, np.array(top.iloc[:, 0], dtype=object), allow_duplicates=True)
    return {
        "table": table,
        "description": texts(repr(sets).splitlines()),
        "members": members | {"scores": sets.table["score"].to_numpy()},
    }
