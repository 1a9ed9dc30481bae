"""Counts to log values and weights under a design: the filter, the scaling, then voom."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.limits import MIN_FEATURES
from epb_bio.core.notes import Note, Notes, as_note
from epb_bio.counts.filtering import expressed
from epb_bio.counts.libraries import effective_sizes, sizes_from_offset
from epb_bio.counts.voom import VoomCurve, log_cpm, precision_weights, weights_by_group
from epb_bio.data.dataset import Dataset, Offset
from epb_bio.data.offsets import Libraries, check_offset, stored_libraries
from epb_bio.design.factors import Partition
from epb_bio.design.groups import GroupDesign
from epb_bio.design.linear import LinearDesign
from epb_bio.results.prepared import AnyDesign, Prepared, Preprocessing, ScaledCounts
from epb_bio.results.settings import TMM


class Scaled(NamedTuple):
    """The counts of the genes that passed the filter, and their effective library sizes.

    `libraries` has edgeR's lib.size and norm.factors, and `scaling` says what gave them.
    """

    passed_filter: Bools
    counts: Floats
    sizes: Floats
    libraries: pd.DataFrame
    scaling: str

    @property
    def logs(self) -> Floats:
        """log2 counts per million."""
        return log_cpm(self.counts, self.sizes)


def prepare_counts(
    dataset: Dataset,
    design: AnyDesign,
    samples: pd.DataFrame,
    preprocessing: Preprocessing,
    filter_genes: bool,
    notes: Notes,
) -> Prepared[AnyDesign]:
    """Filter, scale and weight the counts of the design's samples."""
    scaled = scale_counts(dataset, _smallest_group(design) if filter_genes else None, notes)
    by_group, span = preprocessing.weighting == "voom_by_group", preprocessing.span
    weights, counts = None, None
    curves: list[VoomCurve] = []
    if isinstance(design, GroupDesign):
        weights, curves = voom_weights(scaled, design, by_group, span)
    elif by_group:  # A model's groups depend on the contrast: see `with_group_weights`.
        counts = ScaledCounts(scaled.counts, scaled.sizes)
    else:
        everyone = [np.ones(len(samples), dtype=bool)]
        weights, curves = precision_weights(
            scaled.counts, scaled.sizes, design.basis, everyone, span
        )
    samples[list(scaled.libraries.columns)] = scaled.libraries.to_numpy()
    return Prepared(
        design=design,
        features=dataset.features,
        samples=samples,
        passed_filter=scaled.passed_filter,
        values=scaled.logs,
        weights=weights,
        uninformative=_in_empty_groups(design, scaled.counts),
        counts=counts,
        preprocessing=replace(preprocessing, scaling=scaled.scaling, voom_curves=tuple(curves)),
    )


def _smallest_group(design: GroupDesign | LinearDesign) -> float:
    """As edgeR's filter has it. For a model, that is one over the greatest leverage."""
    if isinstance(design, GroupDesign):
        return float(np.bincount(design.group).min())
    return float(np.round(1 / (design.basis**2).sum(axis=1).max(), 9))


def _in_empty_groups(design: GroupDesign | LinearDesign, counts: Floats) -> Bools | None:
    """Marks a gene's values in any group where it has no counts.

    After voom, the variance of those values reflects only the library sizes.
    """
    if isinstance(design, GroupDesign):
        factors = [design.group]
    else:
        factors = [factor.cells.codes for factor in design.factors if factor.has_means]
    rows = np.flatnonzero(~counts.all(axis=1))
    marks = np.zeros(counts.shape, dtype=bool)
    for codes in factors:
        sizes = np.bincount(codes)
        is_empty = (counts[rows] @ np.eye(len(sizes))[codes] == 0) & (sizes > 1)
        marks[rows] |= is_empty[:, codes]
    return marks if marks.any() else None


