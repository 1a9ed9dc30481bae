"""Which samples are compared, and how they are grouped and paired."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Ints, Texts
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.data.matching import (
    find_contrast,
    levels_of,
    sample_column,
    unit_labels,
)
from epb_bio.data.types import Column, Covariates, GroupPair
from epb_bio.data.weights import with_values
from epb_bio.design.columns import warn_of_lost_numbers
from epb_bio.design.covariates import (
    check_df,
    covariate_table,
    encode,
    note_spent_df,
    pairing_column,
)
from epb_bio.design.labels import group_labels
from epb_bio.design.stored import design_extras, pairs_in_design, warn_of_interactions

_AS_BLOCKS = "Use `epb.fit_model`, and give those labels as `block=`."


@dataclass(frozen=True)
class GroupDesign:
    """The samples in use: their `columns` in the data, and one row of all the rest for each.

    `group` indexes `levels`, and `pair` numbers the pairs from 0. `covariates` is numeric,
    centred and of full rank; `terms` names the covariates as the user gave them. `samples` has all
    that is known of these samples, and `name` is the groups' column there, if they have one.
    """

    levels: tuple[str, ...]
    columns: Ints
    group: Ints
    pair: Ints | None
    covariates: pd.DataFrame
    terms: tuple[str, ...]
    samples: pd.DataFrame
    name: str = "group"

    @property
    def members(self) -> list[Bools]:
        """For each level, which samples have it."""
        return [self.group == code for code in range(len(self.levels))]

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """The model matrix: a mean for each group, the covariates, and the pairs' effects."""
        index = self.covariates.index
        parts = [pd.DataFrame(np.array(self.members, dtype=float).T, index, self.levels)]
        parts.append(self.covariates)
        if self.pair is not None:
            pairs = pd.get_dummies(self.pair + 1, prefix="pair", drop_first=True, dtype=float)
            parts.append(pairs.set_axis(index))
        return pd.concat(parts, axis=1)

    def partners(self) -> tuple[Ints, Ints]:
        """The first group's samples and the second's, both in the order of their pairs."""
        assert self.pair is not None
        first, second = (
            np.flatnonzero(in_group)[np.argsort(self.pair[in_group])] for in_group in self.members
        )
        return first, second

    def pair_differences(self, matrix: Floats) -> Floats:
        """The first group's columns minus their partners'."""
        first, second = self.partners()
        return matrix[:, first] - matrix[:, second]


def contrast_design(
    dataset: Dataset,
    group: Column,
    contrast: GroupPair,
    covariates: Covariates,
    pair: Column | None,
    notes: Notes,
    allowed: Bools | bool = True,
) -> GroupDesign:
    """The design of a test between two groups. It has only their `allowed` samples."""
    names, groups = dataset.samples.index, group_labels(dataset, group, notes)
    levels = find_contrast(contrast, levels_of(groups))
    others = [text for text in levels_of(groups) if text not in levels]
    if others:
        in_others = np.array([text in others for text in groups])
        notes.add(
            f"Left out {in_others.sum():,} sample(s) of other groups: {listing(others)}.",
            "left_out",
            samples=names[in_others],
        )
    used = np.array([text in levels for text in groups])
    used = with_values(dataset, used & allowed, notes)
    pairs = None if pair is None else unit_labels(sample_column(pair, dataset.samples, "pair"))
    if pair is None and used.any() and (pairs := pairs_in_design(dataset, groups, used)):
        notes.add("The samples are paired, as the data's own design says.", "design")
    if pairs is not None:
        used = _complete_pairs(names, groups, pairs, used, notes)
    check_sizes(levels, groups[used], notes)
    design = _design(dataset, groups, levels, used, covariates, pairs, notes)
    design = replace(design, name=group) if isinstance(group, str) else design
    values = design.covariates.to_numpy()
    if pairs is None:
        given = covariate_table(covariates, dataset.samples).iloc[design.columns]
        pairing = pairing_column(given, design.group)
        for level, members in zip(levels, design.members, strict=True):
            check_df(values[members], f"group {level!r}", design.terms, pairing, notes)
        note_spent_df(values, design.members, (design.name, *design.terms), levels, notes)
    else:
        check_df(design.pair_differences(values.T).T, "the pairs", design.terms, None, notes)
    return design


