"""All the checks of the samples, in the order in which one finding explains the next."""

from collections.abc import Callable, Container, Hashable, Sequence
from dataclasses import replace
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
from epb_bio.data.samples.failed import shallow_libraries
from epb_bio.data.samples.noise import noisy_sample
from epb_bio.data.samples.profile import Finding, profile_of
from epb_bio.data.samples.strays import warn_of_shifts, warn_of_swaps


class Layout(NamedTuple):
    """What the design makes of the samples.

    `group` indexes `levels`. `modelled` names the columns that the design allows for, and
    `pair_advice` says what to do with a donor who is in several groups, if that is still open.
    `factors` are coarser groupings than `group`, within any of which a donor may lie. Samples
    are compared within each of the `groupings`, which are codes and levels; or else within `group`.
    """

    matrix: Floats
    group: Ints
    levels: Sequence[str]
    modelled: Container[Hashable]
    pair_advice: Callable[[str], str] | None
    factors: Sequence[Ints] = ()
    has_blocks: bool = False
    groupings: Sequence[tuple[Ints, Sequence[str]]] = ()


def check_samples(
    dataset: Dataset,
    values: Floats,
    weights: Floats | None,
    layout: Layout,
    are_counts: bool,
    notes: Notes,
) -> Finding | None:
    """Warn of samples that are not what the design takes them for. `values` are their logs.

    A finding of a shallow or noisy sample is returned, for the caller to test without it.
    """
    names, group = dataset.samples.index, layout.group
    profile = profile_of(values, layout.matrix, group, layout.levels, names)
    suspects = list(named_donors(dataset, layout.modelled))
    if profile and (found := clustering_column(dataset.samples, profile, layout.factors)):
        suspects.append(found)
    if look_like_cells(dataset):
        warn_of_cells(suspects[0][0] if suspects else None, notes)
        return None
    shallow = shallow_libraries(dataset, are_counts, group)
    if any(warn_of_repeats(name, donors, group, names, notes) for name, donors in suspects):
        return shallow
    for name, donors in suspects:
        if layout.pair_advice and (shared := shared_donors(donors, group)):
            notes.warn(
                f"More than one group has samples of {name} {listing(shared)}, which are treated "
                f"as independent. {layout.pair_advice(name)}",
                "donors",
                remedies=["block"],
            )
            break
    # Beside a shallow library, all the others look like copies.
    if shallow or not profile:
        return shallow
    views = [replace(profile, group=codes, levels=levels) for codes, levels in layout.groupings]
    views = views or [profile]
    if warn_of_copies(views, notes):
        return None
    if not are_counts:
        warn_of_shifts(profile, notes)
    # Among many small sets, such as donors, some sample always resembles another set.
    most_levels = max(min(len(view.levels) for view in views), 4)
    for view in views:
        if not layout.has_blocks and len(view.levels) <= most_levels:
            warn_of_swaps(view, notes)
    if any(note.kind in ("swap", "shift") for note in notes.warnings):
        return None
    return noisy_sample(profile, weights)
