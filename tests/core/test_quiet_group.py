"""The guard's allowance for a small group that looks quiet."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import epb_bio as epb
from epb_bio.core.quiet_group import variance_inflation
from tests.helpers import p_values

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
GROUP = np.repeat([0, 1], [3, 9])
BASIS = np.eye(2)[GROUP] / np.sqrt([3, 9])
SAMPLES = pd.DataFrame({"g": np.array(list("AB"))[GROUP], "batch": list("xy" * 6)})


def simulated(independent, sd_of_small, n=2400, seed=0):
    """Each feature is a noisy copy of one of a few independent ones."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(independent, 12))[np.arange(n) % independent]
    noise += 0.01 * rng.normal(size=(n, 12))
    values = 8 + noise * np.where(GROUP, 1, sd_of_small) * np.exp(rng.normal(-1, 0.3, (n, 1)))
    values[: n // 10, :3] += 1
    return values


def inflation(values, group=GROUP):
    return variance_inflation(values, None, np.ones(len(values), dtype=bool), BASIS, group)


def test_the_allowance_is_two_standard_errors_for_the_true_number_of_independent_features():
    logs = [np.log(inflation(simulated(31, 0.3, seed=seed))) for seed in range(30)]
    assert_allclose(np.mean(logs, axis=0), [2 * np.sqrt(2 / (2 * 31)), 0], rtol=0.15)


def test_a_noisier_small_group_is_not_raised_and_independent_features_hardly():
    assert inflation(simulated(31, 2.0)) is None
    factors = inflation(simulated(2400, 0.5))
    assert factors is None or factors[0] < 1.1


def test_the_default_says_how_many_discoveries_hold_under_the_guard():
    default, guarded = (
        epb.fit(simulated(31, 0.5), SAMPLES["g"], ("B", "A"), guard=guard)
        for guard in ("auto", True)
    )
    found, also = (result.table["adj.P.Val"] <= 0.1 for result in (default, guarded))
    (note,) = (note for note in default.notes if note.kind == "quiet_group")
    assert "The smaller group, 'A'," in note
    assert f"{found.sum()} discoveries at FDR 0.1, {(found & also).sum()} hold" in note
    assert default.prior.inflation is None
    assert guarded.prior.inflation[1] > guarded.prior.inflation[0] == 1


def test_it_is_a_warning_when_most_would_go(pbmc):
    v = epb.voom(pbmc, "group")
    default, guarded = (epb.fit(v, "group", ("Moderate", "HC"), guard=g) for g in ("auto", True))
    held = ((default.table["adj.P.Val"] <= 0.1) & (guarded.table["adj.P.Val"] <= 0.1)).sum()
    assert held < 130
    assert f"260 discoveries at FDR 0.1, {held} hold" in default.warnings[0]


@pytest.mark.parametrize("design", ["~ g", "~ batch + g"])
def test_the_allowance_widens_the_test_and_is_stored_and_lent(design):
    values = simulated(31, 0.4, n=600)
    result = epb.fit_model(values, design, samples=SAMPLES, guard=True).test("A - B")
    prior, adata = result.prior, anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, result)
    assert_frame_equal(epb.restore(adata).confint(), result.confint())
    lent = epb.fit_model(values, design, samples=SAMPLES, prior=prior).test("B - A")
    assert_allclose(p_values(lent), p_values(result), rtol=1e-9)
    object.__setattr__(prior, "inflation", None)
    without = epb.fit_model(values, design, samples=SAMPLES, prior=prior).test("A - B")
    assert (result.table["t"].abs() / without.table["t"].abs()).median() < 0.97
