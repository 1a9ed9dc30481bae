"""Library sizes, size factors and offsets: those that a container carries, and the user's own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Note, Notes
from epb_bio.data.dataset import Dataset, Offset, as_floats
from epb_bio.data.kinds import peek
from epb_bio.data.matching import sample_column
from epb_bio.data.types import Column, Layers, Matrix
from epb_bio.data.weights import value_matrix

# What edgeR, DESeq2, tximeta, csaw and EDASeq store beside the counts.
CORRECTIONS = ("normalizationFactors", "offset", "offset.prior", "avgTxLength", "length")
# DESeq2's and scran's name for the column, and PyDESeq2's.
SIZE_FACTORS = ("sizeFactor", "size_factors")
_LARGEST_OFFSET = 100.0


class Libraries(NamedTuple):
    """edgeR's lib.size and norm.factors, where they say more than the counts do."""

    sizes: Floats | None = None
    factors: Floats | None = None


def stored_offset(
    matrices: Mapping[str, Matrix], source: str, transposed: bool = False
) -> Offset | None:
    """The correction among a container's matrices, in the precedence that its own package gives.

    Only a DGEList says what its `offset` means: EDASeq's has the opposite sign.
    """
    for name in CORRECTIONS[:-1]:
        if name in matrices and (name != "offset" or source == "DGEList"):
            values = as_floats(matrices[name], f"`{name}`")
            values = values.T if transposed else values
            if not name.startswith("offset"):
                values = _log(values)
            if name == "avgTxLength":
                values = values - values.mean(axis=1, keepdims=True)
            return Offset(
                values, f"the data's own {name!r}", name in ("offset.prior", "avgTxLength")
            )
    return None


def with_offset(
    dataset: Dataset, offset: Matrix, size_factors: Column | None, transposed: bool, notes: Notes
) -> Dataset:
    """The dataset with the correction that will be used: the user's, or else its own."""
    if offset is not None and size_factors is not None:
        raise InputError("Pass `offset=` or `size_factors=`, not both: each replaces the other.")
    stored = dataset.offset
    for name in SIZE_FACTORS:
        is_there = name in dataset.samples and dataset.samples[name].notna().to_numpy().any()
        if is_there and (stored is None or stored.relative):
            logs = _log_factors(name, dataset) + (stored.values if stored else 0)
            stored = Offset(
                logs, f"the data's own {name!r}" + (f" and {stored.origin}" if stored else "")
            )
    if offset is None and size_factors is None:
        _warn_of_unused(dataset.layers, stored, notes)
        return replace(dataset, offset=stored)
    if size_factors is not None:
        given = Offset(_log_factors(size_factors, dataset), "the given size factors")
    else:
        given = Offset(_offset_matrix(offset, dataset, transposed), "the given offsets")
    _check_given(given.values, dataset, offset is not None, notes)
    if stored:
        notes.add(f"In place of {stored.origin}, {given.origin} were used.", "scaling")
    return replace(dataset, offset=given)


def _check_given(logs: Floats, dataset: Dataset, is_offset: bool, notes: Notes) -> None:
    """Beside the libraries' sums, it shows if offsets are on another scale, or factors inverted."""
    totals, part = dataset.values.sum(axis=0), peek(logs, 200, logs.shape[1])
    part = part[~np.isnan(part).any(axis=1)]
    if not len(part) or not (np.isfinite(totals) & (totals > 0)).all():
        return
    medians, depth = np.median(part, axis=0), np.log(totals)
    if is_offset and np.median(np.abs(medians)) > _LARGEST_OFFSET:
        raise InputError(
            "Offsets are natural logs of library sizes, but these are about "
            f"{np.median(medians):,.0f}. Take their logs; or, with one for each sample, pass them "
            "as `size_factors=`."
        )
    if is_offset and depth.mean() > 8 and abs(medians.mean() - depth.mean() / np.log(2)) < 0.5:
        notes.warn(
            "The offsets look like log2 of the library sizes, but are used as natural logs, as in "
            "edgeR. If they are log2, multiply them by log(2).",
            "scaling",
        )
    elif len(medians) > 3 and (medians + depth).std() < 0.3 * depth.std() > 0.03:
        notes.warn(
            "The size factors or offsets fall as the libraries grow, but the counts are divided "
            "by them. If they are factors to multiply by, pass their inverses.",
            "scaling",
        )


