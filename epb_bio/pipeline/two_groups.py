"""A model's test that is a difference of two groups, and the paper's own case among those."""

from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.two_group.prior import Prior
from epb_bio.counts.voom import VoomCurve
from epb_bio.data.dataset import blank_table
from epb_bio.design.factors import Partition, cell_sums, codes_of, refines
from epb_bio.design.groups import GroupDesign, check_sizes
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline.options import MethodOptions, ModelOptions
from epb_bio.pipeline.prepare import Prepared
from epb_bio.pipeline.summarise import summarise_prepared
from epb_bio.pipeline.two_group import analyse
from epb_bio.results.fitted import ModelData
from epb_bio.results.result import Result

# The two cells, and how many times their difference the contrast is.
Sides: TypeAlias = tuple[tuple[str, str], float]


def difference_of(design: LinearDesign, cells: Partition, loadings: Floats) -> Sides | None:
    """The cells whose difference a contrast is, if it is that and involves no slope."""
    if len(loadings) > 1:
        return None
    totals = cell_sums(cells.codes, loadings.T)[:, 0]
    first, second, size = int(totals.argmax()), int(totals.argmin()), float(totals.max())
    if size < 1e-7 or not np.isclose([np.abs(totals).sum(), np.ptp(totals)], 2 * size, 1e-7).all():
        return None
    if not np.isclose(totals.sum(), 0, atol=1e-7 * size):
        return None
    others = [
        c for c in design.matrix.to_numpy().T if not refines(cells.codes, codes_of(c[:, None]))
    ]
    if any(
        abs(c @ loadings[0]) > 1e-7 * np.linalg.norm(c) * np.linalg.norm(loadings) for c in others
    ):
        return None
    return (cells.levels[first], cells.levels[second]), 1.0 if np.isclose(size, 1, 1e-9) else size


def is_two_plain_groups(
    design: LinearDesign, groups: Partition, cells: Partition, options: ModelOptions
) -> bool:
    """Whether the design is two groups with variances of their own, and nothing else."""
    return (
        design.basis.shape[1] == len(cells.levels) == len(groups.levels) == 2
        and refines(groups.codes, cells.codes)
        and not design.block
        and not isinstance(options.prior, ModelPrior)
    )


def two_group_result(
    data: ModelData,
    weights: Floats | None,
    trends: tuple[VoomCurve, ...],
    cells: Partition,
    sides: Sides,
    options: MethodOptions,
    known: Prior | ModelPrior | None,
    notes: Notes,
) -> Result:
    """`fit`'s result, by the paper's factored likelihood, which is faster and finer."""
    (levels, size), index = sides, data.samples.index
    group = (cells.codes == cells.levels.index(levels[1])).astype(int)
    check_sizes(levels, np.array(levels, dtype=object)[group], notes)
    design = GroupDesign(
        levels, np.arange(len(group)), group, None, blank_table(len(group), index), ()
    )
    no_counts = None
    if data.uninformative is not None:
        no_counts = np.array([data.uninformative[:, own].all(axis=1) for own in design.members])
    samples = data.samples.assign(variance_group=np.array(levels, dtype=object)[group])
    summarised = summarise_prepared(
        Prepared(
            data.features, samples, design, data.passed_filter, data.values, weights, data.weighting,
            no_counts, trends, data.scaling, data.steps,
        )
    )  # fmt: skip
    summary = summarised.summary
    summary = replace(
        summary, difference=size * summary.difference, effective_n=summary.effective_n / size**2
    )
    return analyse(
        replace(summarised, summary=summary), options, notes, cast("Prior | None", known)
    )
