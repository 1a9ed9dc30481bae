"""Student's t distribution, with the normal as df = ∞.

`t` is (n_components, n_features), and `df` is (n_features,).
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from epb_bio.core.arrays import Floats

_SERIES_MAX_DF = 200
# The series gives 1 − tail, so below this it would lose more than five digits.
_SERIES_MIN_TAIL = 1e-4
# Smaller tails take a polynomial of this degree, and err by under 1e-12 of themselves.
_FAR_DEGREE = 18
# The terms for many df, and the log(1 + t²/df) up to which a tail errs by under 1e-11 of itself.
_EXPANSION = (
    np.array([1.0, 3]),
    np.array([4, 33, 240, 855]) / -10,
    np.array([64, 788, 9801, 89775, 543375, 1788885]) / 210,
)
_EXPANSION_LIMIT = 0.2


def upper_tail(t: Floats, df: Floats) -> Floats:
    """P(T > t), for t ≥ 0."""
    if np.isinf(df).all():
        return special.ndtr(-t)
    if len(t) > 1 and _SERIES_MAX_DF < df.min() <= df.max() < np.inf:
        return _many_df_tail(t, df)
    if df.max() > _SERIES_MAX_DF or (df != np.rint(df)).any():
        return special.stdtr(df, -t)
    if (df == df[0]).all():
        return _whole_df_tail(t, int(df[0]))
    tail = np.empty_like(t)
    for value in np.unique(df):
        tail[:, df == value] = _whole_df_tail(t[:, df == value], int(value))
    return tail


def log_upper_tail(t: Floats, df: Floats) -> Floats:
    """log P(T > t) for t ≥ 0, finite where the tail itself underflows."""
    if np.isinf(df).all():
        return special.log_ndtr(-t)
    tail = special.stdtr(df, -t)
    lost = tail < 1e-290
    log_tail: Floats = np.log(np.where(lost, 1.0, tail))
    far, nu = t[lost], np.broadcast_to(df, t.shape)[lost]
    # tail / density = (ν + t²) / (ν t) · ₂F₁(½, 1; ν/2 + 1; −ν/t²). A tail this small needs
    # t > 36, and then each term of the series is under k/600 of the one before.
    term, series = np.ones_like(far), np.ones_like(far)
    for k in range(8):
        term *= -(k + 0.5) / (nu / 2 + 1 + k) * nu / far / far
        series += term
    log_tail[lost] = (
        _log_constant(nu) - (nu - 1) / 2 * np.log(nu + far * far) + np.log(series / nu / far)
    )
    return log_tail


def fall_and_decay(t: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Compute −dP(T > t)/d log t = t f(t), and −d log f(t)/d log t, for the density f."""
    square = t * t
    if np.isinf(df).all():
        log_fall, decay = square * -0.5 - 0.5 * np.log(2 * np.pi), square
    else:
        widened = square + df
        log_fall = np.log(widened) * (-(df + 1) / 2) + _log_constant(df)
        decay = np.divide(square, widened, out=square) * (df + 1)
    # The floor keeps slow subnormal numbers away.
    fall = np.exp(np.maximum(log_fall, -690.0, out=log_fall), out=log_fall)
    return np.multiply(fall, t, out=fall), decay


def critical_value(tail: float, df: Floats) -> Floats:
    """The t whose upper tail is `tail`."""
    if np.isinf(df).all():
        return np.full(len(df), -special.ndtri(tail))
    distinct, which = np.unique(df, return_inverse=True)
    return -special.stdtrit(distinct, tail)[which]


def _whole_df_tail(t: Floats, df: int) -> Floats:
    """The tail for whole df, at ten times SciPy's speed."""
    far = t > _far_terms(df)[0]
    if np.count_nonzero(far) > t.size / 2:
        tail = _far_tail(np.maximum(t, _far_terms(df)[0]), df)
        tail[~far] = _near_tail(t[~far], df)
    else:
        tail = _near_tail(t, df)
        tail[far] = _far_tail(t[far], df)
    return tail


def _near_tail(t: Floats, df: int) -> Floats:
    """By the finite series (Abramowitz and Stegun 26.7.3–4)."""
    odd = df % 2
    cosine2 = t * t
    cosine2 += df
    np.divide(df, cosine2, out=cosine2)
    k = np.arange(1, df // 2)
    terms = np.cumprod([float(df > 1), *((2 * k - 1 + odd) / (2 * k + odd))])
    terms /= np.sqrt(df) * (np.pi if odd else 2)
    inside = _polynomial(terms, cosine2)
    inside *= t
    inside *= cosine2 if odd else np.sqrt(cosine2, out=cosine2)
    if odd:
        inside += np.arctan(t * df**-0.5) * (1 / np.pi)
    tail: Floats = np.subtract(0.5, inside, out=inside)
    return tail


def _far_tail(t: Floats, df: int) -> Floats:
    """By interpolating tail · t · (1 + t²/ν)^((ν − 1)/2), which is nearly constant in 1/t²."""
    start, terms = _far_terms(df)
    square = t * t
    tail = _polynomial(terms, 2 * start**2 / square - 1)
    tail /= t
    square *= 1 / df
    square += 1
    tail *= np.power(square, (1 - df) / 2, out=square)
    return tail


@cache
def _far_terms(df: int) -> tuple[float, Floats]:
    """The t₀ at which far tails start, and the coefficients of their polynomial in 2 t₀²/t² − 1."""
    start = -float(special.stdtrit(df, _SERIES_MIN_TAIL))
    t = start * np.sqrt(2 / (1 + (nodes := chebyshev.chebpts1(_FAR_DEGREE + 1))))
    ratio = special.stdtr(df, -t) * t * (1 + t * t / df) ** ((df - 1) / 2)
    return start, np.linalg.solve(np.vander(nodes, increasing=True), ratio)


def _polynomial(terms: Floats, x: Floats) -> Floats:
    """Σ terms[k] xᵏ, by Horner's rule in place."""
    total = np.full_like(x, terms[-1])
    for term in terms[-2::-1]:
        total *= x
        total += term
    return total


def _many_df_tail(t: Floats, df: Floats) -> Floats:
    """By the expansion of the normal score in 1/df² (Hill, 1970, CACM 13:617), where that holds."""
    y = np.log1p(t * t / df)
    far = y > _EXPANSION_LIMIT
    y = np.minimum(y, _EXPANSION_LIMIT, out=y) * (df - 0.5)
    step, factor = 1 / (48 * (df - 0.5) ** 2), np.zeros_like(y)
    for terms in reversed(_EXPANSION):
        factor += np.polyval(terms, y)
        factor *= step
    tail: Floats = special.ndtr(np.sqrt(y) * (-1 - factor))
    tail[far] = special.stdtr(np.broadcast_to(df, t.shape)[far], -t[far])
    return tail


def _log_constant(df: Floats) -> Floats:
    """The log of the density's factor before (ν + t²)^(−(ν + 1)/2)."""
    constant: Floats = df / 2 * np.log(df) - special.betaln(df / 2, 0.5)
    return constant
