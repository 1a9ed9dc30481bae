"""The nonparametric maximum-likelihood estimate (NPMLE), with a certificate of its optimality.

The notation is that of `likelihood`. Since ℓ is concave, any distribution π satisfies

    max ℓ − ℓ(π) ≤ maxⱼ Dⱼ − 1.

The right-hand side is the `gap`. It certifies π however π was found, so approximations may steer
the search as long as the last gradient is exact. The search is a constrained Newton method on a
small set of atoms (Wang, 2007, JRSS B 69:185). It starts from the optimum of a cheaper surrogate
problem, if the likelihood offers one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.npmle.likelihood import Likelihood
from epb_bio.core.npmle.quadratic import quadratic_optimum

TOLERANCE = 1e-6
_MAX_STEPS = 300
# A Newton step at most doubles a density, so beyond this gradient an atom is given mass outright.
_UNDERWEIGHTED = 4.0
# No step may shrink a feature's density to less than this share of what it was.
_COLLAPSE = 0.02


@dataclass(frozen=True)
class Solution:
    """A distribution with `mass` on `atoms`, and its `density` (n,) and `gradient` (n_atoms,)."""

    atoms: Ints
    mass: Floats
    density: Floats
    gradient: Floats

    @property
    def gap(self) -> float:
        """The bound max D − 1 on the shortfall in mean log-likelihood."""
        return _gap(self.gradient)

    def scaled(self, cost: Floats) -> "Solution":
        """Rescale the masses so that Σⱼ costⱼ massⱼ = 1."""
        total = cost[self.atoms] @ self.mass
        return Solution(self.atoms, self.mass / total, self.density / total, self.gradient * total)


Solver: TypeAlias = Callable[[Likelihood], Solution]


def certify(problem: Likelihood, atoms: Ints, mass: Floats) -> Solution:
    """Evaluate a distribution on all features and all atoms, which gives its gap."""
    return Solution(atoms, mass, *problem.evaluate(atoms, mass))


def solve(problem: Likelihood) -> Solution:
    """Compute the NPMLE to a gap of `TOLERANCE`. The gap is larger if the steps run out."""
    if (surrogate := problem.surrogate()) is None:
        return _from_initial_support(problem, TOLERANCE)
    small, tolerance, nearby, approximate_gradient = surrogate
    start = _from_initial_support(small, tolerance)
    if approximate_gradient:
        start = _correct_approximately(approximate_gradient, small, start)
    near = (
        _polish(problem, start, nearby(start.atoms)) if nearby else _correct(problem, small, start)
    )
    return finish(problem, near)


def roughly(problem: Likelihood) -> Solution:
    """Solve to a gap of 0.1, which is enough to start a larger problem from."""
    return _from_initial_support(problem, 0.1)


def finish(problem: Likelihood, near: Solution) -> Solution:
    """Take exact Newton steps from `near` until the gap is within `TOLERANCE`."""
    return _constrained_newton(problem, near, TOLERANCE, np.ones(problem.n_atoms))


def _from_initial_support(problem: Likelihood, tolerance: float) -> Solution:
    atoms, mass = problem.initial_support()
    start = certify(problem, atoms, mass / mass.sum())
    return _constrained_newton(problem, start, tolerance, np.ones(problem.n_atoms))


def _gap(gradient: Floats) -> float:
    highest = float(gradient.max())
    return np.inf if np.isnan(highest) else max(highest - 1, 0.0)


def _polish(problem: Likelihood, start: Solution, nearby: Ints) -> Solution:
    """Take one exact Newton step among the atoms of `start` and their neighbours.

    If the surrogate has found the right atoms, this step usually reaches the tolerance.
    """
    density = problem.mixture(start.atoms, start.mass)
    cost = np.ones(problem.n_atoms)
    atoms, mass, _ = _newton_step(problem, start.atoms, start.mass, density, nearby, cost)
    return certify(problem, atoms, mass)


def _correct_approximately(
    approximate_gradient: Callable[[Ints, Floats], Floats], small: Likelihood, start: Solution
) -> Solution:
    """Do as `_correct` does with an approximate gradient, and return the surrogate's solution.

    One exact pass over the features is then usually all that remains.
    """
    gaps = [np.inf] * 3
    while True:
        gaps.append(gap := _gap(gradient := approximate_gradient(start.atoms, start.mass)))
        # The gap may rise for a round, as atoms move.
        if not 0.7 * TOLERANCE < gap <= min(gaps[-4] / 2, 1.0):
            return start
        start = _solve_with_costs(small, start, gradient)


def _correct(problem: Likelihood, small: Likelihood, start: Solution) -> Solution:
    """Solve the surrogate `small` repeatedly, each time corrected by the exact gradient.

    A round takes one pass over the features, and needs no exact Hessian. The rounds end when the
    gap is within the tolerance, or stops falling quickly.
    """
    last_gap = np.inf
    while True:
        exact = certify(problem, start.atoms, start.mass)
        if exact.gap <= TOLERANCE or exact.gap > min(0.7 * last_gap, 1.0):
            return exact
        start, last_gap = _solve_with_costs(small, start, exact.gradient), exact.gap


def _solve_with_costs(small: Likelihood, start: Solution, gradient: Floats) -> Solution:
    """Solve the surrogate subject to Σⱼ costⱼ massⱼ = 1, and rescale the masses to sum to 1.

    An atom's cost is the surrogate's gradient at `start`, divided by the exact `gradient` there.
    This makes the exact optimum a fixed point.
    """
    surrogate_gradient = np.maximum(
        start.gradient, 1e-100
    )  # Far from all features, either may underflow.
    cost = surrogate_gradient / np.maximum(gradient, surrogate_gradient / 100)
    step = _constrained_newton(
        small, start.scaled(cost), max(_gap(gradient) / 100, TOLERANCE / 10), cost
    )
    return step.scaled(np.ones(small.n_atoms))


def _constrained_newton(
    problem: Likelihood, start: Solution, tolerance: float, cost: Floats
) -> Solution:
    """Maximise ℓ subject to Σⱼ costⱼ massⱼ = 1, which must hold at `start`.

    Each step adds candidate atoms to the support, updates the masses, and drops the atoms left with
    none. The search ends when maxⱼ Dⱼ / costⱼ − 1 is within `tolerance`.
    """
    current, gaps = start, [np.inf] * 3
    for _ in range(_MAX_STEPS):
        gaps.append(gap := _gap(gradient := current.gradient / cost))
        # A surrogate's rounding may keep it from a tolerance finer than the certificate's.
        is_stuck = tolerance < TOLERANCE and gaps[-4] / 2 < gap < 10 * TOLERANCE
        if gap <= tolerance or is_stuck:
            break
        atoms, mass, density = current.atoms, current.mass, current.density
        peaks = problem.candidates(gradient)
        underweighted = peaks[gradient[peaks] > _UNDERWEIGHTED]
        if len(underweighted):
            given = _give_mass(problem, atoms, mass, underweighted, cost)
            # Giving mass to one such atom always raises the likelihood. With many that serve the
            # same feature it may not, and the next step would take the mass back, for ever.
            if problem.feature_weight @ np.log(given[2] / density) < 0:
                given = _give_mass(
                    problem, atoms, mass, underweighted[[gradient[underweighted].argmax()]], cost
                )
            atoms, mass, density = given
        atoms, mass, density = _newton_step(problem, atoms, mass, density, peaks, cost)
        current = Solution(atoms, mass, density, problem.gradient(density))
    return current


def _extend(atoms: Ints, mass: Floats, more: Ints) -> tuple[Ints, Floats]:
    union = np.union1d(atoms, more)
    extended = np.zeros(len(union))
    extended[np.searchsorted(union, atoms)] = mass
    return union, extended


def _give_mass(
    problem: Likelihood, atoms: Ints, mass: Floats, underweighted: Ints, cost: Floats
) -> tuple[Ints, Floats, Floats]:
    """Add one feature's weight to each `underweighted` atom, and then take a step of EM.

    Returns the new atoms, masses and densities.
    """
    atoms, mass = _extend(atoms, mass, underweighted)
    mass[np.searchsorted(atoms, underweighted)] += problem.feature_weight.min()
    weight = problem.feature_weight / problem.mixture(atoms, mass)
    mass *= sum(columns @ weight[rows] for rows, columns in problem.columns(atoms))
    mass /= cost[atoms]
    return atoms, mass, problem.mixture(atoms, mass)


def _newton_step(
    problem: Likelihood, atoms: Ints, mass: Floats, density: Floats, candidates: Ints, cost: Floats
) -> tuple[Ints, Floats, Floats]:
    """Move toward the optimum of the quadratic model of ℓ on `atoms` and `candidates`.

    Returns the atoms that keep some mass, their masses, and the new densities.
    """
    atoms, mass = _extend(atoms, mass, candidates)
    gradient, hessian = problem.derivatives(atoms, density)
    target = quadratic_optimum(gradient - cost[atoms], hessian, mass)
    direction = target / (cost[atoms] @ target) - mass
    change = problem.mixture(atoms, direction) / density
    step = _step_length(change, problem.feature_weight)
    mass = mass + step * direction
    kept = mass > 0
    return atoms[kept], mass[kept], density * (1 + step * change)


def _step_length(change: Floats, feature_weight: Floats) -> float:
    """Halve the step until ℓ rises by a tenth of what its slope predicts (Armijo's rule).

    `change` is the relative change in each density under a full step.
    """
    step = 1.0 if change.min() > _COLLAPSE - 1 else 0.8
    promised = float(feature_weight @ change)
    while step > 1e-6 and feature_weight @ np.log1p(step * change) < 0.1 * step * promised:
        step /= 2
    return step
