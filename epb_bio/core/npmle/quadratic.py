"""The subproblem of a Newton step: a quadratic programme over non-negative masses."""

from collections.abc import Callable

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
# Lawson and Hanson's NNLS admits one atom at a time, which is slow beyond this many.
_FEW_ATOMS = 150


def quadratic_optimum(gradient: Floats, hessian: Floats, mass: Floats) -> Floats:
    """Find the x ≥ 0 that maximises gᵀ(x − mass) − ½ (x − mass)ᵀ H (x − mass).

    g is `gradient`, and H is `hessian` with slight damping on its diagonal. `hessian` is
    overwritten.
    """
    scale = np.sqrt(np.maximum(hessian.diagonal(), 1e-6))
    gap = min(max(float(gradient.max()), 1e-6), 1.0)
    start, gradient = mass * scale, gradient / scale
    hessian /= scale
    hessian /= scale[:, None]
    for damping in _MORE_DAMPING if len(mass) > _FEW_ATOMS else ():
        np.fill_diagonal(hessian, 1 + _DAMPING + damping * gap)
        if (pivoted := _pivot(hessian, hessian @ start + gradient)) is not None:
            return pivoted / scale
    np.fill_diagonal(hessian, 1 + _DAMPING)
    # LAPACK directly, since on a few atoms SciPy's wrappers take longer than the work.
    root = np.linalg.cholesky(hessian).T
    response = lapack.dtrtrs(root, hessian @ start + gradient, trans=1)[0]
    optimum: Floats = optimize.nnls(root, response, maxiter=50 * len(mass))[0]
    return optimum / scale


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
