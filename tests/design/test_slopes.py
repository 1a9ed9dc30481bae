"""In the test of a slope, the variance may change along the covariate."""

import pickle

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epb_bio as epb
from tests.core.linear.test_contrasts import slow_parts
from tests.models import SAMPLES, logs, weights

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
Y, AGE = logs(60), SAMPLES["age"].to_numpy()
POSITION = (AGE - AGE.min()) / np.ptp(AGE)


def model(design="~ genotype + age", values=Y, samples=SAMPLES, **options):
    return epb.fit_model(values, design, samples=samples, **options)


def p_values(result):
    return result.table["P.Value"].to_numpy()


def slow_fits(y, w, x, contrasts, prior, position, donors):
    """Generalised least squares with the whole covariance matrix, under each pattern."""
    seen = ~np.isnan(y)
    y, x, shared = y[seen], x[seen], np.equal.outer(donors[seen], donors[seen])
    for low, high, block in prior.shapes:
        variances = low * np.exp(np.log(high / low) * position) * prior.unit_weight / w
        v = np.diag(variances[seen]) + block * shared
        information = x.T @ np.linalg.solve(v, x)
        beta = np.linalg.solve(information, x.T @ np.linalg.solve(v, y))
        rss = (y - x @ beta) @ np.linalg.solve(v, y - x @ beta)
        log_det = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
        spread = contrasts @ np.linalg.solve(information, contrasts.T)
        yield len(y) - x.shape[1], rss, log_det, contrasts @ beta, spread


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
@pytest.mark.parametrize("design", ["~ age", "~ group + age", "~ batch + age + (1 | person)"])
def test_p_values_and_intervals_agree_with_the_slow_loop(design, method):
    y, w = logs(60, gaps=0.1, donors=0.3).to_numpy(), weights(60)
    fitted = model(design, y, weights=w, method=method)
    result, contrasts = fitted.test("age"), np.array([fitted.design.columns == "age"], float)
    x, donors = fitted.design.to_numpy(), SAMPLES["person"].to_numpy(dtype=str)
    for row, (low, _) in enumerate(result.confint(0.9).to_numpy()[:5]):
        fits = list(slow_fits(y[row], w[row], x, contrasts, result.prior, POSITION, donors))
        weight, estimate, spread, df = slow_parts(result.prior, fits)
        estimate, error = estimate[:, 0], np.sqrt(spread[:, 0, 0])
        above = weight @ stats.t.sf(estimate / error, df)
        assert_allclose(p_values(result)[row], 2 * min(above, 1 - above), rtol=1e-7)
        assert_allclose(weight @ stats.t.sf((estimate - low) / error, df), 0.05, rtol=1e-6)


def test_f_agrees_with_the_slow_loop_where_many_donors_are_absorbed():
    rng = np.random.default_rng(0)
    samples = pd.DataFrame({"donor": [f"d{k // 2}" for k in range(80)], "x": rng.normal(size=80)})
    y, u = rng.normal(size=(40, 80)), samples["x"].to_numpy()
    fitted = model("~ donor + x + I(x**2)", y, samples)
    contrasts = np.eye(fitted.design.shape[1])[-2:]
    result, position = fitted.test(contrasts.tolist()), np.rint((u - u.min()) / np.ptp(u) * 24) / 24
    x = fitted.design.to_numpy()
    fits = list(slow_fits(y[0], 1, x, contrasts, result.prior, position, np.arange(80)))
    weight, estimates, spreads, _ = slow_parts(result.prior, fits)
    mean = weight @ estimates
    expected = mean @ np.linalg.solve(np.tensordot(weight, spreads, 1), mean) / 2
    assert_allclose(result.table["F"].iloc[0], expected, rtol=1e-7)


@pytest.mark.parametrize("kind", ["continuous", "dose", "in each group"])
def test_null_p_values_are_uniform_where_one_variance_fails(kind):
    x = {
        "continuous": np.exp(stats.norm.ppf((np.arange(24) + 0.5) / 24)),
        "dose": np.repeat([0.0, 1, 2], [10, 10, 4]),
        "in each group": np.append(np.linspace(-1, 1, 6), np.zeros(18)),
    }[kind]
    design, sd = pd.DataFrame({"one": 1.0, "x": x}), 3 ** (x / x.max())
    if kind == "in each group":
        design["other"], sd = np.append(np.zeros(6), np.linspace(-1, 1, 18)), 1 + (x != 0)
    y = np.random.default_rng(0).normal(size=(2000, 24)) * sd
    assert 0.035 < (p_values(model(design, y, None).test("x")) < 0.05).mean() < 0.065
    assert (p_values(model(design, y, None, variance="equal").test("x")) < 0.05).mean() > 0.1


@pytest.mark.parametrize("term", ["age", "poly(age, 2)", "bs(age, df=3)"])
def test_a_matrix_gives_what_its_formula_gives(term):
    by_formula = model(f"~ {term}")
    by_matrix = model(by_formula.design).test(np.eye(by_formula.design.shape[1])[1:].tolist())
    assert by_matrix.settings.model.variance_along == "age"
    assert_allclose(p_values(by_matrix), p_values(by_formula.test("age")), rtol=1e-6)


@pytest.mark.parametrize("term", ["poly(age, 3)", "bs(age, df=4)"])
def test_the_covariate_is_found_from_a_matrix_alone(term):
    matrix = model(f"~ {term}").design
    result = model(matrix, samples=None).test(np.eye(matrix.shape[1])[1:].tolist())
    assert np.corrcoef(result.statistics.features.structure.position, AGE)[0, 1] > 0.98


def test_a_slope_does_not_depend_on_what_was_tested_before():
    used = model("~ age")
    used.test("Intercept")
    assert_allclose(p_values(used.test("age")), p_values(model("~ age").test("age")))
    assert used.test("2 * age").prior is used.test("age").prior


def test_a_prior_is_lent_to_other_values_of_the_covariate():
    first = model().test("age")
    assert_allclose(p_values(model(prior=first.prior).test("age")), p_values(first))
    other = model(samples=SAMPLES.assign(age=AGE[::-1] ** 1.1), prior=first.prior).test("age")
    assert_allclose(other.prior.support, first.prior.support)


def test_a_prior_of_one_variance_keeps_its_results_whether_given_or_stored_by_0_2_0():
    equal = model(variance="equal").test("age")
    stored = model()
    stored.priors[f'["dvepb", {[0] * 16}, []]'] = equal.prior
    for result in (stored.test("age"), model(prior=equal.prior).test("age")):
        assert_allclose(p_values(result), p_values(equal))
        assert any("prior has one variance" in note for note in result.notes)


def test_it_is_stored_described_and_drawn(tmp_path):
    fitted = model("~ age + (1 | person)", logs(60, donors=0.3))
    result, adata = fitted.test("age"), anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, result, "result")
    epb.store(adata, fitted, "model")
    adata.write_h5ad(tmp_path / "stored.h5ad")
    adata = anndata.read_h5ad(tmp_path / "stored.h5ad")
    again = epb.restore(adata, "result"), epb.restore(adata, "model").test("age")
    for copy in (*again, pickle.loads(pickle.dumps(result))):
        assert_allclose(copy.confint(0.8), result.confint(0.8))
        assert "The variance may change along age. At its low and high ends" in repr(copy)
    assert list(result.table.filter(like="variance.")) == ["variance.low age", "variance.high age"]
    result.report(tmp_path / "report.html")
    assert "change linearly along age" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for plot in (epb.pl.prior, epb.pl.prior_fit):
        assert plot(result).has_data()
    plt.close("all")
