"""Counts to log values and weights under a design: the filter, TMM, then voom."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.counts.filtering import expressed
from epb_bio.counts.tmm import tmm_factors
from epb_bio.counts.voom import Trend, log_cpm, precision_weights
from epb_bio.data.dataset import Dataset
from epb_bio.design.groups import Design

OWN_FACTORS = "The DGEList's own normalisation factors were used."


class Normalised(NamedTuple):
    """voom's output for the `kept` genes. `libraries` has edgeR's lib.size and norm.factors."""

    kept: Bools
    values: Floats
    weights: Floats
    libraries: pd.DataFrame
    trends: list[Trend]


def normalise(
    dataset: Dataset,
    design: Design,
    by_group: bool,
    span: float | str,
    filter_genes: bool,
    notes: Notes,
) -> Normalised:
    """Normalise a dataset that holds just the design's samples."""
    counts = np.ascontiguousarray(dataset.values)
    depth, factors = _stored_scaling(dataset)
    kept = np.ones(len(counts), dtype=bool)
    if filter_genes:
        sizes = counts.sum(axis=0) if depth is None else depth
        smallest = int(np.bincount(design.group).min())
        kept = expressed(counts, sizes if factors is None else sizes * factors, smallest)
        if kept.sum() < 2:
            raise InputError(
                f"Only {kept.sum()} of {len(kept):,} genes have enough counts to pass the "
                "expression filter. Check the counts, or pass `filter_genes=False`."
            )
        counts = counts[kept]
    depth = counts.sum(axis=0) if depth is None else depth
    if (empty := counts.sum(axis=0) == 0).any():
        raise InputError(
            f"Samples {listing(dataset.samples.index[empty])} have no counts in the genes that "
            "are kept. Leave them out."
        )
    if factors is None:
        factors = tmm_factors(counts, depth)
    else:
        notes.add(OWN_FACTORS)
    weights, trends = _weights(counts, depth * factors, design, by_group, span)
    libraries = pd.DataFrame({"lib.size": depth, "norm.factors": factors}, dataset.samples.index)
    return Normalised(kept, log_cpm(counts, depth * factors), weights, libraries, trends)


def _weights(
    counts: Floats, size: Floats, design: Design, by_group: bool, span: float | str
) -> tuple[Floats, list[Trend]]:
    if not by_group:
        return precision_weights(counts, size, design.matrix.to_numpy(), design.members, span)
    weights, trends = np.empty_like(counts), []
    for level, members in zip(design.levels, design.members, strict=True):
        if members.sum() < 2:
            raise InputError(
                f"Group {level!r} has one sample, so it cannot have a variance trend of its own. "
                "Leave it out, or use plain voom."
            )
        # A pair has one sample in each group, so its effect cannot be fitted within one.
        own = np.column_stack([np.ones(members.sum()), design.covariates[members]])
        weights[:, members], trend = precision_weights(
            counts[:, members], size[members], own, [members[members]], span
        )
        trends += trend
    return weights, trends


def _stored_scaling(dataset: Dataset) -> tuple[Floats | None, Floats | None]:
    """A DGEList's library sizes and factors, where they say more than its counts do."""
    if dataset.source != "DGEList" or not {"lib.size", "norm.factors"} <= set(dataset.samples):
        return None, None
    depth, factors = dataset.samples[["lib.size", "norm.factors"]].to_numpy(dtype=float).T
    if (bad := ~((depth > 0) & (factors > 0) & np.isfinite(depth * factors))).any():
        raise InputError(
            f"Samples {listing(dataset.samples.index[bad])} have a lib.size or norm.factors "
            "that is not a positive number. Compute them again."
        )
    if (factors != 1).any():
        return depth, factors
    is_sum = np.allclose(depth, dataset.values.sum(axis=0), rtol=1e-12)
    return None if is_sum else depth, None
