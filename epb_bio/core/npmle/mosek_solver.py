"""The NPMLE as the paper computes it: an exponential-cone programme, solved by MOSEK."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError, import_extra
from epb_bio.core.npmle.likelihood import Likelihood
from epb_bio.core.npmle.solver import Solution, certify, finish

if TYPE_CHECKING:
    from mosek import Task

# An allowance for each entry of the dense matrix: MOSEK's own copies, and its factorisation.
_BYTES_PER_ENTRY = 100
# MOSEK's codes for a licence that is missing, expired or refused, or whose server fails.
_LICENCE_ERRORS = range(1000, 1030)
_REMEDY = 'The default, `solver="native"`, reaches the same optimum'


def solve_with_mosek(problem: Likelihood) -> Solution:
    """Compute the NPMLE with MOSEK, and certify it as the native solver's answer is."""
    _check_memory(problem)
    mosek = import_extra("mosek", "mosek")
    try:
        with mosek.Task() as task:
            # An empty task asks for the licence too, and spares a long build if there is none.
            task.optimize()
            formulate(task, problem)
            task.optimize()
            status = task.getsolsta(mosek.soltype.itr)
            variables = np.array(task.getxx(mosek.soltype.itr))
    except mosek.Error as error:
        cause = "found no usable licence" if int(error.errno) in _LICENCE_ERRORS else "failed"
        raise RuntimeError(
            f"MOSEK {cause} ({error.errno}). {_REMEDY} and needs no licence."
        ) from error
    # After a stall the status is unknown but the point is often good. The certificate decides.
    if status not in (mosek.solsta.optimal, mosek.solsta.unknown):
        raise RuntimeError(f"MOSEK ended with status {status}. {_REMEDY}.")
    return read_solution(problem, variables)


def formulate(task: "Task", problem: Likelihood) -> None:
    """Maximise Σ tᵢ subject to ((Lπ)ᵢ, 1, tᵢ) in the exponential cone, π ≥ 0 and Σ π = 1.

    The variables are π, then t.
    """
    mosek = import_extra("mosek", "mosek")
    n, m = problem.n, problem.n_atoms
    atoms, features = np.arange(m, dtype=np.int32), np.arange(n, dtype=np.int64)
    logs = (m + features).astype(np.int32)
    task.appendvars(m + n)
    task.putvarboundsliceconst(0, m, mosek.boundkey.lo, 0.0, np.inf)
    task.putvarboundsliceconst(m, m + n, mosek.boundkey.fr, -np.inf, np.inf)
    task.putclist(logs, np.ones(n))
    task.putobjsense(mosek.objsense.maximize)
    task.appendcons(1)
    task.putarow(0, atoms, np.ones(m))
    task.putconbound(0, mosek.boundkey.fx, 1.0, 1.0)

    task.appendafes(3 * n)
    for rows, columns in problem.columns(atoms):
        # MOSEK would drop smaller entries itself, with a warning for each.
        feature, atom = np.nonzero(columns.T > 1e-12)
        task.putafefentrylist(
            3 * (rows.start + feature), atom.astype(np.int32), columns[atom, feature]
        )
    task.putafeglist(3 * features + 1, np.ones(n))
    task.putafefentrylist(3 * features + 2, logs, np.ones(n))
    cone = task.appendprimalexpconedomain()
    task.appendaccsseq(np.full(n, cone, dtype=np.int64), 3 * n, 0, None)


def read_solution(problem: Likelihood, variables: Floats) -> Solution:
    """Turn MOSEK's variables into a certified solution.

    An interior-point method leaves tiny masses on all atoms, and these are dropped. If the gap is
    then above the tolerance, the native solver finishes the work.
    """
    mass = variables[: problem.n_atoms]
    atoms = np.flatnonzero(mass > 1e-9 / problem.n)
    if not len(atoms):
        raise RuntimeError(f"MOSEK returned no distribution. {_REMEDY}.")
    return finish(problem, certify(problem, atoms, mass[atoms] / mass[atoms].sum()))


def _check_memory(problem: Likelihood) -> None:
    points = problem.n_atoms
    needed, available = _BYTES_PER_ENTRY * problem.n * points, _memory()
    if needed > available:
        raise InputError(
            f"MOSEK would need about {needed / 1e9:,.0f} GB for {problem.n:,} features on "
            f"{points:,} grid points, and this machine has {available / 1e9:,.0f} GB. "
            f"{_REMEDY} in far less; or pass a smaller `grid=`."
        )


def _memory() -> int:
    """Return the bytes of memory of the machine, or of its container if less; 16 GB if unknown."""
    total = 16 * 10**9
    if hasattr(os, "sysconf"):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        limit = Path("/sys/fs/cgroup", name)
        if limit.is_file() and (text := limit.read_text().strip()).isdigit():
            total = min(total, int(text))
    return total