def full_design(
    dataset: Dataset, group: Column, covariates: Covariates, pair: Column | None, notes: Notes
) -> GroupDesign:
    """The design of all labelled samples, in any number of groups."""
    groups = group_labels(dataset, group, notes)
    pairs = None if pair is None else unit_labels(sample_column(pair, dataset.samples, "pair"))
    used = np.array([text is not None for text in groups])
    return _design(dataset, groups, tuple(levels_of(groups)), used, covariates, pairs, notes)


def _design(
    dataset: Dataset,
    groups: Texts,
    levels: tuple[str, ...],
    used: Bools,
    covariates: Covariates,
    pairs: list[str | None] | None,
    notes: Notes,
) -> GroupDesign:
    columns = np.flatnonzero(used)
    codes = pd.Index(levels).get_indexer(pd.Index(groups[used]))
    pair = None
    if pairs is not None:
        # A sample with no pair label is a block of its own.
        pair = pd.factorize(pd.Series([pairs[at] or at for at in columns], dtype=object))[0]
    table = pd.concat(
        [
            covariate_table(covariates, dataset.samples).reset_index(drop=True),
            design_extras(dataset, groups).reset_index(drop=True),
        ],
        axis=1,
    )
    table = table.iloc[columns].set_axis(dataset.samples.index[columns])
    for name, column in table.items():
        warn_of_lost_numbers(str(name), column, dataset.samples, notes)
    encoded, terms = encode(table, codes, pair, notes)
    design = GroupDesign(
        levels, columns, codes, pair, encoded, terms, dataset.samples.iloc[columns]
    )
    if len(levels) == 2 and design.terms:
        warn_of_interactions(table, codes == 0, levels, notes)
    return design


def _complete_pairs(
    names: pd.Index, groups: Texts, pairs: list[str | None], used: Bools, notes: Notes
) -> Bools:
    """Keep the pairs that have one sample in each group."""
    slots = Counter((pairs[at], groups[at]) for at in np.flatnonzero(used) if pairs[at])
    for (pair, level), count in slots.items():
        if count > 1:
            raise InputError(
                f"Pair {pair!r} has {count} samples in group {level!r}, but a pair is one sample "
                f"from each group. {_AS_BLOCKS} Or merge each such set into one sample."
            )
    sizes = Counter(pair for pair, _ in slots)
    complete: Bools = used & np.array([sizes[pair] == 2 for pair in pairs])
    if complete.sum() < 4:
        raise InputError(
            f"Only {complete.sum() // 2} value(s) of `pair=` have a sample in both groups, and "
            "at least 2 must. Check the labels, or leave `pair=` out for independent samples. "
            f"If they mark donors within the groups: {_AS_BLOCKS}"
        )
    if (alone := used & ~complete).any():
        notes.warn(
            f"Left out {alone.sum()} sample(s) with no partner: {listing(names[alone])}. "
            f"To keep them: {_AS_BLOCKS}",
            "left_out",
            samples=names[alone],
        )
    return complete


def check_sizes(levels: tuple[str, str], groups: Texts, notes: Notes) -> None:
    """Refuse a group of one sample, and warn of a group of two."""
    sizes = {level: int((groups == level).sum()) for level in levels}
    for level, size in sizes.items():
        if size < 2:
            raise InputError(
                f"Group {level!r} has {size} sample, so its variance cannot be estimated. "
                "Each group needs at least 2 samples, and 3 or more is better."
            )
    if small := [level for level, size in sizes.items() if size == 2]:
        notes.warn(
            f"Only two samples in group(s) {listing(small)}. The error-rate guarantee of VREPB "
            "and DVEPB needs at least three.",
            "replicates",
        )
