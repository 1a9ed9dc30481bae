"""What is said where a design costs power, or where `fit` and `fit_model` differ."""

import re

import numpy as np
import pandas as pd
import pytest

import epb_bio as epb

PAIR = ("A", "B")


def logs(n_samples):
    return 8 + np.random.default_rng(0).normal(size=(300, n_samples))


def test_costly_covariates_get_a_call_that_works():
    data = logs(24)
    covariates = pd.DataFrame(np.random.default_rng(1).normal(size=(24, 8))).add_prefix("x")
    samples = covariates.assign(group=np.repeat(PAIR, 12))
    (note,) = epb.fit(data, samples["group"], PAIR, covariates=covariates).notes
    assert "leaves 6 degrees of freedom" in note
    call = re.search("`(.*?)`", note)[1]
    result = eval(call, {"epb": epb, "data": data, "samples": samples})
    assert (result.table["df"] == 14).all()
    assert epb.fit(data, samples["group"], PAIR, covariates=covariates["x0"]).notes == ()


def test_a_model_warns_of_compared_groups_of_two():
    samples = pd.DataFrame({"g": np.repeat(list("ABC"), (2, 3, 3))})
    model = epb.fit_model(logs(8), "~ g", samples=samples)
    with pytest.warns(epb.EPBWarning, match=r"Only two samples in group\(s\) 'A'\."):
        model.test("A - B")
    assert model.test("B - C").warnings == ()


def test_a_formula_of_complete_pairs_says_how_it_differs_and_does_not_warn():
    samples = pd.DataFrame({"g": np.repeat(PAIR, 3), "donor": list("xyz" * 2)})
    result = epb.fit_model(logs(6), "~ donor + g", samples=samples).test("A - B")
    assert result.warnings == ()
    assert any("complete pairs" in note and "`pair=`" in note for note in result.notes)


def test_the_filter_is_named_where_it_leaves_too_few_genes():
    rng, groups = np.random.default_rng(0), np.repeat(PAIR, 4)
    counts = rng.poisson(np.r_[[300] * 4, [1] * 1996][:, None], (2000, 8))
    samples = pd.DataFrame({"g": groups})
    with pytest.raises(epb.InputError, match=r"Only 4 of 2,000 genes .* expression filter"):
        epb.fit(counts, groups, PAIR, weights="voom")
    with pytest.raises(epb.InputError, match="`filter_genes=False`"):
        epb.fit_model(counts, "~ g", samples=samples, weights="voom").test("A - B")
    assert len(epb.fit(counts, groups, PAIR, weights="voom", filter_genes=False).table) == 2000
