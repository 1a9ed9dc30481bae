"""The samples' groups as the user gave them, checked against the data."""

import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Texts
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Note, Notes
from epb_bio.data.dataset import Dataset, is_named
from epb_bio.data.matching import among, is_relabelled, labels, levels_of, sample_column
from epb_bio.data.types import Column, Covariates
from epb_bio.design.covariates import each_covariate


def check_one_order(samples: pd.DataFrame, covariates: Covariates, *others: object) -> None:
    """Where samples have no names and all goes by position, refuse labels that disagree on it."""
    if is_named(samples.index):
        return
    given = [*others, *(values for _, values in each_covariate(covariates, samples))]
    indexes = [values.index for values in given if isinstance(values, pd.Series | pd.DataFrame)]
    by_position = [index for index in indexes if not set(index) >= set(samples.index)]
    for index in by_position[1:]:
        if set(index) == set(by_position[0]) and not index.equals(by_position[0]):
            raise InputError(
                "The data has no sample names, so values go by position, but those given list "
                f"the samples in different orders: {listing(by_position[0], 4)} and "
                f"{listing(index, 4)}. Give the data its sample names."
            )


def warn_of_shuffled_numbers(given: pd.Index, samples: pd.Index, what: str, notes: Notes) -> None:
    """A sorted sheet keeps its old row numbers, which then pass for those of unnamed samples."""
    numbers = [str(k) for k in range(len(samples))]
    if given.dtype.kind in "iu" and given.name is None and labels(samples) == numbers:
        names = labels(given)
        if names != numbers and set(names) == set(numbers):
            notes.warn(
                f"The data has no sample names, and {what} has row numbers that are out of order: "
                f"{listing(names, 4)}. It was put back in their order. If it already was in the "
                "data's order, the result is wrong: call its reset_index(drop=True) first.",
                "labels",
            )


def group_labels(dataset: Dataset, group: Column, notes: Notes) -> Texts:
    """Each sample's group as text, or None."""
    if isinstance(group, pd.Series):
        warn_of_shuffled_numbers(group.index, dataset.samples.index, "`group=`", notes)
        absent = group.index[~among(group.index, dataset.samples.index)]
        if len(text := absent.intersection(dataset.features.columns)):
            raise InputError(
                Note(
                    f"The data's columns for samples {listing(text)} hold text, not numbers. "
                    "Convert them to numbers.",
                    "values",
                    samples=text,
                )
            )
        all_absent = len(absent) == len(group) > 0 and is_named(group.index)
        if all_absent and among(absent, dataset.features.index).all():
            raise InputError(
                "`group=` names the data's features, not its samples. Transpose the data: a table "
                "has its samples in columns, and an AnnData has them in rows."
            )
        if len(absent) and len(group) > len(dataset.samples):
            notes.add(
                f"These samples have a group, but no data: {listing(absent)}.",
                "labels",
                samples=absent,
            )
    groups = np.array(labels(sample_column(group, dataset.samples, "group")), dtype=object)
    unlabelled = dataset.samples.index[pd.isna(groups) & ~dataset.without_cells]
    if pd.isna(groups).all():
        raise InputError("Every sample's group is missing. Check the values given as `group=`.")
    if len(unlabelled):
        notes.warn(
            f"Left out {len(unlabelled):,} sample(s) with no group: {listing(unlabelled)}.",
            "left_out",
            samples=unlabelled,
        )
    stored = dataset.samples.get("group")
    if (
        isinstance(stored, pd.Series)
        and not isinstance(group, str)
        and is_relabelled(stored, groups)
    ):
        notes.warn(
            "`group=` disagrees with the data's own column 'group', and is used. Check that it "
            "is in the samples' order.",
            "labels",
        )
    warn_of_lookalikes(levels_of(groups), notes)
    return groups


def warn_of_lookalikes(levels: list[str], notes: Notes) -> None:
    """Warn of labels that differ only in case or spaces, since typing slips make most of them."""
    folded = {
        level: unicodedata.normalize("NFKC", level).strip(" .").casefold() for level in levels
    }
    counts = Counter(folded.values())
    if alike := [level for level in levels if counts[folded[level]] > 1]:
        notes.warn(
            f"The groups {listing(alike)} look almost the same, and are kept apart. "
            "If they are one group, spell them alike.",
            "labels",
        )
