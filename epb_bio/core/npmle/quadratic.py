"""The subproblem of a Newton step: a quadratic programme over non-negative masses."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, optimize
from scipy.linalg import lapack

from epb_bio.core.arrays import Bools, Floats

# Neighbouring atoms are almost collinear. Damping the step does not move the optimum.
_DAMPING = 1e-11
# Among many atoms, damping in proportion to the gap keeps the pivots from going round in circles.
# These are tried in turn.
_MORE_DAMPING = (0.01, 0.3, 10.0)
# Tied features all round the same way, so a Hessian that was summed in single precision can be
# indefinite. These are added in turn until it is not.
_AGAINST_ROUNDING = (0.0, 1e-5, 1e-3, 0.1, 10.0)
# Lawson and Hanson's NNLS admits one atom at a time, which is slow beyond this many.
_FEW_ATOMS = 150


def quadratic_optimum(gradient: Floats, hessian: Floats, mass: Floats) -> Floats:
    """Find the x ≥ 0 that maximises gᵀ(x − mass) − ½ (x − mass)ᵀ H (x − mass).

    g is `gradient`, and H is `hessian` with slight damping on its diagonal. `hessian` is
    overwritten. The damping grows until H can be factorised. If it never can, the result is `mass`:
    the search then stays where it is, and its gap shows that it is not certified.
    """
    if not np.isfinite(hessian.diagonal().sum() + gradient.sum()):
        return mass
    scale = np.sqrt(np.maximum(hessian.diagonal(), 1e-6))
    gap = min(max(float(gradient.max()), 1e-6), 1.0)
    start, gradient = mass * scale, gradient / scale
    hessian /= scale
    hessian /= scale[:, None]
    for damping in _MORE_DAMPING if len(mass) > _FEW_ATOMS else ():
        np.fill_diagonal(hessian, 1 + _DAMPING + damping * gap)
        with suppress(np.linalg.LinAlgError):
            pivoted = _pivot(hessian, hessian @ start + gradient)
            if pivoted is not None and pivoted.any():
                return pivoted / scale
    for damping in _AGAINST_ROUNDING:
        np.fill_diagonal(hessian, 1 + _DAMPING + damping)
        # SciPy's NNLS raises a RuntimeError when its iterations run out.
        with suppress(np.linalg.LinAlgError, RuntimeError):
            if (optimum := _nnls(hessian, hessian @ start + gradient)).any():
                return optimum / scale
    return mass


def _nnls(hessian: Floats, linear: Floats) -> Floats:
    """Minimise ½xᵀHx − bᵀx over x ≥ 0 by non-negative least squares, where b is `linear`."""
    # LAPACK directly, since on a few atoms SciPy's wrappers take longer than the work.
    root = np.linalg.cholesky(hessian).T
    response = lapack.dtrtrs(root, linear, trans=1)[0]
    optimum: Floats = optimize.nnls(root, response, maxiter=50 * len(linear))[0]
    return optimum


def _pivot(hessian: Floats, linear: Floats) -> Floats | None:
    """Minimise ½xᵀHx − bᵀx over x ≥ 0 by block principal pivoting, where b is `linear`.

    Each round frees or zeroes all the atoms that break the optimality conditions. The result is
    None if their number stops falling.
    """
    solve, free = _solver(hessian, linear), np.ones(len(linear), dtype=bool)
    fewest, failures = len(linear) + 1, 0
    while failures < 4:
        x = solve(free)
        wrong = np.where(free, x < 0, hessian @ x - linear < -1e-12)
        if not (count := int(wrong.sum())):
            return x
        fewest, failures = min(count, fewest), failures + (count >= fewest)
        free ^= wrong
    return None


def _solver(hessian: Floats, linear: Floats) -> Callable[[Bools], Floats]:
    """Return a function that solves Hx = b for the free atoms, with the others at zero.

    With many df, no feature is likely under two distant atoms, so H is almost zero outside a band.
    A banded solver is then used.
    """
    n = len(linear)
    # All that a row loses is less than its damping, so the band stays definite.
    counts = hessian > (hessian[0, 0] - 1) / (2 * n)
    width = int((np.arange(n) - counts.argmax(axis=1)).max()) + 1

    def dense(free: Bools) -> Floats:
        x, part = np.zeros(n), hessian.compress(free, 0).compress(free, 1)
        root = linalg.cho_factor(part.T, lower=True, overwrite_a=True, check_finite=False)
        x[free] = linalg.cho_solve(root, linear[free], check_finite=False)
        return x

    if width > n / 2:
        return dense
    # Row j runs from the diagonal to the right. What it takes from the next row is masked.
    last = np.append(hessian[-1, -1], np.zeros(width - 1))
    band = np.vstack([sliding_window_view(hessian.ravel(), width)[:: n + 1][: n - 1], last])

    def banded(free: Bools) -> Floats:
        part = band * sliding_window_view(np.append(free, np.zeros(width - 1)), width)
        part[~free] = 0
        part[~free, 0] = 1
        x: Floats = linalg.solveh_banded(
            part.T, linear * free, overwrite_ab=True, lower=True, check_finite=False
        )
        return x

    return banded if width > 1 else lambda free: linear * free / hessian.diagonal()