def check_offset(dataset: Dataset, passed_filter: Bools) -> None:
    """Refuse a correction that is not finite for the features that are analysed."""
    if (
        dataset.offset
        and (bad := ~np.isfinite(dataset.offset.values) & passed_filter[:, None]).any()
    ):
        raise dataset.cell_error(
            bad,
            f"cannot be scaled by {dataset.offset.origin}. Size factors "
            "and lengths must be positive, and offsets finite. Mend that value, or leave it out.",
        )


def stored_libraries(dataset: Dataset, notes: Notes) -> Libraries:
    """The library sizes and factors in the sample table. Factors of 1 may mean 'not yet made'."""
    if "lib.size" not in dataset.samples or "norm.factors" not in dataset.samples:
        return Libraries()
    sizes, factors = as_floats(dataset.samples[["lib.size", "norm.factors"]], "lib.size").T
    if (bad := ~((sizes > 0) & (factors > 0) & np.isfinite(sizes * factors))).any():
        raise InputError(
            Note(
                f"Samples {listing(dataset.samples.index[bad])} have a lib.size or norm.factors "
                "that is not a positive number. Compute them again.",
                "scaling",
                samples=dataset.samples.index[bad],
            )
        )
    if (factors != 1).any():
        return Libraries(sizes, factors)
    totals = dataset.values.sum(axis=0)
    if np.allclose(sizes, totals, rtol=1e-12):
        return Libraries()
    # Filtering leaves the sums of a larger table. These cannot be that.
    is_set_by_user = (
        (sizes < totals * (1 - 1e-9)).any()
        or (sizes == sizes[0]).all()
        or (sizes % 1000 == 0).all()
        or ((sizes % 1 != 0).any() and (totals % 1 == 0).all())
    )
    if is_set_by_user:
        return Libraries(sizes, factors)
    if (share := totals / sizes).max() > 2 * share.min():
        notes.warn(
            f"The counts sum to between {share.min():.0%} and {share.max():.0%} of lib.size. That "
            "was taken for the work of a filter, and the libraries were normalised again. To use "
            "lib.size as it is, as for spike-ins, pass `size_factors='lib.size'`.",
            "scaling",
        )
    return Libraries(sizes)


def _log(values: Floats) -> Floats:
    """NaN where the value is not positive, for `check_offset` to name."""
    logs: Floats = np.log(np.where(values > 0, values, np.nan))
    return logs


def _log_factors(spec: Column, dataset: Dataset) -> Floats:
    column = sample_column(spec, dataset.samples, "size_factors")
    return _log(as_floats(column, "The size factors"))[None]


def _offset_matrix(offset: Matrix, dataset: Dataset, transposed: bool) -> Floats:
    if not isinstance(offset, str):
        return value_matrix(offset, dataset, transposed, "offset")
    if (layer := dataset.layers.get(f"layer={offset!r}")) is not None:
        return value_matrix(layer, dataset, transposed, "offset")
    return as_floats(sample_column(offset, dataset.samples, "offset"), "The offsets")[None]


def _warn_of_unused(layers: Layers, used: Offset | None, notes: Notes) -> None:
    if used is None and "layer='offset'" in layers:
        notes.warn(
            "The data also holds 'offset', which is not used, because its sign differs between "
            "packages. If it holds log library sizes, as in edgeR, pass `offset='offset'`.",
            "unused",
        )
    if used is None and "layer='length'" in layers:
        notes.warn(
            "The data also holds 'length', which is not used. If the counts are still to be "
            "corrected for it, call it 'avgTxLength', as DESeq2 does; if not, drop it.",
            "unused",
        )
    if "layer='weights'" in layers:
        notes.warn(
            "The data also holds 'weights', which voom here does not use. Drop them.", "unused"
        )
