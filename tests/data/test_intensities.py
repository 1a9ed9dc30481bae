import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epb_bio as epb
from epb_bio.core.normalisation import NORMALISATIONS
from tests.helpers import p_values
from tests.models import SAMPLES, logs

LOGS = logs(gaps=0.1).round(1) + 10 + np.arange(16) / 4
LINEAR = (2**LOGS).fillna(0)
GROUP, CONTRAST = SAMPLES["genotype"], ("KO", "WT")
LIMMA = {"median": "log2(normalizeMedianValues(2^x))", "quantile": "normalizeQuantiles(x)"}


@pytest.mark.r
@pytest.mark.parametrize("name", LIMMA)
def test_intensities_give_the_test_of_limmas_normalised_logs(r, name):
    normalised = r(f"function(x) {{ x <- matrix(unlist(x), ncol = 16); {LIMMA[name]} }}")
    clean = LOGS * 0 + np.asarray(normalised(LOGS.to_numpy().ravel("F").tolist()))
    steps = {"transform": "log2", "zeros": "missing", "normalise": name}
    result = epb.fit(LINEAR, GROUP, CONTRAST, **steps)
    assert_allclose(p_values(result), p_values(epb.fit(clean, GROUP, CONTRAST)), rtol=1e-6)
    assert f"with zeros as missing, log2-transformed, {name}-normalised" in repr(result)
    model = epb.fit_model(LINEAR, "~ group", samples=SAMPLES, **steps)
    assert_allclose(model.test("A - B").table["AveExpr"], clean.mean(axis=1))


@given(st.integers(0, 1000), st.sampled_from(list(NORMALISATIONS)))
def test_a_normalisation_keeps_the_gaps_and_the_order_and_undoes_a_shift(seed, name):
    values = logs(30, seed, gaps=0.2).to_numpy()
    shift = np.linspace(-1, 1, 16)
    alike = NORMALISATIONS[name](values)
    assert_allclose(pd.DataFrame(alike).rank(), pd.DataFrame(values).rank())
    assert_allclose(NORMALISATIONS[name](values + shift), alike)


def test_what_cannot_be_logged_is_counted_and_what_cannot_be_meant_is_refused():
    with pytest.warns(epb.EPBWarning, match=f"{LOGS.isna().sum().sum()} value.*at or below 0"):
        epb.fit(LINEAR, GROUP, CONTRAST, transform="log2", normalise="median")
    with pytest.raises(epb.InputError, match='transform="log2"'):
        epb.fit(LINEAR, GROUP, CONTRAST, normalise="median")
    with pytest.raises(epb.InputError, match="`transform=` is for intensities"):
        epb.fit(LINEAR.round(), GROUP, CONTRAST, transform="log2", weights="voom")


@pytest.mark.r
def test_the_trend_follows_a_column_as_limmas_does():
    peptides = np.arange(200) % 20 + 1
    table = logs().div(np.sqrt(peptides), axis=0).assign(peptides=peptides.astype(str))
    options = {
        "samples": SAMPLES,
        "trend": "peptides",
        "methods": ["dvepb", "moderated_t", "limma"],
    }
    both = epb.compare(table, "~ group", "A - B", **options)
    assert_allclose(both.table["P.Value.moderated_t"], both.table["P.Value.limma"], rtol=1e-6)
    result = epb.fit(table, GROUP, CONTRAST, trend="peptides")
    knots, log_variance = result.prior.curve
    assert_allclose(np.polyfit(np.log(knots), log_variance, 1)[0], -1, atol=0.25)
    with pytest.raises(epb.InputError, match="trend='peptides'"):
        epb.fit(table, GROUP, CONTRAST, trend=True, prior=result.prior)
