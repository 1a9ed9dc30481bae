"""How many of the unguarded discoveries would hold under the guard, where there is cause to ask."""

import numpy as np

from epb_bio.core.adjust import count_discoveries
from epb_bio.core.arrays import Floats
from epb_bio.core.notes import Notes
from epb_bio.core.two_group.estimation import sampling_distributions
from epb_bio.core.two_group.guard import guarded
from epb_bio.core.two_group.methods import Method, scores
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.pipeline.options import Hypothesis

_FDR, _HANDFUL = 0.1, 5
# The guard lowers no p-value by this factor, so features beyond it need not be tested again.
_MARGIN = 5


def note_what_holds(
    method: Method,
    statistics: SufficientStatistics,
    prior: Prior,
    inflation: Floats | None,
    p: Floats,
    hypothesis: Hypothesis,
    notes: Notes,
) -> None:
    """Count them if a small group looks quiet, or if a handful rest on the prior's far tail."""
    found = count_discoveries(p, _FDR)
    # With two samples in a group, another warning has said that the far tail is unsure.
    is_handful = found <= _HANDFUL and statistics.df.max(axis=1).min() >= 2
    if not found or (inflation is None and not (is_handful and prior.kind != "variance_ratio")):
        return
    threshold = np.partition(p, found - 1)[found - 1]
    near = np.flatnonzero(p <= _MARGIN * _FDR * max(found, 20) / len(p))
    wide = guarded(prior, sampling_distributions(statistics, prior.kind), len(p), inflation)
    again = p.copy()
    again[near] = scores(
        method, statistics.take(near), wide, hypothesis.lfc, hypothesis.alternative
    ).p
    guarded_threshold = _FDR * count_discoveries(again, _FDR) / len(p)
    held = np.count_nonzero((p <= threshold) & (again <= guarded_threshold))
    if inflation is not None and prior.contrast:
        (notes.warn if 2 * held < found else notes.add)(
            f"The smaller group, {prior.contrast[inflation.argmax()]!r}, looks the quieter. "
            "Features are correlated, so that can be chance, and the FDR would then be higher than "
            f"stated. Of {method.label}'s {found:,} discoveries at FDR 0.1, {held:,} hold with "
            "`guard=True`, which allows for it.",
            "quiet_group",
        )
    elif not held:
        notes.warn(
            f"There are only {found} discoveries at FDR 0.1, and none of them is left with "
            "`guard=True`. They rest on the far tail of the prior, so treat them as unproven.",
            "prior",
        )
