"""The data as the engines take it. A `Model` keeps it, for any number of tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import pandas as pd

from epb_bio.core.arrays import Bools, Floats, row_means
from epb_bio.core.notes import Note
from epb_bio.counts.voom import VoomCurve
from epb_bio.design.groups import GroupDesign
from epb_bio.design.linear import LinearDesign
from epb_bio.results.settings import TMM

AnyDesign = TypeVar("AnyDesign", bound=GroupDesign | LinearDesign)


class ScaledCounts(NamedTuple):
    """Genes × samples, with an effective library size for each sample, or for each count."""

    counts: Floats
    library_sizes: Floats


@dataclass(frozen=True, kw_only=True)
class Preprocessing:
    """How the input became log values and weights. `Settings` explains most of the fields."""

    weighting: str = "equal"
    scaling: str = TMM
    span: float | str = 0.5
    steps: tuple[str, ...] = ()
    voom_curves: tuple[VoomCurve, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Suspect(Generic[AnyDesign]):
    """Samples that have failed or are noisy, and the `note` that says so.

    Unless they are left out already, `marks` finds them among the design's samples, and `rest` is
    the data without them. It is None if the design cannot do without them.
    """

    note: Note
    marks: Bools
    is_left_out: bool = False
    rest: "Prepared[AnyDesign] | None" = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared(Generic[AnyDesign]):
    """Log values and their weights, in the design's samples.

    Attributes
    ----------
    features, passed_filter
        The annotation of every input feature, and whether it passed the expression filter.
    samples
        What a result lists of the samples.
    values, weights
        Features that passed the filter × samples. A missing value is NaN.
    uninformative
        Shaped like `values`. Marks values that say nothing of the variance, such as those of a
        group that has no counts.
    counts
        Only for a model under voomByGroup, whose weights wait until a contrast names the groups.
    notes, warnings
        What the user was told on the way here.
    suspects
        The samples of which each test is to say what it finds without them.
    """

    design: AnyDesign
    features: pd.DataFrame
    samples: pd.DataFrame
    passed_filter: Bools
    values: Floats
    weights: Floats | None = None
    uninformative: Bools | None = None
    counts: ScaledCounts | None = None
    preprocessing: Preprocessing
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()
    suspects: tuple[Suspect[AnyDesign], ...] = ()

    @cached_property
    def average(self) -> Floats:
        """Each feature's mean over the samples that have a value."""
        return row_means(self.values)
