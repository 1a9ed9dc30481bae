"""A discrete distribution of variances, or of their ratio."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from epb_bio.core.arrays import Floats
from epb_bio.core.checks import check_choice
from epb_bio.core.errors import InputError

# What an atom is, and how many numbers make one.
_KINDS = {"variance_ratio": 1, "variance_pair": 2, "difference_variance": 1}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Prior:
    """The distribution of the features' variances: fitted (`result.prior`), or one that you give.

    It is discrete: a feature has the value `support[k]`, called an atom, with probability
    `mass[k]`. The arguments after `kind` describe a fitted prior, and are listed as attributes.

    Parameters
    ----------
    support : array, (n_atoms,) or (n_atoms, 2)
        For VREPB, variance ratios (the contrast's first group over its second). For DVEPB, rows
        of two variances. With pairs, variances of the differences.
    mass : array, (n_atoms,), optional
        One non-negative number for each atom, rescaled to sum to 1. Equal by default.
    kind : str, optional
        "variance_ratio", "variance_pair" or "difference_variance". By default it is the first
        if `support` is a vector, and the second if it has two columns.

    Attributes
    ----------
    log_likelihood : float
        The sum of the features' log marginal densities. NaN unless the prior was fitted.
    gap : float
        A proven bound on how far the mean of those is below the best on the grid. NaN unless the
        prior was fitted.
    guard : Prior or None
        A wide log-normal distribution, which protects a small panel against overfitting.
    guard_weight : float
        Tests use (1 − `guard_weight`) times this prior, plus `guard_weight` times the guard.
    inflation : array, (2,), or None
        Part of the guard. If the smaller group looks the quieter, the factors by which tests raise
        the two groups' variances.
    n_fitted : int
        The number of features that it was fitted to. Tests use it to take each feature's own share
        out of the prior. It is 0 for the paper's formula, and for a prior that you give.
    log_ranges : array or None
        The width of the grid on each axis, in natural logs. Tests add a prior that is flat over it,
        at weight 1 / `n_fitted`.
    rarity : array, (n_atoms,), or None
        The share of each atom's mass that tests move to that flat prior, because only one or two
        features lie near the atom.
    contrast : pair of str, or None
        The groups that a fitted prior describes. If one of them is on the other side of a later
        contrast, the prior is mirrored.
    trend : bool
        Whether the variances are relative to a trend.
    curve : array, (2, n_knots), or None
        That trend: a row of the covariate's values, and a row of log variances.
    trend_by : str or None
        The name of that covariate, if it is not the average expression.
    weighting : str or None
        The kind of weights under which it was fitted: "equal", "given", "voom" or "voom_by_group".

    Examples
    --------
    >>> Prior([1.0, 4.0], mass=[3, 1]).mass
    array([0.75, 0.25])
    """

    support: Floats
    mass: Floats
    kind: str
    log_likelihood: float
    gap: float
    guard: Prior | None
    guard_weight: float
    contrast: tuple[str, str] | None
    trend: bool
    curve: Floats | None = None
    weighting: str | None = None
    trend_by: str | None = None
    inflation: Floats | None = None
    n_fitted: int = 0
    log_ranges: Floats | None = None
    rarity: Floats | None = None

    def __init__(
        self,
        support: ArrayLike,
        mass: ArrayLike | None = None,
        kind: str | None = None,
        *,
        log_likelihood: float = np.nan,
        gap: float = np.nan,
        guard: Prior | None = None,
        guard_weight: float = 0.0,
        contrast: tuple[str, str] | None = None,
        trend: bool = False,
        curve: ArrayLike | None = None,
        weighting: str | None = None,
        trend_by: str | None = None,
        inflation: ArrayLike | None = None,
        n_fitted: int = 0,
        log_ranges: ArrayLike | None = None,
        rarity: ArrayLike | None = None,
    ) -> None:
        atoms = np.array(support, dtype=float, ndmin=1)
        if atoms.shape[1:] == (1,):
            atoms = atoms[:, 0]
        kind = kind or ("variance_ratio" if atoms.ndim == 1 else "variance_pair")
        check_choice("kind", kind, tuple(_KINDS))
        if atoms.shape[1:] != ((2,) if _KINDS[kind] == 2 else ()) or not len(atoms):
            raise InputError(
                f"A {kind!r} prior needs {_KINDS[kind]} number(s) for each atom, but its support "
                f"has shape {atoms.shape}. Give a vector of ratios, or rows of two variances."
            )
        if not (np.isfinite(atoms) & (atoms > 0)).all():
            raise InputError("A prior's support must be positive and finite. Drop the other atoms.")
        shares = np.ones(len(atoms)) if mass is None else np.array(mass, dtype=float, ndmin=1)
        if shares.shape != atoms.shape[:1] or (shares < 0).any() or not 0 < shares.sum() < np.inf:
            raise InputError(
                f"A prior with {len(atoms)} atoms needs as many finite, non-negative masses, not "
                f"all zero, but got {np.array2string(shares, threshold=8)}."
            )
        # Masses that already sum to 1 keep their last digits, so that stored priors return whole.
        shares /= shares.sum() if abs(shares.sum() - 1) > 1e-12 else 1.0
        atoms.flags.writeable = shares.flags.writeable = False
        vars(self).update(
            support=atoms,
            mass=shares,
            kind=kind,
            log_likelihood=float(log_likelihood),
            gap=float(gap),
            guard=guard,
            guard_weight=float(guard_weight),
            contrast=contrast,
            trend=bool(trend),
            curve=None if curve is None else np.array(curve, dtype=float).reshape(2, -1),
            weighting=weighting,
            trend_by=trend_by,
            inflation=_vector(inflation),
            n_fitted=int(n_fitted),
            log_ranges=_vector(log_ranges),
            rarity=_vector(rarity),
        )

    def __repr__(self) -> str:
        text = f"{len(self.mass)} atom(s) of {self.kind.replace('_', ' ')}"
        if not np.isnan(self.gap):
            text += f", log-likelihood {self.log_likelihood:.3f}, gap {self.gap:.1e}"
        if self.guard:
            text += f", guard weight {self.guard_weight:.2f}"
        return f"Prior({text})"


def _vector(values: ArrayLike | None) -> Floats | None:
    return None if values is None else np.array(values, dtype=float, ndmin=1)


def mirror(prior: Prior) -> Prior:
    """Return the same prior with the two groups exchanged."""
    support = prior.support
    if prior.kind != "difference_variance":
        support = 1 / support if support.ndim == 1 else support[:, ::-1]
    return replace(
        prior,
        support=support,
        guard=prior.guard and mirror(prior.guard),
        contrast=prior.contrast and prior.contrast[::-1],
        inflation=None if prior.inflation is None else prior.inflation[::-1],
        log_ranges=None if prior.log_ranges is None else prior.log_ranges[::-1],
    )


def components(prior: Prior) -> tuple[Floats, Floats]:
    """Return the atoms (n_atoms, n_axes) and positive masses of the prior with its guard."""
    support, mass = prior.support, prior.mass
    if prior.guard:
        support = np.concatenate([support, prior.guard.support])
        mass = np.append((1 - prior.guard_weight) * mass, prior.guard_weight * prior.guard.mass)
    return support.reshape(len(mass), -1)[mass > 0], mass[mass > 0]
