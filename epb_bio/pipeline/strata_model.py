"""One contrast of one formula, in each cell type.

The formula is coded once, for all types. A coefficient then means the same in each, even where a
type lacks the baseline level.
"""

from typing import NamedTuple, Self

import numpy as np

from epb_bio.core.arrays import Bools
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.data.dataset import Dataset
from epb_bio.design.contrast import Contrast, find_contrasts
from epb_bio.design.formula import Formula, columns_in, split_blocks
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline.by_cell_type import OneType
from epb_bio.pipeline.linear import Question, answer, check_question
from epb_bio.pipeline.model_data import ModelTerms, model_data
from epb_bio.pipeline.options import DataOptions, ModelOptions
from epb_bio.r.arguments import plain
from epb_bio.results.result import Result


class NamedTerms(NamedTuple):
    """A formula's fixed part, and the columns of the blocks and of the variance groups."""

    fixed: str
    block: list[str]
    variance: list[str]
    # The column that the contrast names, if it names one.
    tested: str = ""

    @classmethod
    def of(cls, design: object, block: object, variance: object, contrast: object) -> Self:
        """Cells are summed by these, so they must all be columns."""
        names = [
            np.atleast_1d([] if own is None else plain(own)).tolist() for own in (block, variance)
        ]
        if not all(isinstance(name, str) for name in [design, *names[0], *names[1]]):
            raise InputError(
                "By cell type, `design=` must be a formula, such as '~ donor + condition', and "
                "`block=` and `variance=` must name columns."
            )
        fixed, units = split_blocks(str(design))
        if units and names[0]:
            raise InputError("The design has a random term, and `block=` gives a second. Keep one.")
        first = contrast[0] if isinstance(contrast, list | tuple) and contrast else contrast
        return cls(fixed, units or names[0], names[1], first if isinstance(first, str) else "")

    @property
    def columns(self) -> list[str]:
        own = [] if self.variance == ["equal"] else self.variance
        return list(dict.fromkeys([*columns_in(self.fixed), *self.block, *own]))


def model_test(
    dataset: Dataset,
    usable: Bools,
    terms: NamedTerms,
    asked: tuple[object, float, str],
    options: tuple[DataOptions, ModelOptions],
    shared: Notes,
) -> tuple[OneType, tuple[str, ...]]:
    """The test of one type, and the contrasts' names. What is wrong in all types is raised."""
    (spec, lfc, alternative), (of_data, of_model) = asked, options
    table = dataset.samples[usable]
    if table.empty:
        raise InputError("No sample has enough cells and counts. Try a lower `min_cells=`.")
    formula = Formula(terms.fixed, table, shared)
    whole = LinearDesign(formula.matrix, table, formula, None, None)
    try:
        names, loadings = contrast = find_contrasts(whole, plain(spec), shared)
    except InputError as error:
        if usable.all():
            raise
        raise InputError(
            f"{error} That is after {np.count_nonzero(~usable):,} sample(s) were left out, such as "
            "those below `min_cells=`."
        ) from None
    check_question(Question(contrast, lfc, alternative))
    vectors = loadings @ formula.matrix.to_numpy()
    variance = "equal" if terms.variance == ["equal"] else terms.variance

    def test(used: Bools, notes: Notes) -> Result:
        if used.sum() < 3:
            raise InputError(f"It has {used.sum()} usable sample(s).")
        own = ModelTerms(formula.take(np.flatnonzero(used[usable])), None, variance, terms.block)
        with one_thread():
            data = model_data(dataset.take_samples(np.flatnonzero(used)), own, of_data, notes)
            rows = [data.design.loadings(*pair) for pair in zip(vectors, names, strict=True)]
            question = Question(Contrast(names, np.array(rows)), lfc, alternative)
            return answer(data, of_model, {}, question, notes)

    return test, names
