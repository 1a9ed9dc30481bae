"""Samples that are copies or lanes of one another, found from their values alone."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from epb_bio.core.arrays import Bools, Floats, Ints, divide
from epb_bio.core.errors import listing
from epb_bio.core.notes import Notes
from epb_bio.data.samples.profile import Profile, moderated_spread

# Squared distances, as shares of the usual one, below which samples are not independent: within
# a group, and anywhere. Separate cultures of yeast come as close as 0.1.
_NEAR, _SAME = 0.09, 1e-3
_WINDOW = 512


def warn_of_copies(views: Sequence[Profile], notes: Notes) -> bool:
    """Name the sets of samples that are far more alike than replicates; True if there are any.

    The views are one profile under each way of grouping the samples.
    """
    profile, n = views[0], len(views[0].names)
    scaled = profile.values / moderated_spread(profile.values)
    pairs = []
    for window in _windows(np.arange(n), scaled):
        distance = _distances(scaled[:, window])
        pairs.append(_pairs(window, distance <= _SAME * distance.mean()))
    first, second = np.concatenate([*pairs, _near_in_all(views)]).T
    if (first == second).all():
        return False
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(n, n))
    _, family = csgraph.connected_components(links, directed=False)
    sets = [profile.names[family == k] for k in np.flatnonzero(np.bincount(family) > 1)]
    shown = "; ".join(listing(names, 6) for names in sets[:6])
    notes.warn(
        f"These samples are copies or near copies of each other: {shown}"
        + (f"; and {len(sets) - 6} more sets" if len(sets) > 6 else "")
        + ". They are tested as independent, which makes the p-values too small. If they are lanes "
        "or repeats of one sample, merge them: sum counts, or average log values.",
        "copies",
        samples=[name for names in sets for name in names],
        listed=[name for names in sets[:6] for name in names[:6]],
    )
    return True


def _windows(samples: Ints, values: Floats) -> Iterator[Ints]:
    """All the samples or, if they are many, overlapping runs in an order that keeps twins close."""
    if len(samples) > _WINDOW:
        samples = samples[np.argsort(np.cos(np.arange(len(values))) @ values[:, samples])]
    for start in range(0, max(len(samples) - _WINDOW // 2, 1), _WINDOW // 2):
        yield samples[start : start + _WINDOW]


def _pairs(samples: Ints, is_close: Bools) -> Ints:
    """The pairs that a square mask marks. On a large mask, `np.argwhere` is many times slower."""
    at = np.unravel_index(np.flatnonzero(is_close), is_close.shape)
    pairs: Ints = samples[np.column_stack(at)]
    return pairs


def _distances(columns: Floats) -> Floats:
    """The squared distances |x|² + |y|² − 2 x·y between columns, as one product of matrices."""
    squares, ones = np.einsum("ij,ij->j", columns, columns), np.ones(columns.shape[1])
    left, right = np.vstack([columns, squares, ones]), np.vstack([-2 * columns, ones, squares])
    distances: Floats = left.T @ right
    return distances


def _near_in_all(views: Sequence[Profile]) -> Ints:
    """The pairs that are close in every group that they share.

    Beside the rest of their batch, any two samples of a quiet condition are close.
    """
    found = [{(min(p), max(p)) for pairs in _near_pairs(v) for p in pairs.tolist()} for v in views]
    agreed = [
        (i, j)
        for i, j in set().union(*found)
        if all(
            (i, j) in near or v.group[i] != v.group[j] for v, near in zip(views, found, strict=True)
        )
    ]
    return np.array(agreed, dtype=np.int64).reshape(-1, 2)


def _near_pairs(profile: Profile) -> Iterator[Ints]:
    """Pairs within a group that are close, beside the rest of it and beside the other groups."""
    windows = [
        w for members in profile.members for w in _windows(members, profile.residuals) if len(w) > 1
    ]
    spacings = [_spacing(profile.residuals[:, window], profile.basis[window]) for window in windows]
    for k, (window, (distance, usual, but_for_one)) in enumerate(
        zip(windows, spacings, strict=True)
    ):
        # A stray sample makes the rest of its group look close, but no closer than other groups.
        others = [np.median(spacing[1]) for j, spacing in enumerate(spacings) if j != k]
        elsewhere = np.median(others) if others else 0.0
        usual = np.minimum(usual, np.maximum(elsewhere, 0.25 * but_for_one))
        limit = _NEAR * usual
        # The noise in a covariate's estimate parts the residuals of copies that differ in it.
        distance = np.minimum(distance, _distances(profile.values[:, window] / profile.scale) / 2)
        yield _pairs(window, (distance < limit) & (distance < limit[:, None]))


def _spacing(residuals: Floats, basis: Floats) -> tuple[Floats, Floats, Floats]:
    """The distances in a group; each sample's upper quartile of them; and that without a stray."""
    # The design shortens the distances between residuals, some more than others.
    expected = 2 - _distances(basis.T)
    distance = divide(_distances(residuals), np.where(expected > 1, expected, 0.0), np.inf)
    np.fill_diagonal(distance, np.inf)
    known = np.count_nonzero(np.isfinite(distance), axis=1)
    rising = np.column_stack([np.zeros(len(known)), np.sort(distance, axis=1)])
    quartile, each = np.ceil(0.75 * known).astype(int), np.arange(len(known))
    return distance, rising[each, quartile], rising[each, np.minimum(quartile, known - 1).clip(0)]
