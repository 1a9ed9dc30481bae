"""The samples' values behind a result, for its plots and its report."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Ints, row_means

_MOST_VARIABLE = 500


class SampleMap(NamedTuple):
    """Two coordinates for each sample, and the share of the variance that each one shows."""

    places: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class Observed:
    """The log values and weights that were tested, with the design and the contrasts' `loadings`.

    The matrices have a row for each feature that `passed_filter`. `table` has all that is known
    of the samples, and `shown_by` names its column for what was tested. `units` numbers pairs or
    donors, which are random if `are_blocks`. `trend_covariate` is what a trend follows.
    """

    values: Floats
    weights: Floats | None
    passed_filter: Bools
    table: pd.DataFrame
    shown_by: str
    design: Floats
    loadings: Floats
    units: Ints | None = None
    are_blocks: bool = False
    trend_covariate: Floats | None = None

    def sample_map(self) -> SampleMap:
        """The `sample_map` of the values."""
        return sample_map(self.values)


def sample_map(values: Floats) -> SampleMap:
    """Principal components of the most variable features. A missing value counts as average."""
    some = values[:: len(values) // 50_000 + 1]
    centred = np.nan_to_num(some - row_means(some)[:, None])
    top = centred[np.argsort((centred**2).sum(axis=1))[-_MOST_VARIABLE:]]
    _, strength, axes = np.linalg.svd(np.pad(top, ((0, 1), (0, 0))), full_matrices=False)
    axes = axes[:2] * np.where(axes[:2, :1] > 0, -1, 1)
    shares = strength[:2] ** 2 / max((strength**2).sum(), 1e-300)
    return SampleMap(axes.T * strength[:2] / np.sqrt(len(top)), shares)


def with_column(table: pd.DataFrame, name: str, values: object) -> tuple[pd.DataFrame, str]:
    """A copy of the table that has these values, and their column's name."""
    names = [str(heading) for heading in table.columns]
    if len(set(names)) < len(names) or names != list(table.columns):
        table = table.loc[:, ~pd.Index(names).duplicated()].rename(columns=str)
    texts = np.asarray(values).astype(str)
    for heading in sorted(table, key=lambda other: other != name):
        if np.array_equal(table[heading].astype(str).to_numpy(), texts):
            return table.assign(**{str(heading): texts}), str(heading)
    while name in table:
        name += " (tested)"
    return table.assign(**{name: texts}), name
