"""`gene_sets`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias, overload

import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.data.gene_sets import as_sets, members_of
from epb_bio.io.readers.gmt import read_gmt
from epb_bio.pipeline.gene_sets import SetOptions, analyse_sets
from epb_bio.pipeline.set_tests import observed_of
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.table import annotation_of

Sets: TypeAlias = str | os.PathLike[str] | Mapping[str, Iterable[object]] | pd.DataFrame


@overload
def gene_sets(
    result: Result, sets: Sets, *, key: str | None = ..., min_size: int = ..., max_size: int = ...
) -> GeneSets: ...
@overload
def gene_sets(
    result: StratifiedResult,
    sets: Sets,
    *,
    key: str | None = ...,
    min_size: int = ...,
    max_size: int = ...,
) -> StratifiedGeneSets: ...
def gene_sets(
    result: Result | StratifiedResult,
    sets: Sets,
    *,
    key: str | None = None,
    min_size: int = 15,
    max_size: int = 500,
) -> GeneSets | StratifiedGeneSets:
    """Test which gene sets moved more than other genes did, allowing for their genes' correlation.

    Each set gets a score in each sample, and the scores are tested with the result's own design and
    contrast. The test is two-sided and for any change, even if the result's was not.

    Parameters
    ----------
    result : Result or StratifiedResult
        A test of one contrast, with its samples' values; or such a test in each cell type.
    sets : path, dict or DataFrame
        A GMT file, which may be compressed; a list of genes for each set's name; or decoupler's
        table, with the columns "source" and "target".
    key : str, optional
        The column of the features that holds the sets' kind of identifier. By default the index is
        used. A feature called "A;B" stands for both genes.
    min_size, max_size : int, default 15 and 500
        Test only the sets that have this many tested features.

    Returns
    -------
    GeneSets or StratifiedGeneSets
        `table` has a row for each set; `top_table()` sorts and filters it.

    Examples
    --------
    >>> import epb_bio as epb
    >>> result = epb.fit(epb.datasets.simulated(features=500), "group", ("A", "B"))
    >>> sets = {f"set {k}": result.table.index[k::20] for k in range(20)}
    >>> sets["highest"] = result.table["z"].nlargest(20).index
    >>> epb.gene_sets(result, sets).top_table(1)[["size", "direction"]].values.tolist()
    [[20, 'Up']]
    """
    if not isinstance(result, Result | StratifiedResult):
        raise InputError(
            f"Gene sets are tested from a result, but got {type(result).__name__}. Pass what "
            "`epb.fit`, `epb.fit_by` or a model's `test` gave, or one of a comparison's `results`."
        )
    options, notes = SetOptions(key, min_size, max_size), Notes()
    results = {"": result} if isinstance(result, Result) else result.results
    if not results:
        raise InputError("No cell type was tested, so there are no genes to score. See `skipped`.")
    first = next(iter(results.values()))
    observed_of(first)
    if isinstance(sets, str | os.PathLike):
        listed = read_gmt(Path(sets), notes)
    else:
        listed = as_sets(sets, notes)
    # Every cell type's table has the same rows.
    members = members_of(listed, annotation_of(first.table), key, notes)
    if isinstance(result, Result):
        return analyse_sets(result, list(listed), members, options, notes)
    tested, skipped = {}, {}
    for name, part in results.items():
        try:
            of_type = Notes(lines=list(notes.lines))
            tested[name] = analyse_sets(part, list(listed), members, options, of_type)
        except InputError as error:
            skipped[name] = str(error)
    if not tested:
        raise InputError(next(iter(skipped.values())))
    return StratifiedGeneSets(by=result.by, results=tested, skipped=result.skipped | skipped)
