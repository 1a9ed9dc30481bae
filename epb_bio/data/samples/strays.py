"""Samples that do not belong: shifted as a whole, or more like another group than their own."""

import itertools
import math

import numpy as np

from epb_bio.core.arrays import Bools, Floats, divide, orthonormal
from epb_bio.core.notes import Notes
from epb_bio.data.samples.profile import Profile, moderated_spread

_BATCHES = 10
# How many samples' worth of noise a change of labels must explain.
_GAIN = 2.0
# The likelier a pattern of labels is by chance, the closer the samples must lie to their groups.
# Each row has a chance, and the limits from there up: for all samples, and for those that move.
_CLEAR = ((0.15, 0.045, 0.15), (0.02, 0.08, 0.15), (0.008, 0.15, 0.3), (0.0, 0.2, 0.3))


def warn_of_shifts(profile: Profile, notes: Notes) -> None:
    """Name the samples whose values all lie above or below what the design expects."""
    level = profile.level
    rest = profile.values - profile.values @ profile.basis @ profile.basis.T
    room = 1 - (profile.basis**2).sum(axis=1)
    noise = divide(1.48 * np.median(np.abs(rest), axis=0), np.sqrt(room.clip(0)), np.inf)
    for members in profile.members:
        noise[members] = np.maximum(noise[members], np.median(noise[members]))
    basis = profile.basis
    shifts: dict[int, float] = {}
    while len(shifts) < min(len(level) // 4, 10):
        room = 1 - (basis**2).sum(axis=1)
        residual = divide(level - basis @ (basis.T @ level), np.where(room > 1e-6, room, 0.0), 0.0)
        # In a pair, or a group of two, the stray is the one farther from all the other samples.
        size = np.abs(residual) * np.sqrt(room.clip(0))
        tied = np.flatnonzero(size >= 0.999 * size.max())
        worst = int(tied[np.abs(level[tied] - np.median(level)).argmax()])
        if not abs(residual[worst]) > 1.5 * noise[worst]:
            break
        shifts[worst] = residual[worst]
        basis = orthonormal(np.column_stack([basis, np.arange(len(level)) == worst]))
    # Where all samples differ in level, as in urine or before normalisation, none stands out.
    scatter = np.linalg.norm(level - basis @ (basis.T @ level))
    scatter /= np.sqrt(max(len(level) - basis.shape[1], 1))
    strays = {at: shift for at, shift in shifts.items() if abs(shift) > 5 * scatter}
    said = [f"{str(profile.names[at])!r} by {shift:+.2g}" for at, shift in strays.items()]
    if said:
        notes.warn(
            f"The values of these samples are all shifted from the rest: {', '.join(said)}. That "
            "biases logFC, and costs power. Normalise the samples together, or leave those out.",
            "shift",
            samples=profile.names[list(strays)],
        )


def warn_of_swaps(profile: Profile, notes: Notes) -> None:
    """Name the samples that lie with another group, where the groups are otherwise far apart."""
    values, marks = profile.varied, np.eye(len(profile.levels))
    indicators = marks[profile.group]
    within: Floats = indicators[:, :0]
    if profile.basis.shape[1] > len(profile.levels):
        # Take out the rest of the design, as it is seen within the groups.
        within = profile.basis - indicators @ np.linalg.lstsq(indicators, profile.basis)[0]
        within = orthonormal(within)
        values = values - values @ within @ within.T
    scale = moderated_spread(values)
    values, said, swapped = values / scale, [], []
    for a, b in itertools.combinations(range(min(len(profile.levels), 12)), 2):
        both, group = np.concatenate([profile.members[a], profile.members[b]]), profile.group.copy()
        moved = both[_swapped(values[:, both], group[both] == b)]
        group[moved] = a + b - group[moved]
        if len(moved) and profile.basis.shape[1] > 2:
            designs = (np.column_stack([columns, within]) for columns in (indicators, marks[group]))
            if not _fits_better(profile.varied / scale, *designs):
                continue
        swapped += [profile.names[at] for at in moved]
        said += [
            f"{str(profile.names[at])!r} resembles {profile.levels[group[at]]!r}" for at in moved
        ]
    if said:
        notes.warn(
            f"These samples look like another group than their own: {', '.join(said[:12])}. "
            "Check their labels; if you cannot, leave them out.",
            "swap",
            samples=swapped,
            listed=swapped[:12],
        )


def _fits_better(values: Floats, given: Floats, mended: Floats) -> bool:
    """Whether the mended design explains much more than the given one.

    Taking covariates out makes samples alike, and among many pairs of groups some mislead.
    """
    bases = [orthonormal(design) for design in (given, mended)]
    before, after = (((values - values @ basis @ basis.T) ** 2).sum() for basis in bases)
    return bool((before - after) * (len(given) - bases[1].shape[1]) > _GAIN * after)


def _swapped(values: Floats, in_b: Bools) -> Bools:
    """The few samples whose change of group would leave every sample close to its own group."""
    nobody = np.zeros(len(in_b), dtype=bool)
    if min(in_b.sum(), (~in_b).sum()) < 2 or len(in_b) < 6:
        return nobody
    moved = nobody.copy()
    for _ in range(min(max(len(in_b) // 4, 2), 8)):
        toward, length = (part.sum(axis=0) for part in _positions(values, in_b ^ moved))
        lean = np.nan_to_num(np.where(in_b, length - toward, toward) - length / 2) * ~moved
        if not lean.max() > 0:
            break
        moved[lean.argmax()] = True
    side = in_b ^ moved
    if not moved.any() or min(side.sum(), (~side).sum()) < 2:
        return nobody
    toward, length = _positions(values, side)
    apart = np.nanmean(length, axis=1)
    if not apart.mean() > 3 * apart.std(ddof=1) / np.sqrt(_BATCHES):
        return nobody
    # Among few samples, some hidden factor often agrees with most of the labels by chance.
    ways = [
        math.comb(int(in_group.sum()), int((in_group & moved).sum())) for in_group in (in_b, ~in_b)
    ]
    chance = math.prod(ways) / math.comb(len(side), int(side.sum()))
    away = np.abs(toward.sum(axis=0) / apart.sum() - side)
    rms_limit, moved_limit = next(limits for least, *limits in _CLEAR if chance >= least)
    is_clear = np.sqrt(np.nanmean(away**2)) < rms_limit and (away[moved] < moved_limit).all()
    return moved if is_clear else nobody


def _positions(values: Floats, in_b: Bools) -> tuple[Floats, Floats]:
    """How far each sample lies from group A toward B, and how far B does, for batches of features.

    Both leave the sample itself out of the groups, and multiply no sample by itself. So they are
    unbiased, however much noisier one group is. They are NaN if that leaves a group one sample.
    """
    parts = []
    for side in (~in_b, in_b):
        count = np.where(side.sum() - side > 1, side.sum() - side, np.nan)
        total = values @ side.astype(float)
        sums, squares = (
            total[:, None] - values * side,
            (values**2 @ side)[:, None] - values**2 * side,
        )
        parts.append((sums / count, (sums**2 - squares) / (count * (count - 1))))
    (mean_a, square_a), (mean_b, square_b) = parts
    toward = values * (mean_b - mean_a) - mean_a * mean_b + square_a
    length = square_a + square_b - 2 * mean_a * mean_b
    starts = np.linspace(0, len(values), _BATCHES, endpoint=False).astype(int)
    shuffle = np.argsort(np.arange(len(values)) % _BATCHES, kind="stable")
    return np.add.reduceat(toward[shuffle], starts), np.add.reduceat(length[shuffle], starts)
