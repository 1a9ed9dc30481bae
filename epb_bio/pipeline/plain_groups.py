"""A model of two groups and nothing else is the paper's case, and goes to the two-group engine."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.notes import Notes
from epb_bio.core.two_group.methods import method_for, scores
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.data.dataset import blank_table
from epb_bio.design.factors import Partition, cell_sums, codes_of, refines
from epb_bio.design.groups import GroupDesign, check_sizes
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline import two_group
from epb_bio.pipeline.options import Hypothesis, PriorOptions
from epb_bio.pipeline.tabulate import Tests
from epb_bio.results.prepared import Prepared
from epb_bio.results.table import TESTED


class Difference(NamedTuple):
    """A contrast that is a `multiple` of the first level's mean minus the second's."""

    levels: tuple[str, str]
    multiple: float


def difference_of(design: LinearDesign, cells: Partition, loadings: Floats) -> Difference | None:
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
    multiple = 1.0 if np.isclose(size, 1, 1e-9) else size
    return Difference((cells.levels[first], cells.levels[second]), multiple)


def is_plain(design: LinearDesign, variance_groups: Partition, cells: Partition) -> bool:
    """Whether the design is two groups with variances of their own, and nothing else."""
    return (
        design.basis.shape[1] == len(cells.levels) == len(variance_groups.levels) == 2
        and refines(variance_groups.codes, cells.codes)
        and not design.block
    )


def run_tests(
    prepared: Prepared[LinearDesign],
    cells: Partition,
    difference: Difference,
    options: PriorOptions,
    hypothesis: Hypothesis,
    notes: Notes,
    cached: Prior | None,
) -> Tests:
    """`fit`'s tests, by the paper's factored likelihood, which is faster and finer."""
    levels, multiple = difference
    group = (cells.codes == cells.levels.index(levels[1])).astype(int)
    check_sizes(levels, np.array(levels, dtype=object)[group], notes)
    design = GroupDesign(
        levels=levels,
        columns=np.arange(len(group)),
        group=group,
        pair=None,
        covariates=blank_table(len(group), prepared.samples.index),
        terms=(),
        samples=prepared.design.samples,
    )
    as_groups = replace(cast("Prepared[GroupDesign]", prepared), design=design)
    summarised = two_group.summarise(as_groups, options, notes, cached)
    statistics = replace(
        summarised.statistics,
        difference=multiple * summarised.statistics.difference,
        effective_n=summarised.statistics.effective_n / multiple**2,
    )
    if statistics.least_variance is not None:
        statistics = replace(statistics, least_variance=multiple**2 * statistics.least_variance)
    summarised = replace(summarised, statistics=statistics)
    return two_group.run_tests(summarised, options, hypothesis, notes, cached)


def tests_of_means(
    of_difference: Tests,
    cells: Partition,
    difference: Difference,
    loadings: Floats,
    method: str,
    hypothesis: Hypothesis,
) -> Tests:
    """Test another weighted sum of the two means, such as an intercept, under the same prior.

    The means are independent of the variances, so only the weights of those variances change.
    """
    order = [cells.levels.index(level) for level in difference.levels]
    totals = cell_sums(cells.codes, loadings.T)[order, 0].round(12)
    means = [of_difference.extra_columns[name] for name in ("mean_a", "mean_b")]
    terms = [total * mean for total, mean in zip(totals, means, strict=True) if total]
    estimates = np.sum(terms, axis=0)
    # A group that is not in the sum keeps a trace of weight, so that its size stays finite.
    factors = np.maximum(totals**2, 1e-14 * (totals**2).max()) / difference.multiple**2
    statistics = cast("SufficientStatistics", of_difference.statistics)
    statistics = replace(
        statistics,
        difference=estimates[of_difference.status == TESTED],
        effective_n=statistics.effective_n / factors[:, None],
    )
    if statistics.least_variance is not None:
        share = np.average(factors, weights=1 / np.bincount(cells.codes)[order])
        statistics = replace(statistics, least_variance=share * statistics.least_variance)
    prior = cast("Prior", of_difference.prior)
    t, p, z = scores(
        method_for(method, paired=False), statistics, prior, hypothesis.lfc, hypothesis.alternative
    )
    return of_difference._replace(
        estimates={"logFC": estimates}, statistic=t, p=p, z=z, statistics=statistics
    )
