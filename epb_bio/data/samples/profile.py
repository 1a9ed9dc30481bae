"""The few features on which the samples are compared, so that checking costs little at any size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Ints, orthonormal
from epb_bio.core.notes import Note

_FEWEST, _MOST, _POOL = 30, 500, 6
# Fewer features suffice where there are many samples.
_ENTRIES = 15_000


@dataclass(frozen=True)
class Profile:
    """Log values of well-measured features, less each feature's mean and each sample's `level`.

    `varied` is the same for the features that vary most, which show the groups best. `basis` is
    orthonormal, and spans the design's columns. `group` indexes `levels`.
    """

    values: Floats
    level: Floats
    varied: Floats
    basis: Floats
    group: Ints
    levels: Sequence[str]
    names: pd.Index

    @cached_property
    def scale(self) -> Floats:
        """Each feature's spread about the design, as a column."""
        return moderated_spread(self.values - self.values @ self.basis @ self.basis.T)

    @cached_property
    def residuals(self) -> Floats:
        """What the design leaves, with each feature on a common scale."""
        return (self.values - self.values @ self.basis @ self.basis.T) / self.scale

    @cached_property
    def members(self) -> list[Ints]:
        """Each group's samples."""
        return [np.flatnonzero(self.group == code) for code in range(len(self.levels))]


class Finding(NamedTuple):
    """What to say of some samples, and which they are. Their names may not be unique."""

    note: Note
    marks: Bools


def profile_of(
    values: Floats, design: Floats, group: Ints, levels: Sequence[str], names: pd.Index
) -> Profile | None:
    """The profile, or None if too few features can be compared across the samples."""
    wanted = int(np.clip(_ENTRIES // len(names), 100, _MOST))
    part = values[:: max(len(values) // (_POOL * wanted), 1)]
    mean = part.mean(axis=1)
    if np.count_nonzero(rows := ~np.isnan(mean)) >= min(100, len(part)):
        mean, part = mean[rows], part[rows] - mean[rows, None]
    else:  # Where complete features are few, nearly complete ones serve, with their gaps filled.
        part = part[np.isnan(part).mean(axis=1) <= 0.25]
        mean = np.nanmean(part, axis=1)
        part = np.nan_to_num(part - mean[:, None])
    rows = np.flatnonzero(np.einsum("ij,ij->i", part, part) > 1e-20 * mean**2)
    if len(rows) < _FEWEST:
        return None
    # Faint features are mostly noise, in which even copies of a library differ.
    rows = np.sort(rows[np.argsort(-mean[rows], kind="stable")][: max(2 * len(rows) // 3, 150)])
    even = part[rows[:: -(-len(rows) // wanted)]]
    level = np.median(even, axis=0)
    part = part[rows] - level
    varied = part[np.argsort(-np.einsum("ij,ij->i", part, part), kind="stable")[:wanted]]
    return Profile(even - level, level, varied, orthonormal(design), group, levels, names)


def moderated_spread(values: Floats) -> Floats:
    """Each row's root mean square, pulled toward the typical row's, as a column."""
    squares = (values**2).mean(axis=1, keepdims=True)
    scale: Floats = np.sqrt(squares + np.median(squares) + 1e-300)
    return scale
