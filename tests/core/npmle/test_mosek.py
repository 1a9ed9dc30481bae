import os
import socket
import subprocess
import sys

import clarabel
import mosek
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import epb_bio as epb
from epb_bio.core.npmle.mosek_solver import formulate, read_solution
from epb_bio.core.two_group.estimation import fit_prior
from epb_bio.core.two_group.summary import summarise
from tests.conftest import lack
from tests.helpers import CONTRAST, GROUP, IN_KO, log_values


def solve_task_with_clarabel(task):
    """Solve what a MOSEK task really holds, read back through MOSEK's own getters."""
    n = task.getnumvar()
    rows, columns, values = task.getaccftrip()
    affine = sparse.csr_array((values, (rows, columns)), shape=(task.getaccntot(), n))
    assert {task.getdomaintype(task.getaccdomain(k)) for k in range(task.getnumacc())} == {
        mosek.domaintype.primal_exp_cone
    }
    # MOSEK's cone is x₀ ≥ x₁ exp(x₂/x₁), and Clarabel lists the same three in reverse.
    reverse = np.arange(task.getaccntot()).reshape(-1, 3)[:, ::-1].ravel()
    keys, lower, _ = task.getvarboundslice(0, n)
    assert set(keys) == {mosek.boundkey.lo, mosek.boundkey.fr}
    bounded = [j for j, key in enumerate(keys) if key == mosek.boundkey.lo]
    assert task.getnumcon() == 1
    key, total, _ = task.getconbound(0)
    assert key == mosek.boundkey.fx
    _, where, coefficients = task.getarow(0)
    equality = sparse.csr_array((coefficients, ([0] * len(where), where)), shape=(1, n))
    matrix = sparse.vstack([equality, -sparse.eye_array(n).tocsr()[bounded], -affine[reverse]])
    right = np.r_[total, -np.array(lower)[bounded], np.array(task.getaccgvector())[reverse]]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(bounded))]
    cones += [clarabel.ExponentialConeT()] * task.getnumacc()
    cost = np.array(task.getc()) * (-1 if task.getobjsense() == mosek.objsense.maximize else 1)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    problem = sparse.csc_matrix((n, n)), cost, sparse.csc_matrix(matrix), right, cones, settings
    return np.array(clarabel.DefaultSolver(*problem).solve().x)


@pytest.mark.parametrize(("kind", "grid"), [("variance_ratio", 60), ("variance_pair", 12)])
def test_the_real_task_has_the_native_optimum(kind, grid):
    def by_reading_back(problem):
        with mosek.Task() as task:
            formulate(task, problem)
            return read_solution(problem, solve_task_with_clarabel(task))

    summary, _ = summarise(log_values(150).to_numpy(), None, IN_KO, np.empty((9, 0)))
    conic, native = fit_prior(summary, kind, grid, by_reading_back), fit_prior(summary, kind, grid)
    assert conic.gap <= 1e-6
    assert_allclose(conic.log_likelihood, native.log_likelihood, rtol=0, atol=150 * 1e-6)


def test_without_a_licence_the_error_points_to_the_default_solver():
    if lack("mosek_licence"):
        with pytest.raises(RuntimeError, match=r'no usable licence.*solver="native"'):
            epb.fit(log_values(), GROUP, CONTRAST, solver="mosek", grid=10)
    else:
        assert epb.fit(log_values(), GROUP, CONTRAST, solver="mosek", grid=10).prior.gap < 1


def test_a_problem_too_large_for_memory_is_refused():
    with pytest.raises(epb.InputError, match=r"would need about 1,800 GB.*native"):
        epb.fit(log_values(200_000), GROUP, CONTRAST, solver="mosek", grid=300)


@pytest.mark.mosek_licence
@pytest.mark.parametrize("method", ["vrepb", "dvepb"])
def test_mosek_reaches_the_native_optimum(method):
    priors = [
        epb.fit(log_values(), GROUP, CONTRAST, method=method, grid=30, solver=solver).prior
        for solver in ("mosek", "native")
    ]
    assert_allclose(priors[0].log_likelihood, priors[1].log_likelihood, rtol=0, atol=300 * 1e-6)


def test_an_answer_that_is_short_of_the_certificate_is_finished():
    def rough(problem):
        return read_solution(problem, np.ones(problem.n_atoms))

    summary, _ = summarise(log_values(150).to_numpy(), None, IN_KO, np.empty((9, 0)))
    finished, native = (fit_prior(summary, "variance_pair", 12, *how) for how in ([rough], []))
    assert finished.gap <= 1e-6
    assert_allclose(finished.log_likelihood, native.log_likelihood, rtol=0, atol=150 * 1e-6)


@pytest.mark.parametrize("content", ["no licence", "SERVER 127.0.0.1 ANY {port}\nUSE_SERVER\n"])
def test_a_licence_that_fails_gets_the_message_about_the_licence(content, tmp_path):
    script = """import epb_bio as epb
epb.fit(epb.datasets.simulated(features=50), "group", ("A", "B"), solver="mosek", grid=5)"""
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        (tmp_path / "mosek.lic").write_text(content.format(port=unanswered.getsockname()[1]))
        env = os.environ | {"MOSEKLM_LICENSE_FILE": str(tmp_path / "mosek.lic")}
        failed = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True)
    assert b"RuntimeError: MOSEK found no usable licence" in failed.stderr
