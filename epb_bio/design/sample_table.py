"""The user's table of the samples, matched to the data by whichever of its parts names them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Ints
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, is_named
from epb_bio.data.matching import (
    ROW_NUMBERS,
    align,
    check_length,
    is_relabelled,
    labels,
    positions,
    sample_column,
    shape_of,
)
from epb_bio.data.names import one_to_one, respelt
from epb_bio.design.labels import warn_of_shuffled_numbers

_WHAT = "`samples=`"
_OF_NAMES = re.compile(r"sample[_. ]?(id|name)?|id|name", re.IGNORECASE)


def with_samples(dataset: Dataset, given: object, notes: Notes) -> tuple[Dataset, Ints | None]:
    """The dataset with the user's table, whose columns take the place of its own.

    If the table lists the same samples in another order, also each sample's row in it.
    """
    if given is None:
        return dataset, None
    stored = dataset.samples
    table, rows = matching_rows(given, stored, notes)
    is_reordered = len(rows) == len(table) and (np.diff(rows) < 0).any()
    samples = _joined(stored, table.iloc[rows], notes)
    return replace(dataset, samples=samples), rows if is_reordered else None


def matching_rows(given: object, stored: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, Ints]:
    """The user's table, and the row in it of each sample of the `stored` table."""
    table = _as_table(given, stored)
    rows = _rows_by_name(table, stored.index, notes)
    return table, rows_of(table, stored.index, _WHAT, notes) if rows is None else rows


def with_donor_table(
    obs: pd.DataFrame, given: object, donor: str | None, notes: Notes
) -> pd.DataFrame:
    """The table of cells or sums, with the user's table of those rows or of their donors."""
    if given is None:
        return obs
    of_rows = pd.Index(labels(obs[donor]) if donor in obs else [], dtype=object)
    donors = of_rows.dropna().unique()
    table = _as_table(given, pd.DataFrame(index=donors) if len(donors) else obs)
    is_by_row = len(table) == len(obs) and not _names_all(table, donors)
    if donors.empty or is_by_row or _names_all(table, obs.index):
        rows = _rows_by_name(table, obs.index, notes)
        rows = rows_of(table, obs.index, _WHAT, notes) if rows is None else rows
        return _joined(obs, table.iloc[rows], notes)
    if (rows := _rows_by_name(table, donors, notes)) is None:
        raise InputError(
            f"`samples=` must have one row for each {donor}, with its name in the index or in a "
            f"column. The names are {listing(donors, 6)}."
        )
    by_donor = table.iloc[rows].set_axis(donors).drop(columns=[donor], errors="ignore")
    return _joined(obs, by_donor.reindex(of_rows), notes)


def _names_all(table: pd.DataFrame, names: pd.Index) -> bool:
    """Whether the index or some column holds every one of the names."""
    keys = _keys(table, names).values() if 0 < len(names) <= len(table) else ()
    return any(set(labels(names)) <= set(key) for key in keys)


