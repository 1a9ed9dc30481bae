"""Cells, or several samples of one donor, that are taken for replicates."""

import re
from collections.abc import Container, Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse, special

from epb_bio.core.arrays import Ints, Texts, divide
from epb_bio.core.errors import listing, merge_advice
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import CELL_COUNTS, Dataset
from epb_bio.data.kinds import peek
from epb_bio.data.matching import labels, levels_of
from epb_bio.data.samples.profile import Profile

_DONOR = re.compile(r"(donor|patient|subject|individual|participant|animal|mouse)[_. ]?(id)?")
_BARCODE = re.compile("[ACGT]{12,}")
# How many times more the levels of a column must differ than independent samples would.
# Real batches, such as days of processing, reach 2.7.
_CLUSTERED = 2.8


def look_like_cells(dataset: Dataset) -> bool:
    """Whether the samples are single cells: named by barcodes, or many and very shallow."""
    table = dataset.samples
    if any(name in table for name in CELL_COUNTS) or dataset.source == "aggregate":
        return False
    if all(_BARCODE.search(str(name)) for name in table.index[:20]):
        return True
    if len(table) < 24:
        return False
    part = np.nan_to_num(peek(dataset.values, 300, 60), nan=np.inf)
    if np.isfinite(part).all() and (part % 1 == 0).all():
        return bool(np.median(part.mean(axis=0)) < 5)
    return bool(np.mean((part == part.min(axis=1, keepdims=True)) & np.isfinite(part)) > 0.7)


def warn_of_cells(column: str | None, notes: Notes) -> None:
    """Say that cells are not replicates. `column` is the one that seems to hold their donors."""
    notes.warn(
        "Every row is treated as an independent replicate, but they look like single cells. If so, "
        f"the p-values are far too small: pass `sample={repr(column) if column else ''}` to "
        "`epb.fit_by` or `epb.rank_genes_groups`, which sum each donor's cells.",
        "cells",
    )


def is_donors_name(name: object) -> bool:
    """Whether a column is called donor, patient_id or the like."""
    return bool(_DONOR.fullmatch(str(name).lower()))


def named_donors(dataset: Dataset, modelled: Container[Hashable]) -> Iterator[tuple[str, Texts]]:
    """The columns that are known or named as donors, and are not in the design."""
    for name, column in dataset.samples.items():
        if (name == dataset.donor or is_donors_name(name)) and name not in modelled:
            yield str(name), np.array(labels(column), dtype=object)


def clustering_column(
    table: pd.DataFrame, profile: Profile, factors: Sequence[Ints]
) -> tuple[str, Texts] | None:
    """The column, of any name, whose levels lie within the groups and share the most noise."""
    best, strongest, n = None, _CLUSTERED, len(table)
    residual_df, total = n - profile.basis.shape[1], (profile.residuals**2).sum(axis=1)
    for name, column in table.items():
        codes = sample_codes(column)
        k = codes.max() + 1
        nests = (
            factor.max() + 1 < k == len(np.unique(codes * n + factor))
            for factor in (profile.group, *factors)
        )
        if k == n or not any(nests):
            continue
        marks = sparse.csr_array((np.bincount(codes)[codes] ** -0.5, (codes, np.arange(n))))
        df = k - ((marks @ profile.basis) ** 2).sum()
        if not 0.5 < df < residual_df - 0.5:
            continue
        between = ((marks @ profile.residuals.T) ** 2).sum(axis=0)
        ratio = divide(between / df, (total - between) / (residual_df - df), np.inf)
        # With few levels, one chance pattern that many features share can look like clustering.
        excess = np.median(ratio) / special.fdtri(df, residual_df - df, 0.5) / (1 + 3 / df**2)
        if excess > strongest:
            best, strongest = (str(name), np.array(labels(column), dtype=object)), excess
    return best


def sample_codes(column: pd.Series) -> Ints:
    """A number for each level, and one of its own for each sample that has none."""
    try:
        codes: Ints = pd.factorize(column)[0]
    except TypeError:  # Lists and the like.
        return np.arange(len(column))
    codes[codes < 0] = codes.max() + 1 + np.arange(np.count_nonzero(codes < 0))
    return codes


def warn_of_repeats(name: str, donors: Texts, group: Ints, names: pd.Index, notes: Notes) -> bool:
    """Warn if a group has several samples of one donor, and say whether it has."""
    slots = pd.DataFrame({"donor": donors, "group": group})
    if (repeated := (slots.duplicated(keep=False) & slots["donor"].notna()).to_numpy()).any():
        notes.warn(
            f"One group has several samples of {name} {listing(levels_of(donors[repeated]), 8)}: "
            f"{listing(names[repeated], 6)}. They are treated as independent, which makes the "
            f"p-values too small. {merge_advice(name)}",
            "donors",
            samples=names[repeated],
            listed=names[repeated][:6],
            remedies=["block"],
        )
    return bool(repeated.any())


def shared_donors(donors: Texts, group: Ints) -> list[str]:
    """The donors that have samples in more than one group."""
    n_groups = pd.Series(group).groupby(donors, sort=False).nunique()
    return list(n_groups.index[n_groups > 1])
