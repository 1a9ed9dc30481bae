"""Every way of writing a contrast meets one test of estimability, whose error names the cause."""

import anndata
import numpy as np
import pandas as pd
import pytest

import epb_bio as epb


def simulated(**columns):
    obs = pd.DataFrame(columns).rename("s{}".format)
    return anndata.AnnData(np.random.default_rng(1).normal(8, 1, (len(obs), 100)), obs)


def model(data, design):
    return epb.fit_model(data, design, method="moderated_t")


def means(data, column):
    return data.to_df().groupby(data.obs[column]).mean()


@pytest.mark.parametrize("contrast", ["ko - ctl", "st", ("st", "ko", "ctl"), [0, 0, 1]])
def test_a_batch_that_equals_the_group_is_refused(contrast):
    data = simulated(st=np.repeat(["ctl", "ko"], 6), batch=np.repeat(["b1", "b2"], 6))
    is_ko = 1.0 * (data.obs.st == "ko")
    for design in ("~ batch + st", pd.DataFrame({"one": 1.0, "b2": is_ko, "stko": is_ko})):
        with pytest.raises(epb.InputError, match=r"cannot be estimated.*confounded"):
            model(data, design).test(contrast)


def test_a_matrix_still_compares_the_levels_that_are_not_confounded():
    data = simulated(g=np.repeat(list("ABC"), 4))
    is_b, is_c = (1.0 * (data.obs.g == level) for level in "BC")
    fitted = model(data, pd.DataFrame({"one": 1.0, "batch": is_c, "gB": is_b, "gC": is_c}))
    expected = means(data, "g").loc["B"] - means(data, "g").loc["A"]
    np.testing.assert_allclose(fitted.test("B - A").table["logFC"], expected)
    with pytest.raises(epb.InputError, match="cannot be estimated"):
        fitted.test("C - A")


def test_a_nested_factor_gets_advice_that_works():
    data = simulated(st=np.repeat(["well", "ill"], [4, 8]), onset=["none"] * 4 + ["arm", "leg"] * 4)
    with pytest.raises(epb.InputError, match=r"onset is nested in st.*'none - \(arm \+ leg\)/2'"):
        model(data, "~ st + onset").test("well - ill")
    expected = means(data, "st").loc["well"] - means(data, "st").loc["ill"]
    advised = model(data, "~ onset").test("none - (arm + leg)/2")
    np.testing.assert_allclose(advised.table["logFC"], expected)


def test_an_empty_cell_or_level_is_named():
    data = simulated(a=list("xxxxyy") * 2, b=pd.Categorical(list("uuvvuu") * 2, list("uvw")))
    for contrast in ("y:v - x:v", "a:b"):
        with pytest.raises(epb.InputError, match="no samples with a:b 'y:v'"):
            model(data, "~ a * b").test(contrast)
    with pytest.raises(epb.InputError, match="no samples with b 'w'"):
        model(data, "~ a + b").test("w - u")


@pytest.mark.parametrize("lacking", ["ctl", "s2"])
def test_a_level_that_one_cell_type_lacks_is_named(lacking):
    rng = np.random.default_rng(1)
    obs = pd.DataFrame({"donor": np.repeat(list("abcdefghi"), 40), "type": ["B", "NK"] * 180})
    obs = obs.assign(g=np.repeat(["ctl", "s1", "s2"], 120)).rename(str)
    cells = anndata.AnnData(rng.poisson(2 ** rng.uniform(-1, 3, 200), (360, 200)), obs)
    cells = cells[(obs.type != "NK") | (obs.g != lacking)].copy()
    outcome = epb.fit_by(
        cells, design="~ g", contrast="s2 - ctl", by="type", sample="donor", method="moderated_t"
    )
    assert f"no samples with g {lacking!r}" in outcome.skipped["NK"]


def test_two_values_of_a_number_are_compared():
    data = simulated(time=[15, 24] * 6, dose=[15, 15, 24, 24] * 3)
    expected = means(data, "time").loc[24] - means(data, "time").loc[15]
    np.testing.assert_allclose(model(data, "~ time").test("24 - 15").table["logFC"], expected)
    with pytest.raises(epb.InputError, match=r"cond\(time=24\) - cond\(time=15\)"):
        model(data, "~ time + dose").test("24 - 15")
