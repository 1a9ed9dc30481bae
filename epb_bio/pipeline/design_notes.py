"""What a model's test says of its design, where `fit` would warn, or would test differently."""

import numpy as np

from epb_bio.core.errors import listing
from epb_bio.core.notes import Notes
from epb_bio.design.variance import tested_cells
from epb_bio.pipeline.linear import TestPlan


def warn_of_groups_of_two(plan: TestPlan, notes: Notes) -> None:
    """Warn where a compared group has a variance to itself, and only two samples to show it."""
    design, loadings, groups = plan.prepared.design, plan.contrast.loadings, plan.variance_groups
    tested = [factor for factor in design.factors if factor.touched(loadings).any()]
    if len(design.factors) > 1 and any(factor.is_matching for factor in tested):
        return
    compared = np.unique(groups.codes[tested_cells(design, loadings)[1]])
    if small := [groups.levels[k] for k in compared if np.sum(groups.codes == k) == 2]:
        notes.warn(
            f"Only two samples in group(s) {listing(small)}. The error-rate guarantee of VREPB "
            "and DVEPB needs at least three.",
            "replicates",
        )


def note_pairs(plan: TestPlan, notes: Notes) -> None:
    """Say why a formula of complete pairs does not give the result of `pair=`."""
    cells = plan.cells.codes
    if cells.max() != 1:
        return
    for factor in plan.prepared.design.factors:
        slots = np.bincount(2 * factor.cells.codes + cells, minlength=2 * len(factor.cells.levels))
        if factor.has_means and (slots == 1).all():
            notes.add(
                "The samples are in complete pairs, which `epb.fit` with `pair=` also tests. The "
                "two fit their priors on different grids, and guard them differently. With few "
                "pairs the prior matters much, so their discoveries can differ.",
                "design",
            )
            return
