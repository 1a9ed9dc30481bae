"""All the checks of the samples, in the order in which one finding explains the next."""

from collections.abc import Callable, Container, Hashable, Sequence
from typing import NamedTuple

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.errors import listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.data.samples.copies import warn_of_copies
from epb_bio.data.samples.donors import (
    clustering_column,
    look_like_cells,
    named_donors,
    shared_donors,
    warn_of_cells,
    warn_of_repeats,
)
from epb_bio.data.samples.profile import profile_of
from epb_bio.data.samples.strays import warn_of_shifts, warn_of_swaps


class Layout(NamedTuple):
    """What the design makes of the samples.

    `group` indexes `levels`. `modelled` names the columns that the design allows for, and
    `pair_advice` says what to do with a donor who is in several groups, if that is still open.
    `factors` are coarser groupings than `group`, within any of which a donor may lie.
    """

    matrix: Floats
    group: Ints
    levels: Sequence[str]
    modelled: Container[Hashable]
    pair_advice: Callable[[str], str] | None
    factors: Sequence[Ints] = ()
    has_blocks: bool = False


def check_samples(
    dataset: Dataset, values: Floats, layout: Layout, is_normalised: bool, notes: Notes
) -> None:
    """Warn of samples that are not what the design takes them for. `values` are their logs."""
    names, group = dataset.samples.index, layout.group
    profile = profile_of(values, layout.matrix, group, layout.levels, names)
    suspects = list(named_donors(dataset, layout.modelled))
    if profile and (found := clustering_column(dataset.samples, profile, layout.factors)):
        suspects.append(found)
    if look_like_cells(dataset):
        warn_of_cells(suspects[0][0] if suspects else None, notes)
        return
    if any(warn_of_repeats(name, donors, group, names, notes) for name, donors in suspects):
        return
    for name, donors in suspects:
        if layout.pair_advice and (shared := shared_donors(donors, group)):
            notes.warn(
                f"More than one group has samples of {name} {listing(shared)}, which are treated "
                f"as independent. {layout.pair_advice(name)}"
            )
            break
    if profile and not warn_of_copies(profile, notes):
        if not is_normalised:
            warn_of_shifts(profile, notes)
        if not layout.has_blocks:
            warn_of_swaps(profile, notes)
