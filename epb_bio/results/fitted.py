"""What a linear model keeps of its data, for any number of tests."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from epb_bio.core.arrays import Bools, Floats, row_means
from epb_bio.counts.voom import VoomCurve
from epb_bio.design.linear import LinearDesign


@dataclass(frozen=True, eq=False)
class ModelData:
    """The `passed_filter` features' log values, in the design's samples.

    `uninformative` marks values that say nothing of the variance. voomByGroup's weights depend on the
    groups that are tested, so `counts` and their library `sizes` are kept in their place.
    `samples` is what a result lists of the samples.
    """

    design: LinearDesign
    features: pd.DataFrame
    samples: pd.DataFrame
    passed_filter: Bools
    values: Floats
    weights: Floats | None
    uninformative: Bools | None
    weighting: str
    scaling: str
    span: float | str
    counts: Floats | None
    sizes: Floats | None
    trends: tuple[VoomCurve, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    steps: tuple[str, ...] = ()

    @cached_property
    def average(self) -> Floats:
        """Each feature's mean over the samples that have a value."""
        return row_means(self.values)
