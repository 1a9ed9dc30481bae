"""Cells or sums that would be pooled across something that should keep them apart."""

import re
from collections.abc import Container, Iterable, Sequence

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Ints
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import CELL_COUNTS

# A condition gives itself away by its column's name, or by the name of its control.
_CONDITION = re.compile("condition|treat|stim|disease|genotype|time|group|status|day|dose|visit")
_CONTROLS = {"ctrl", "control", "untreated", "mock", "vehicle", "dmso", "wt", "healthy", "normal"}
_CONTROLS |= {"pre", "before", "baseline"}
# These say what a cell is, and so are never what was done to it.
_IDENTITY = re.compile("type|cluster|leiden|louvain|annot|phase|doublet")
_OF_CELLS = re.compile("cell.?type|^type$|cluster|leiden|louvain|phase|doublet")
# scanpy's and Seurat's measures of a cell's quality, which may take only a few values.
_MEASURE = re.compile("n_?genes|n_?counts?|total_counts|nfeature|pct_|percent[._]|mito|doublet")
_MOST_CONDITIONS = 24


def warn_of_conditions(varying: pd.DataFrame, notes: Notes) -> None:
    """Point out the columns that split the donors' cells into a few levels, as a condition does."""
    some = varying.iloc[:: max(len(varying) // 5000, 1)]
    texts = [(str(name), column.astype(str)) for name, column in some.items()]
    identities = [column for name, column in texts if _is_identity(name)]
    suspects: list[str] = []
    for name, column in texts:
        shares = column.value_counts(normalize=True)
        has_control = not _CONTROLS.isdisjoint(str(level).lower() for level in shares.index[:11])
        if not 1 < len(shares) <= 10:
            continue
        if has_control or _CONDITION.search(name.lower()):
            suspects.insert(0, name)
        elif shares.iloc[1] >= 0.05 and not any(_fixes(kind, column) for kind in identities):
            suspects.append(name)
    if suspects:
        notes.warn(
            f"{listing(suspects)} varies within samples, so cells that differ in it were summed "
            f"together. If it is the condition to be tested, pass `group={suspects[0]!r}`.",
            "design",
        )


def _is_identity(name: str) -> bool:
    return bool(_IDENTITY.search(name.lower()) and not _CONDITION.search(name.lower()))


def _fixes(first: pd.Series, second: pd.Series) -> bool:
    """Whether the first column's level always tells the second's."""
    return bool(second.groupby(first.to_numpy()).nunique().max() == 1)


def check_one_type(table: pd.DataFrame, group: str, terms: Container[str]) -> None:
    """Refuse sums of cells that are each donor's several types, when no column is named for those.

    Then one column's levels lie within the groups, and another is crossed with it.
    """
    if not any(name in table for name in CELL_COUNTS):
        return
    n = len(table)
    repeating = {
        str(name): column.astype(str)
        for name, column in table.items()
        if name not in (group, *CELL_COUNTS) and name not in terms and column.dtype.kind != "f"
    }
    repeating = {name: c for name, c in repeating.items() if 1 < c.nunique() <= 0.7 * n}
    groups = table[group].astype(str)
    for donor, donors in repeating.items():
        if donors.nunique() < 4 or not _fixes(donors, groups):
            continue
        for kind, kinds in repeating.items():
            is_crossed = not pd.concat([donors, kinds], axis=1).duplicated().any()
            if (
                is_crossed
                and not _fixes(kinds, groups)
                and kinds.nunique() * donors.nunique() < 2 * n
            ):
                raise InputError(
                    f"These sums of cells hold several values of {kind!r} for each {donor}, and "
                    f"those are not replicates. Pass `by={kind!r}` to test each, or "
                    f"`sample={donor!r}` and `min_cells=1` to sum them."
                )


def splitting_columns(
    terms: Sequence[pd.Series], unit: Ints, are_sums: bool, tested: str, notes: Notes
) -> list[str]:
    """Those of a design's columns that vary within a donor's cells of one type, each a `unit`."""
    codes = {str(column.name): pd.factorize(column)[0][unit >= 0] + 1 for column in terms}
    unit = unit[unit >= 0]
    splitting = [
        name
        for name, column_codes in codes.items()
        if _parts(unit, [column_codes]).max(initial=1) > 1
    ]
    for column in (column for column in terms if str(column.name) in splitting):
        name = str(column.name)
        others = [codes[other] for other in splitting if other != name]
        # Weighted by cells, since a rare type has few values of anything.
        typical = np.median(_parts(unit, [codes[name]])[unit])
        is_fine = typical > _MOST_CONDITIONS or (typical > 2 and codes[name].max() > 100)
        splits_more = (_parts(unit, [*others, codes[name]]) > _parts(unit, others)).any()
        is_measure = column.dtype.kind in "iuf" and _MEASURE.search(name.lower()) and splits_more
        if not are_sums and (is_fine or is_measure):
            raise InputError(
                f"The design's column {name!r} describes cells: it has about {typical:,.0f} "
                "value(s) within a donor, and each would make a sample. Leave it out, or replace "
                "it with its mean over each donor's cells."
            )
        if others and splits_more and name != tested and _OF_CELLS.search(name.lower()):
            rest = listing(other for other in splitting if other != name)
            notes.warn(
                f"The design's column {name!r} splits each donor's cells of one {rest} into "
                f"several samples. They are not replicates, so the p-values for {rest} are too "
                f"small. To test that, leave {name!r} out of the design, or pass it as `by=`.",
                "donors",
            )
    return splitting


def _parts(unit: Ints, columns: Iterable[Ints]) -> Ints:
    """For each unit, into how many parts the columns cut it."""
    part = unit
    for codes in columns:
        part = pd.factorize(part * (codes.max(initial=0) + 1) + codes)[0]
    owner = np.zeros(part.max(initial=-1) + 1, dtype=np.int64)
    owner[part] = unit
    return np.bincount(owner)
