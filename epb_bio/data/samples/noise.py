"""Noise that replicates should not have: far too much in one sample, or too little for counts."""

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats, divide, orthonormal
from epb_bio.core.notes import Note, Notes
from epb_bio.data.samples.profile import Finding, Profile, moderated_spread

# A noisy sample's variance is over _RATIO + _BY_CHANCE / df^1.5 times the others', which have df
# degrees of freedom. Real features are correlated, so a few samples are often alike by chance.
_RATIO, _BY_CHANCE = 4.5, 100.0
_BELOW_POISSON = 0.4


def noisy_sample(profile: Profile, weights: Floats | None) -> Finding | None:
    """The sample that varies most, if it varies far more than the rest of its group.

    A sample whose `weights` are low is allowed that much more variance.
    """
    basis, values = profile.basis, profile.values
    room = 1 - (basis**2).sum(axis=1)
    excess = divide((profile.residuals**2).sum(axis=0), np.where(room > 1e-6, room, 0.0), 0.0)
    worst = int(excess.argmax())
    # The residuals, and each sample's share of the df, once the worst sample is left out.
    link = (np.arange(len(room)) == worst) - basis @ basis[worst]
    residuals = values - values @ basis @ basis.T
    if not room[worst] > 1e-6:
        return None
    rest = residuals - np.outer(residuals[:, worst] / room[worst], link)
    df = room - link**2 / room[worst]
    group = profile.group == profile.group[worst]
    # In a pair or a group of two, nothing tells which sample is the noisy one.
    if df[group].sum() < 0.4 or (df[room > 1e-6] < 1e-6).sum() > 1:
        return None
    scale = moderated_spread(rest)
    squares = ((rest / scale) ** 2).mean(axis=0)
    usual = max(squares[group].sum() / df[group].sum(), squares.sum() / df.sum())
    if not np.median(np.abs(rest)) > 1e-9 * np.median(np.abs(values)):
        return None
    seen = np.mean((residuals[:, [worst]] / scale) ** 2) / room[worst]
    ratio = (seen / usual - 1) / room[worst] + 1
    # In a large group, one sample must also raise the group's variance by half.
    limit = max(_RATIO + _BY_CHANCE / df.sum() ** 1.5, group.sum() / 2)
    if ratio > limit and weights is not None:
        typical = np.median(np.nan_to_num(weights[:: len(weights) // 500 + 1, group]), axis=0)
        if 0 < (weight := typical[group[:worst].sum()]) < np.median(typical):
            limit *= np.median(typical) / weight
    if not ratio > limit:
        return None
    name = profile.names[worst]
    note = Note(
        f"Sample {str(name)!r} is far noisier than the rest of its group, with about {ratio:,.0f} "
        "times their variance. That costs power. Check its quality, and leave it out if it is "
        "faulty.",
        "noisy",
        [name],
    )
    return Finding(note, np.arange(len(room)) == worst)


def poisson_ratio(counts: Floats, sizes: Floats, design: Floats) -> float:
    """The typical variance of the fainter genes between replicates, over that of Poisson counts.

    The square root of a Poisson count has a variance of ¼. NaN means too few genes to tell.
    """
    counts = counts[:: len(counts) // 1000 + 1]
    mean = counts.mean(axis=1)
    basis = orthonormal(design * np.sqrt(sizes / sizes.mean())[:, None])
    df = len(basis) - basis.shape[1]
    if df < 1 or np.count_nonzero(mean >= 2) < 50:
        return np.nan
    roots = np.sqrt(counts[(mean >= 2) & (mean <= np.median(mean[mean >= 2]))] + 3 / 8)
    squares = ((roots - roots @ basis @ basis.T) ** 2).sum(axis=1)
    return float(4 * np.median(squares) / special.chdtri(df, 0.5))


def warn_if_below_poisson(counts: Floats, sizes: Floats, design: Floats, notes: Notes) -> None:
    """Warn of supposed counts whose replicates agree better than counting allows."""
    if poisson_ratio(counts, sizes, design) < _BELOW_POISSON:
        notes.warn(
            "These values vary less between replicates than counts can, so they are probably not "
            "counts, and voom's filter and weights do not suit them. For concentrations or "
            'intensities, pass `transform="log2"` in place of `weights="voom"`.',
            "values",
            remedies=["transform"],
        )
