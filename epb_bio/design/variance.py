"""Which samples share a variance, in the test of a contrast."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.matching import levels_of
from epb_bio.design.factors import Partition, codes_of, distinct, partition_of
from epb_bio.design.linear import LinearDesign
from epb_bio.design.slopes import Slope, slope_of

MAX_GROUPS = 24
POOL_ABOVE, POOL = 4, "the rest"


def one_group(n: int) -> Partition:
    """All samples together."""
    return Partition(np.zeros(n, dtype=np.int64), ("all",), "nothing")


def tested_cells(design: LinearDesign, contrasts: Floats) -> tuple[Partition, Bools]:
    """The cells of the factors that some contrasts test, and which samples' cells they touch."""
    n = len(design.matrix)
    tested = [
        (f.cells, t[f.cells.codes]) for f in design.factors if (t := f.touched(contrasts)).any()
    ]
    if not tested:
        return one_group(n), np.ones(n, dtype=bool)
    table = {
        partition.name + " " * k: pd.Categorical.from_codes(
            partition.codes, pd.Index(partition.levels)
        )
        for k, (partition, _) in enumerate(tested)
    }
    cells = tested[0][0] if len(tested) == 1 else partition_of(pd.DataFrame(table))
    return cells, np.any([touched for _, touched in tested], axis=0)


def tested_slope(design: LinearDesign, contrasts: Floats) -> Slope | None:
    """The slope that settles the variance groups, if neither the user nor a tested factor does."""
    if design.variance or len(tested_cells(design, contrasts)[0].levels) > 1:
        return None
    _check_is_slope(design)
    return slope_of(design, contrasts)


def variance_groups(
    design: LinearDesign,
    contrasts: Floats,
    slope: Slope | None,
    noise: Callable[[], Floats],
    notes: Notes,
) -> Partition:
    """The user's groups, or the slope's, or else the tested cells.

    `noise` gives each sample's typical variance.
    """
    if slope and slope.position is not None:
        return slope.groups
    cells, touched = tested_cells(design, contrasts)
    if design.variance:
        cells = design.variance
    elif slope:
        cells = slope.groups
    labelled = np.array(cells.levels, dtype=object)[cells.codes]
    pool = distinct([*cells.levels, POOL])[-1]
    if not design.variance and len(cells.levels) > POOL_ABOVE and len(set(labelled[~touched])) > 1:
        labelled[~touched] = pool
    room = pd.Series(1 - (design.basis**2).sum(axis=1)).groupby(labelled).transform("sum")
    if (lacking := (room < 1e-6).to_numpy()).any():
        untouched = ~touched & ~lacking & (not design.variance)
        # With nothing to pool, the noisiest group is the safest guess.
        host = pd.Series(noise()[~lacking]).groupby(labelled[~lacking]).median().idxmax()
        if untouched.any():
            host = labelled[untouched][0] if len(set(labelled[untouched])) == 1 else pool
        if np.abs(contrasts[:, lacking]).max() > 1e-7 * np.abs(contrasts).max():
            notes.warn(
                f"The design leaves {listing(levels_of(labelled[lacking]))} no degrees of "
                f"freedom, so its variance is taken to be that of {host!r}. If it is larger, the "
                "p-values are too small.",
                "replicates",
            )
        labelled[lacking | untouched] = host
    levels = [name for name in (*cells.levels, pool) if name in labelled]
    groups = Partition(pd.Index(levels).get_indexer(pd.Index(labelled)), tuple(levels), cells.name)
    if len(levels) > MAX_GROUPS:
        raise InputError(
            f"The test has {len(levels)} variance groups, and the limit is {MAX_GROUPS}. Name a "
            'column with fewer levels as `variance=`, or pass `variance="equal"`.'
        )
    if len(levels) == 2 and _are_inseparable(design.basis, groups.codes == 0):
        notes.add(
            "The design shows only the sum of the two groups' variances, so one is fitted.",
            "design",
        )
        return one_group(len(labelled))
    return groups


def _are_inseparable(basis: Floats, in_first: Bools) -> bool:
    """Whether the residuals are alike whichever group is the noisier, as in complete pairs."""
    residual_projection = np.eye(int(in_first.sum())) - basis[in_first] @ basis[in_first].T
    return bool(
        np.isclose(
            (residual_projection**2).sum(),
            residual_projection.trace() ** 2 / (len(basis) - basis.shape[1]),
            1e-9,
        )
    )


def _check_is_slope(design: LinearDesign) -> None:
    """A matrix that mixes its factors' columns looks like slopes, on a few repeated rows."""
    values = design.matrix.to_numpy()
    if design.formula or design.factors or (np.ptp(values, axis=0) == 0).any():
        return
    if values.shape[1] > 2 and codes_of(values).max() < len(values) - 1:
        raise InputError(
            "The design matrix does not show which samples form a group. Give their labels as "
            '`variance=`, or pass `variance="equal"` if all have one variance.'
        )
