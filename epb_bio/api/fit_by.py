"""`fit_by`: the same test in every cell type."""

from collections.abc import Sequence
from typing import Unpack

from epb_bio.core.checks import Keywords
from epb_bio.core.notes import Notes
from epb_bio.data.types import Column, GroupPair, RObject, SampleTable
from epb_bio.design.contrast import ContrastSpec
from epb_bio.pipeline.by_cell_type import MIN_CELLS, analyse_cell_types
from epb_bio.pipeline.options import Data, FitOptions
from epb_bio.results.stratified import StratifiedResult


def fit_by(
    data: "Data",
    group: Column | RObject | None = None,
    contrast: "GroupPair | ContrastSpec" = None,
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
    data
        Cells, or a pseudobulk from `pseudobulk`, scanpy's `aggregate`, decoupler or muscat.
    group, contrast, **options
        As for `fit`, except that `weights` is "voom" by default, and is never an array. The
        contrast may start with the group's column, as in PyDESeq2.
    design, variance, block
        In place of `group`: a formula, and names of columns, as for `fit_model`. `contrast` is then
        whatever a model's `test` takes, such as `("condition", "stim", "ctrl")`.
    by
        The cell type's column. Our own pseudobulk and muscat's know theirs. Without one, all
        cells make a single type, "all".
    sample
        The donor's column, by which cells are summed. A donor gives a sample for each group, or
        for each set of the design's values.
    min_cells
        Within a type, drop the samples known to have fewer cells than this.
    progress
        Show a bar if the work is long.
    """
    given: Keywords = {"design": design, "variance": variance, "block": block, "by": by}
    given |= {"sample": sample, "min_cells": min_cells, "progress": progress, "samples": samples}
    return analyse_cell_types(data, group, contrast, given | options, Notes())
