"""`fit_by`: the same test in every cell type."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

from epb_bio.core.checks import Keywords
from epb_bio.core.notes import Notes
from epb_bio.data.types import (
    ColumnLike,
    GroupPair,
    SampleTable,
)
from epb_bio.design.contrast import ContrastSpec
from epb_bio.pipeline.by_cell_type import MIN_CELLS, analyse_cell_types
from epb_bio.pipeline.options import Data, FitOptions
from epb_bio.results.stratified import StratifiedResult


def fit_by(
    data: Data,
    group: ColumnLike = None,
    contrast: GroupPair | ContrastSpec = None,
    *,
    design: str | None = None,
    variance: str | Sequence[str] | None = None,
    block: str | None = None,
    by: str | None = None,
    sample: str | Sequence[str] | None = None,
    min_cells: int = MIN_CELLS,
    progress: bool = True,
    samples: SampleTable = None,
    **options: Unpack[FitOptions],
) -> StratifiedResult:
    """Test between donors within every cell type. A type that cannot be tested is skipped.

    Parameters
    ----------
    data : AnnData or R object
        Cells, or a pseudobulk from `pseudobulk`, scanpy's `aggregate`, decoupler or muscat.
    group : str or array-like, optional
        The condition's column, or labels.
    contrast : tuple or str
        Two groups, as for `fit`, perhaps after their column. With `design`, whatever a model's
        `test` takes, such as `("condition", "stim", "ctrl")`.
    **options
        Those of `fit`, except that `weights` is "voom" by default, and is never an array.

    Options for the cells
    ---------------------
    by : str, optional
        The cell type's column. Our own pseudobulk and muscat's know theirs. Without one, all
        cells make a single type, "all".
    sample : str or list of str, optional
        The donor's column, by which cells are summed. A donor gives a sample for each group, or
        for each set of the design's values.
    min_cells : int, default 10
        Within a type, drop the samples known to have fewer cells than this.

    Options for the data
    --------------------
    samples : DataFrame or dict, optional
        More columns: with a row for each donor, matched by name, or for each row of the data.
    design : str, optional
        In place of `group`: a formula, as for `fit_model`.
    variance : str or list of str, optional
        With `design`: the columns whose cells share a variance, or "equal".
    block : str, optional
        With `design`: the column of a random intercept.

    Options for computing
    ---------------------
    progress : bool, default True
        Show a bar if the work is long.

    Returns
    -------
    StratifiedResult
        Each tested type's `Result` by its name, one long `table`, and the `skipped` types.

    Examples
    --------
    >>> import epb_bio as epb
    >>> import anndata, numpy as np
    >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
    >>> cells = anndata.AnnData(simulated)
    >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
    >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
    >>> cells.obs["type"] = ["B", "T"] * 120
    >>> by_type = epb.fit_by(cells, "group", ("KO", "WT"), by="type", sample="donor")
    >>> list(by_type)
    ['B', 'T']
    """
    given: Keywords = {"design": design, "variance": variance, "block": block, "by": by}
    given |= {"sample": sample, "min_cells": min_cells, "progress": progress, "samples": samples}
    return analyse_cell_types(data, group, contrast, given | options, Notes())