def scale_counts(dataset: Dataset, smallest_group: float | None, notes: Notes) -> Scaled:
    """Filter, if a `smallest_group` is given, and scale. The dataset has only the used samples."""
    counts = np.ascontiguousarray(dataset.values)
    is_replaced = dataset.offset and not dataset.offset.relative
    stored = stored_libraries(dataset, Notes(quiet=True) if is_replaced else notes)
    passed_filter = np.ones(len(counts), dtype=bool)
    if smallest_group is not None:
        passed_filter = _expressed(counts, stored, smallest_group)
        counts = counts[passed_filter]
    totals = counts.sum(axis=0)
    if (empty := totals == 0).any():
        raise InputError(
            Note(
                f"Samples {listing(dataset.samples.index[empty])} have no counts in the genes that "
                "are kept. Leave them out.",
                "values",
                samples=dataset.samples.index[empty],
            )
        )
    check_offset(dataset, passed_filter)
    sizes, scaling = _sizes(counts, stored, dataset.offset, passed_filter)
    if scaling != TMM:
        notes.add(f"The libraries were scaled by {scaling}.", "scaling")
    depth = totals if stored.sizes is None else stored.sizes
    typical = sizes if sizes.ndim == 1 else np.exp(np.log(sizes).mean(axis=0))
    columns = {"lib.size": depth, "norm.factors": typical / depth}
    libraries = pd.DataFrame(columns, dataset.samples.index)
    return Scaled(passed_filter, counts, sizes, libraries, scaling)


def _expressed(counts: Floats, stored: Libraries, smallest_group: float) -> Bools:
    sizes = counts.sum(axis=0) if stored.sizes is None else stored.sizes
    sizes = sizes if stored.factors is None else sizes * stored.factors
    passed_filter = expressed(counts, sizes, smallest_group)
    if passed_filter.sum() < 2:
        could_do = np.count_nonzero(counts.any(axis=1)) >= MIN_FEATURES
        raise InputError(
            f"Only {passed_filter.sum()} of {len(passed_filter):,} genes have enough counts to "
            "pass the expression filter. Check that this is the whole table of counts"
            + (", or pass `filter_genes=False`." if could_do else ".")
        )
    return passed_filter


@contextmanager
def naming_the_filter(passed_filter: Bools) -> Iterator[None]:
    """Add the cause to any refusal of a test for which the filter left too few genes."""
    try:
        yield
    except InputError as error:
        if passed_filter.all() or passed_filter.sum() >= MIN_FEATURES:
            raise
        text = (
            f"Only {passed_filter.sum()} of {len(passed_filter):,} genes have enough counts to "
            "pass the expression filter. Check that these are raw counts, or pass "
            f"`filter_genes=False`. {error}"
        )
        raise InputError(as_note(error).reworded(text)) from None


def _sizes(
    counts: Floats, stored: Libraries, offset: Offset | None, passed_filter: Bools
) -> tuple[Floats, str]:
    logs = None
    if offset:
        logs = offset.values[passed_filter] if len(offset.values) > 1 else offset.values
        if not offset.relative:
            return sizes_from_offset(logs, counts.sum(axis=0)), offset.origin
    scaling = TMM
    if stored.factors is not None:
        source = "normalisation factors" if (stored.factors != 1).any() else "library sizes"
        scaling = f"the data's own {source}"
    sizes = effective_sizes(counts, stored.sizes, stored.factors, logs)
    return sizes, f"{scaling}, with {offset.origin}" if offset else scaling


def voom_weights(
    scaled: Scaled, design: GroupDesign, by_group: bool, span: float | str
) -> tuple[Floats, list[VoomCurve]]:
    """The weights under a design of groups, and each group's trend."""
    counts, sizes = scaled.counts, scaled.sizes
    if not by_group:
        return precision_weights(counts, sizes, design.matrix.to_numpy(), design.members, span)
    for level, members in zip(design.levels, design.members, strict=True):
        if members.sum() < 2:
            raise InputError(
                f"Group {level!r} has one sample, so it cannot have a variance trend of its own. "
                "Leave it out, or use plain voom."
            )
    # A pair has one sample in each group, so its effect cannot be fitted within one.
    within = np.column_stack([np.ones(len(design.group)), design.covariates])
    return weights_by_group(counts, sizes, within, design.members, span)


def with_group_weights(
    prepared: Prepared[LinearDesign], cells: Partition
) -> Prepared[LinearDesign]:
    """A model's data with voomByGroup's weights, if those were asked for.

    Its groups are the user's variance groups, or else the `cells` that a contrast compares.
    """
    if prepared.counts is None:
        return prepared
    design, preprocessing = prepared.design, prepared.preprocessing
    groups = design.variance or cells
    if (sizes := np.bincount(groups.codes)).min() < 2:
        raise InputError(
            f"Group {groups.levels[sizes.argmin()]!r} has one sample, so it cannot have a variance "
            'trend of its own. Pass `weights="voom"`, or name larger groups as `variance=`.'
        )
    members = [groups.codes == code for code in range(len(sizes))]
    weights, curves = weights_by_group(*prepared.counts, design.basis, members, preprocessing.span)
    preprocessing = replace(preprocessing, voom_curves=tuple(curves))
    return replace(prepared, weights=weights, preprocessing=preprocessing)