def _joined(stored: pd.DataFrame, table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Both tables' columns, with the user's in place of any stored ones. Their rows line up."""
    both = stored.columns.intersection(table.columns)
    if changed := [name for name in both if is_relabelled(stored[name], table[name])]:
        notes.warn(
            f"`samples=` and the data's own sample table disagree on {listing(changed)}. "
            "`samples=` is used.",
            "labels",
        )
    columns = [part.reset_index(drop=True) for part in (stored.drop(columns=both), table)]
    return pd.concat(columns, axis=1).set_axis(stored.index)


def rows_of(table: pd.DataFrame, samples: pd.Index, what: str, notes: Notes) -> Ints:
    """Each sample's row: by the table's index, or by position if that has no names."""
    if not is_named(table.index):
        check_length(len(table), samples, what)
        return np.arange(len(table))
    warn_of_shuffled_numbers(table.index, samples, what, notes)
    rows: Ints = align(pd.DataFrame(range(len(table)), table.index), samples, what).to_numpy()[:, 0]
    return rows


def _as_table(given: object, stored: pd.DataFrame) -> pd.DataFrame:
    table = given
    if isinstance(table, pd.Series) and table.name is not None:
        table = table.to_frame()
    if isinstance(table, Mapping):
        is_labelled = any(isinstance(values, pd.Series | Mapping) for values in table.values())
        if is_labelled or len({shape_of(values) for values in table.values()} | {()}) != 2:
            # Each column is matched on its own, or pandas would give a list another's order.
            columns = {n: sample_column(v, stored, "samples").array for n, v in table.items()}
            return pd.DataFrame(columns, stored.index)
        return pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"`samples=` must be a table of the samples, but got {type(table).__name__}. Pass a "
            "DataFrame, or a dict with the values of each column."
        )
    return table


def _rows_by_name(table: pd.DataFrame, samples: pd.Index, notes: Notes) -> Ints | None:
    """Each sample's row, if the index or a column has the names, however they are spelt."""
    if not (is_named(samples) and samples.is_unique):
        return None
    wanted, keys = [str(name) for name in labels(samples)], _keys(table, samples)
    if whole := {name: key for name, key in keys.items() if set(wanted) <= set(key)}:
        return _agreed({name: positions(samples, key, _WHAT) for name, key in whole.items()})
    if not keys:
        return None
    spelt = {name: respelt(wanted, key, False, True) for name, key in keys.items()}
    found = {name: len(set(wanted) & set(key)) + len(spelt[name]) for name, key in keys.items()}
    best = max(found, key=found.__getitem__)
    # A measurement may equal a few numbers that are names.
    if found[best] <= (len(wanted) / 2 if all(map(str.isdigit, wanted)) else 0):
        return None
    theirs = one_to_one(spelt[best])
    names = pd.Index([theirs.get(name, name) for name in wanted], dtype=object)
    if found[best] < len(wanted) and best is not None and len(names) == len(table):
        # A slip in a name does no harm where all the other names are in their places.
        is_in_place = names == keys[best]
        if is_in_place.sum() == found[best]:
            return None
    rows = positions(names, keys[best], _WHAT)
    example = next(iter(theirs.items()))
    notes.add(
        f"{len(theirs):,} sample name(s) are spelt otherwise in `samples=`, such as "
        "{!r} for {!r}, and were matched.".format(*example[::-1]),
        "labels",
        samples=theirs,
    )
    return rows


def _keys(table: pd.DataFrame, samples: pd.Index) -> dict[str | None, pd.Index]:
    """The index, under None, and the columns that could hold names. Row numbers are none."""
    index, keys = table.index, dict[str | None, pd.Index]()
    are_numbers = index.name == ROW_NUMBERS or (index.dtype.kind in "iu" and index.name is None)
    # Where the samples are called 1, 2, 3, so may be the order in which they were run.
    is_counting = set(labels(samples)) <= set(map(str, range(len(table) + 1)))
    for name, column in ([] if are_numbers else [(None, index)]) + list(table.items()):
        texts = pd.Index([text or "" for text in labels(column)], dtype=object)
        could_count = is_counting or column.dtype.kind == "f"
        if name is None or (
            texts[texts != ""].is_unique and (not could_count or _OF_NAMES.fullmatch(str(name)))
        ):
            keys[name if name is None else str(name)] = texts
    return keys


def _agreed(rows: dict[str | None, Ints]) -> Ints:
    """The rows by the index, or by the column of names, or else by all that hold the names."""
    for name, order in rows.items():
        if name is None or _OF_NAMES.fullmatch(name):
            return order
    first, *others = rows.values()
    if any((order != first).any() for order in others):
        raise InputError(
            f"The columns {listing(rows)} of `samples=` hold the samples' names in different "
            "orders. Call the right one 'sample'."
        )
    return first
