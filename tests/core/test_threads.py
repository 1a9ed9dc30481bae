import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import epb_bio as epb
from epb_bio.core import threads
from epb_bio.core.two_group import interpolation
from epb_bio.core.two_group.grid import GridLikelihood
from epb_bio.core.two_group.sampling import Variance
from tests.models import SAMPLES, logs, weights


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
@pytest.mark.parametrize(("n", "size"), [(30_000, 4), (4000, 100)])
def test_two_groups_have_the_same_digits_for_any_number_of_threads(n, size, method):
    rng, groups = np.random.default_rng(0), ["A", "B"] * size
    values = rng.normal(size=(n, 2 * size)) * np.tile(np.exp(rng.normal(size=(n, 2))), size)
    one, three = (epb.fit(values, groups, ("A", "B"), method=method, n_jobs=k) for k in (1, 3))
    assert_frame_equal(one.table, three.table, check_exact=True)
    assert three.prior.gap <= 1e-6


@pytest.mark.parametrize("design", ["~ group", "~ group + (1 | person)"])
def test_a_model_has_the_same_digits_for_any_number_of_threads(design):
    values, options = logs(3000, donors=0.3), {"samples": SAMPLES, "weights": weights(3000)}
    one, three = (epb.fit_model(values, design, n_jobs=k, **options).test("A - B") for k in (1, 3))
    assert_frame_equal(one.table, three.table, check_exact=True)


def test_the_default_respects_the_environment_and_a_workers_thread(monkeypatch):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads.thread_count).result() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads.thread_count() == 1
    with threads.jobs(3):
        assert threads.thread_count() == 3
        assert set(threads.in_order(lambda _: threads.thread_count(), range(9))) == {1}
    with pytest.raises(epb.InputError, match="`n_jobs=`"):
        epb.fit(logs(), SAMPLES["genotype"], ("KO", "WT"), n_jobs=0)


def test_ctrl_c_stops_the_work_and_leaves_no_thread():
    done = []

    def work(item):
        done.append(item)
        if item == 5:
            signal.raise_signal(signal.SIGINT)

    with threads.jobs(2), pytest.raises(KeyboardInterrupt):
        list(threads.in_order(work, range(100_000)))
    assert len(done) < 100
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("epb_bio")]


@pytest.mark.parametrize("through", [threads.in_order, threads.ahead])
@pytest.mark.parametrize("n_jobs", [1, 2, 5])
def test_outcomes_and_the_first_error_come_in_order_from_the_threads_asked_for(n_jobs, through):
    used, outcomes = set(), []

    def work(item):
        used.add(threading.get_ident())
        time.sleep(0.002 * (item % 3 == 0))
        if item >= 30:
            raise ValueError(item)
        return item

    with threads.jobs(n_jobs), pytest.raises(ValueError, match=r"^30$"):
        outcomes.extend(through(work, range(40)))
    assert outcomes == list(range(30))
    assert len(used) <= n_jobs


def test_work_ahead_starts_unasked_and_is_dropped_at_ctrl_c():
    started, done = threading.Event(), []

    def work(item):
        started.set()
        time.sleep(0.01)
        done.append(item)

    def interrupted():
        with threads.jobs(2):
            threads.ahead(work, range(5000))
            assert started.wait(60)
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert 0 < len(done) < 5000
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("epb_bio")]


def test_interpolation_gives_the_exact_gradient_to_six_digits():
    rng, n = np.random.default_rng(0), 5000
    level = np.exp(rng.normal(size=n))
    factors = [
        Variance(level * rng.chisquare(df, n) / df, np.full((1, n), df)) for df in (2.0, 9.0)
    ]
    axes = [np.geomspace(*np.quantile(factor.estimate, [0.01, 1]), 30) for factor in factors]
    problem = GridLikelihood(factors, axes)
    atoms, mass = np.arange(900), np.full(900, 1 / 900)
    close = interpolation.InterpolatedGradient(
        problem.distributions, axes, problem.feature_weight
    ).gradient(atoms, mass)
    assert_allclose(close, problem.gradient(problem.mixture(atoms, mass)), atol=1e-6)
