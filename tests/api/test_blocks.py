"""Donors as random blocks."""

import gzip
import io
import re
from dataclasses import replace

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.helpers import p_values, r_matrix, r_strings
from tests.models import SAMPLES, counts, logs, weights

Y = logs(donors=0.5)


def test_a_block_may_be_a_term_a_column_or_labels():
    expected = epb.fit_model(Y, "~ group + (1 | person)", samples=SAMPLES).test("A - C")
    for design, block in (
        ("~ (1|person) + group", None),
        ("~ group", "person"),
        ("~ group", SAMPLES["person"][::-1]),
    ):
        result = epb.fit_model(Y, design, samples=SAMPLES, block=block).test("A - C")
        assert_allclose(p_values(result), p_values(expected))
    assert "9 random blocks" in expected.summary()


def test_the_posterior_correlation_follows_each_features_own():
    rng, samples = (
        np.random.default_rng(0),
        pd.DataFrame({"g": list("AB") * 30, "d": np.arange(60) // 3}),
    )
    truth = np.repeat([0.0, 0.5, 0.9], 200)[:, None]
    y = np.sqrt(truth) * rng.normal(size=(600, 20)).repeat(3, 1) + np.sqrt(1 - truth) * rng.normal(
        size=(600, 60)
    )
    table = epb.fit_model(y, "~ g + (1 | d)", samples=samples).test("g").table
    assert_allclose(
        np.median(table["correlation"].to_numpy().reshape(3, -1), axis=1), [0, 0.5, 0.9], atol=0.04
    )


def test_blocks_of_one_sample_give_the_plain_model():
    result = epb.fit_model(logs(), "~ group", samples=SAMPLES, block=range(16)).test("A - B")
    assert_allclose(
        p_values(result), p_values(epb.fit_model(logs(), "~ group", samples=SAMPLES).test("A - B"))
    )
    assert "has one sample, so the model has no blocks" in result.summary()


def test_a_contrast_of_single_donors_is_refused():
    model = epb.fit_model(Y, "~ group", samples=SAMPLES, block=list("aaabbbbccddeeeff"))
    with pytest.raises(epb.InputError, match="each of its groups has one block"):
        model.test("A - B")
    with pytest.warns(epb.EPBWarning, match="has a single block: 'a'"):
        model.test("A - C")


@pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
@pytest.mark.parametrize(
    ("group", "options"),
    [
        ("genotype", {}),
        ("drug", {}),
        ("genotype", {"covariates": "donor"}),
        ("genotype", {"pair": "donor"}),
        ("drug", {"pair": "donor"}),
    ],
)
def test_messages_about_donors_point_to_a_call_that_works(group, options):
    adata = anndata.AnnData(Y.T, SAMPLES.rename(columns={"person": "donor"}))
    contrast = tuple(SAMPLES[group].unique())
    try:
        (message,) = epb.fit(adata, group, contrast, **options).warnings
    except epb.InputError as error:
        message = str(error)
    assert "`epb.fit_model`" in message
    term = re.search(r"add '(.*?)'", message)
    arguments = (
        {"design": f"~ {group} + {term[1]}"} if term else {"design": f"~ {group}", "block": "donor"}
    )
    assert term or "`block=`" in message
    assert epb.fit_model(adata, **arguments).test((group, *contrast)).settings.model.blocks == 9


@pytest.mark.r
@pytest.mark.filterwarnings("ignore:The prior does not fit")
@pytest.mark.parametrize("correlation", [0.3, 0.8])
def test_one_atom_gives_limmas_estimate_and_error_at_that_correlation(r, correlation):
    options = {"samples": SAMPLES, "variance": "equal", "method": "vrepb", "guard": False}
    fitted = epb.fit_model(Y, "~ age + group + (1 | person)", **options)
    one = {"shapes": np.array([[1 - correlation, correlation]]), "shape_mass": np.ones(1)}
    prior = replace(fitted.test("C - A").prior, **one)
    table = (
        epb.fit_model(Y, "~ age + group + (1 | person)", prior=prior, **options).test("C - A").table
    )
    theirs = r("""function(y, design, block, correlation) {
        fit <- lmFit(y, design, block = block, correlation = correlation)
        cbind(fit$coefficients[, 4], fit$stdev.unscaled[, 4] * fit$sigma)
    }""")(r_matrix(Y), r_matrix(fitted.design), r_strings(SAMPLES["person"]), correlation)
    assert_allclose(np.c_[table["logFC"], table["logFC"] / table["t"]], np.array(theirs), rtol=1e-8)


@pytest.mark.r
@pytest.mark.parametrize("options", [{}, {"weights": weights()}, {"weights": "voom"}])
def test_compare_runs_duplicate_correlation_and_moderated_t_is_close_to_it(options):
    y = counts(200) if isinstance(options.get("weights"), str) else Y
    methods = ["dvepb", "moderated_t", "limma"]
    both = epb.compare(
        y, "~ group + (1 | person)", "A - C", samples=SAMPLES, methods=methods, **options
    )
    assert_allclose(*(np.log(both.table[f"P.Value.{name}"]) for name in methods[1:]), rtol=0.02)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore:Left out 3 sample")
def test_all_17_kidney_samples_find_more_than_the_7_pairs(data_file):
    text = gzip.decompress(data_file("files/GDS507.soft.gz").read_bytes()).decode()
    table = pd.read_csv(io.StringIO(text.split("_table_begin\n")[1]), sep="\t", index_col=0)
    y = np.log2(table.filter(like="GSM").dropna(how="all"))
    subsets = re.findall(r"description = (.*)\n!subset_sample_id = (.*)\n!subset_type = (.*)", text)
    samples = pd.DataFrame(index=y.columns)
    for level, names, kind in subsets:
        samples.loc[names.split(","), kind.split()[0]] = level
    y -= y.median()
    both = epb.compare(
        y[::5],
        "~ disease + (1 | individual)",
        "RCC - normal",
        samples=samples,
        methods=["dvepb", "limma"],
    )
    pairs = epb.fit(y[::5], samples["disease"], ("RCC", "normal"), pair=samples["individual"])
    assert both.results["dvepb"].settings.model.blocks == 10
    assert len(pairs.samples) == 14
    assert both.discoveries(0.1)["dvepb"] > len(pairs.top_table(None, p_value=0.1))
    assert both.overlap(0.1).loc["dvepb", "limma"] > 0.8 * both.discoveries(0.1).min()


def test_features_with_no_repeat_in_a_block_have_no_say_in_the_shared_correlation():
    def correlation(y):
        model = epb.fit_model(y, "~ group + (1 | person)", samples=SAMPLES, method="moderated_t")
        return model.test("A - B").prior.shapes[0, -1]

    gappy = Y.copy()
    gappy.iloc[:60, SAMPLES["person"].duplicated().to_numpy()] = np.nan
    assert_allclose(correlation(gappy), correlation(Y[60:]), rtol=1e-9)
