import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import epb_bio as epb
from tests import helpers
from tests.helpers import p_values
from tests.models import GROUPS, SAMPLES, counts, logs, weights

Y = logs()


def model_of(design="~ batch + group", y=Y, samples=SAMPLES, **options):
    return epb.fit_model(y, design, samples=samples, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "vrepb", "guard": False},
        {"weights": helpers.weights(), "trend": True},
        {"weights": "voom"},
        {"weights": "voom_by_group", "size_factors": np.linspace(0.5, 2, 9)},
    ],
)
@pytest.mark.parametrize("design", ["~ g", "~ 0 + g", "~ C(g, contr.sum)"])
def test_two_plain_groups_give_fits_numbers(design, options):
    y = helpers.counts() if isinstance(options.get("weights"), str) else helpers.log_values()
    model = model_of(design, y, helpers.GROUP.to_frame("g"), **options)
    for contrast in (helpers.CONTRAST, helpers.CONTRAST[::-1]):
        expected = epb.fit(y, helpers.GROUP, contrast, lfc=0.1, **options)
        result = model.test(("g", *contrast), lfc=0.1)
        assert_frame_equal(
            result.top_table(None, confint=True), expected.top_table(None, confint=True), rtol=1e-6
        )
        assert result.contrast == contrast
    assert_allclose(p_values(model.test("g")), p_values(model.test("(KO - WT)/2")), rtol=1e-8)


@pytest.mark.parametrize("method", ["dvepb", "vrepb", "moderated_t"])
def test_every_way_to_write_a_design_and_a_contrast_gives_one_result(method):
    marks = pd.get_dummies(SAMPLES["batch"], dtype=float)[["y"]]
    matrix, options = pd.concat([GROUPS, marks], axis=1), {"method": method, "weights": weights()}
    expected = model_of(**options).test(("group", "A", "B"))
    crossed = model_of("~ batch + genotype * drug", **options)
    for result in (
        model_of("~ 0 + group + batch", **options).test("A - B"),
        model_of("~ C(group, contr.helmert) + batch", **options).test("groupA - groupB"),
        model_of(matrix[::-1], samples=None, **options).test(pd.Series({"B": -1, "A": 1})),
        model_of(matrix.to_numpy(), **options).test(("group", "A", "B")),
        model_of(crossed.design.to_numpy(), samples=None, **options).test([0, 0, 0, -1, 0]),
        crossed.test(
            crossed.cond(genotype="KO", drug="no") - crossed.cond(genotype="KO", drug="yes")
        ),
    ):
        assert_allclose(
            result.table[["logFC", "P.Value"]], expected.table[["logFC", "P.Value"]], rtol=1e-5
        )
    assert "logFC is A minus B" in expected.summary()


def test_every_way_to_ask_for_f_gives_one_result():
    model, expected = model_of("~ 0 + group + batch"), model_of().test("group")
    assert list(expected.table)[:7] == [
        *(f"group[T.{name}]" for name in "BCD"),
        "AveExpr",
        "F",
        "P.Value",
        "adj.P.Val",
    ]
    matrix = np.array([[1, -1, 0, 0, 0], [0, 1, -1, 0, 0], [0, 0, 1, -1, 0]])
    for contrast in (
        "group",
        "A - B, A - C, A - D",
        ["A - B", ("group", "C", "D"), "B - C", "A - D"],
        matrix,
        matrix.T,
        pd.DataFrame(matrix.T, model.design.columns, list("pqr")),
    ):
        assert_allclose(p_values(model.test(contrast)), p_values(expected), rtol=1e-5)
    assert list(model.test({"one": "A - B", "two": "C - D"}).table)[:2] == ["one", "two"]
    top = expected.top_table(5, lfc=1, sort_by="F")
    assert top["F"].is_monotonic_decreasing
    assert "F-test of" in expected.summary()


@settings(max_examples=6)
@given(
    seed=st.integers(0, 999),
    unit=st.floats(1e-6, 1e6),
    block=st.sampled_from(["", "+ (1 | person)"]),
)
def test_nothing_depends_on_order_names_or_units(seed, unit, block):
    rng, design = np.random.default_rng(seed), f"~ age + group {block}"
    order, names = (
        rng.permutation(16),
        dict(zip("ABCD", rng.permutation(list("pqrs")), strict=True)),
    )
    y, w = logs(100, seed, gaps=0.03, donors=0.3 * bool(block)), weights(100)
    other = SAMPLES.assign(group=SAMPLES["group"].map(names), age=SAMPLES["age"] * unit + 3 * unit)
    first = model_of(design, y, weights=w)
    second = model_of(design, y.iloc[:, order] * 3, other, weights=w[:, order] * unit)
    for one, two in (("A - B", f"{names['A']} - {names['B']}"), ("age", "age"), ("group", "group")):
        assert_allclose(p_values(second.test(two)), p_values(first.test(one)), rtol=1e-3)


def test_groups_that_mirror_each_others_residuals_are_not_told_apart_by_rounding_or_names():
    samples = SAMPLES.assign(group=np.repeat(list("ABCD"), 4), person=list("abcdabcdefghefgh"))
    design, y = "~ group + (1 | person)", logs(100, donors=0.3)
    first = p_values(model_of(design, y, samples).test("A - C"))
    for names in ("BACD", "ABDC", "DCBA"):
        model = model_of(design, y, samples.assign(group=np.repeat(list(names), 4)))
        assert_allclose(p_values(model.test(f"{names[0]} - {names[2]}")), first, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:These samples look like another group")
def test_the_variance_groups_are_the_cells_of_the_tested_factors():
    def groups(design, contrast, **options):
        result = model_of(design, method="vrepb", **options).test(contrast)
        return result.settings.model.variance_groups

    assert groups("~ genotype + drug", "genotype") == {"KO": 7, "WT": 9}
    assert groups("~ genotype * drug", "genotype:drug") == {
        "KO:no": 3,
        "KO:yes": 4,
        "WT:no": 4,
        "WT:yes": 5,
    }
    assert groups("~ group + age", "age") == {"low age": 8, "high age": 8}
    assert groups("~ genotype * age", "genotype:age") == {"KO": 7, "WT": 9}
    assert groups("~ group + bs(age, df=3)", "age", variance="batch") == {"x": 8, "y": 8}
    assert groups("~ group", "A - B", variance="equal") == {"all": 16}
    assert len(groups("~ age", "age", variance=["genotype", "drug"])) == 4
    five = SAMPLES.assign(group=list("AAABBBCCCDDDEEEE"))
    assert groups("~ group", "A - C", samples=five) == {"A": 3, "C": 3, "the rest": 10}
    pairs = SAMPLES.assign(person=list("abcdefgh") * 2, drug=["no"] * 8 + ["yes"] * 8)
    assert groups("~ person + drug", "drug", samples=pairs) == {"all": 16}


def test_a_group_with_no_df_joins_the_pool():
    model = model_of("~ group", samples=SAMPLES.assign(group=["E", *SAMPLES["group"][1:]]))
    with pytest.warns(epb.EPBWarning, match="leaves 'E' no degrees of freedom"):
        assert model.test("E - B").settings.model.variance_groups == {"B": 4, "the rest": 12}


def test_a_mean_and_a_difference_of_two_groups_can_be_tested_in_either_order():
    first, second = model_of("~ genotype"), model_of("~ genotype")
    mean, difference = first.test("Intercept"), first.test("genotype")
    assert_allclose(p_values(second.test("genotype")), p_values(difference))
    assert_allclose(p_values(second.test("Intercept")), p_values(mean))


def test_a_prior_is_fitted_once_for_each_set_of_variance_groups():
    model = model_of()
    assert model.test("A - B").prior is model.test("group").prior
    assert model.test("batch").prior is not model.test("C - D").prior


@pytest.mark.parametrize("method", ["dvepb", "vrepb", "moderated_t"])
def test_intervals_thresholds_and_sides_all_invert_one_test(method):
    model = model_of(y=logs(gaps=0.05), method=method, weights=weights())
    both, greater = model.test("A - B"), model.test("A - B", lfc=0.5, alternative="greater")
    low, high = both.confint().to_numpy().T
    assert_array_equal((low > 0) | (high < 0), p_values(both) < 0.05)
    assert_array_equal(greater.confint()["CI.L"] > 0.5, p_values(greater) < 0.05)
    assert_allclose(p_values(model.test("B - A", lfc=0.5, alternative="less")), p_values(greater))
    beyond = model.test("A - B", lfc=0.5)
    assert (p_values(beyond) >= p_values(both)).all()


def test_a_far_tail_keeps_its_order():
    y = Y.copy()
    y.iloc[:3, :3] += np.array([[15], [25], [40]])
    z = model_of(y=y, guard=False).test("A - B").table["z"]
    assert z.iloc[:3].min() > max(z.iloc[3:].abs().max(), 8.3), "beyond where 1 - p rounds to 1"
    assert np.isfinite(z).all()


def test_features_that_cannot_be_tested_say_why():
    y = Y.copy()
    y.iloc[0, :3], y.iloc[1, 11:], y.iloc[2], y.iloc[3] = np.nan, np.nan, 5.0, np.nan
    result = model_of(y=y).test("A - B")
    assert result.table["status"].iloc[:4].tolist() == [
        "too few values for the design",
        "tested",
        "no variance",
        "too few values for the design",
    ]
    assert result.table["P.Value"].isna().sum() == 3
    assert "2 with too few values" in result.summary()
    y.iloc[4] = y.iloc[4].mask(SAMPLES["group"].duplicated())
    result = epb.fit_model(y, "~ group", samples=SAMPLES).test("A - B")
    assert result.table["status"].iloc[4] == "too few values for the design"


def test_a_group_with_no_counts_is_tested_and_lends_no_df():
    x = counts()
    x.iloc[0] = [0] * 3 + [200, 240, 190, 220] * 3 + [230]
    table = model_of("~ group", x, weights="voom").test("A - B").table
    assert table["df"].iloc[0] == 10 == table["df"].max() - 2
    assert table["P.Value"].iloc[0] < 1e-4


def test_a_prior_can_be_used_again_or_says_why_not():
    first = model_of(trend=True).test("A - B")
    again = model_of(y=Y[:5], trend=True, prior=first.prior).test("A - B")
    assert_allclose(p_values(again), p_values(first)[:5])
    with pytest.warns(epb.EPBWarning, match="does not fit this data"):
        model_of(y=Y * 4 - 21, trend=True, prior=first.prior).test("A - B")
    for options, contrast, message in [
        ({}, "A - B", "trend=True"),
        ({"trend": True}, "batch", "its variance groups"),
    ]:
        with pytest.raises(epb.InputError, match=message):
            model_of(prior=first.prior, **options).test(contrast)


def test_the_input_is_left_alone_and_the_model_keeps_its_own_copy():
    adata = anndata.AnnData(Y.T.to_numpy(copy=True), SAMPLES.copy())
    model = epb.fit_model(adata, "~ group")
    assert_frame_equal(adata.obs, SAMPLES)
    adata.X[:], adata.obs["group"] = 0, "Z"
    assert_allclose(p_values(model.test("A - B")), p_values(model_of("~ group").test("A - B")))


@pytest.mark.parametrize("suffix", ["h5ad", "zarr", "pickle"])
@pytest.mark.parametrize(
    ("design", "y", "options"),
    [
        ("~ bs(age, df=3) + group + (1 | person)", logs(80, gaps=0.05), {"weights": weights(80)}),
        ("~ batch + group", counts(120), {"weights": "voom_by_group", "trend": True}),
        (GROUPS, logs(80), {"method": "moderated_t", "variance": "batch"}),
    ],
)
def test_a_model_and_its_results_come_back_whole(design, y, options, suffix, tmp_path):
    model = model_of(design, y, **options)
    things = {"t": model.test("A - B"), "f": model.test("A - B, A - C"), "model": model}
    if suffix == "pickle":
        back = pickle.loads(pickle.dumps(things))
    else:
        adata = anndata.AnnData(np.zeros((1, 1)))
        for key, thing in things.items():
            epb.store(adata, thing, key)
        getattr(adata, f"write_{suffix}")(tmp_path / f"x.{suffix}")
        adata = getattr(anndata, f"read_{suffix}")(tmp_path / f"x.{suffix}")
        back = {key: epb.restore(adata, key) for key in things}
    assert [repr(thing) for thing in back.values()] == [repr(thing) for thing in things.values()]
    assert_frame_equal(back["t"].top_table(confint=True), things["t"].top_table(confint=True))
    assert list(back["model"].priors) == list(model.priors)
    assert_frame_equal(back["model"].test("C - D").table, model.test("C - D").table)


@pytest.mark.parametrize("method", ["dvepb", "vrepb", "moderated_t"])
@pytest.mark.parametrize("contrast", ["A - (B + C)/2", "group"])
def test_every_plot_and_the_report_take_a_models_result(method, contrast, tmp_path):
    model = model_of("~ group + (1 | person)", counts(120), weights="voom_by_group", method=method)
    result = model.test(contrast)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('"png":') == 2
    assert "levels of person had a random intercept" in page
    assert "Correlation in a person" in epb.pl.prior(result).child_axes[0].get_xlabel()


def test_the_three_pbmc_groups_are_tested_in_one_model(pbmc_all):
    model = epb.fit_model(pbmc_all, "~ group", weights="voom")
    results = [
        model.test(c) for c in ("Moderate - HC", "Asymptomatic - HC", "Moderate - Asymptomatic")
    ]
    first, second, third = (result.table["logFC"].dropna() for result in results)
    assert_allclose(first - second, third, atol=1e-9)
    together = model.test("group")
    assert together.prior.gap <= 1e-6
    assert together.prior is results[0].prior
    assert set(together.top_table(10).index) & set(results[0].top_table(50).index)


def test_a_thousand_samples_and_two_hundred_fixed_donors_work():
    rng = np.random.default_rng(0)
    samples = pd.DataFrame({"group": list("ABCDE") * 200, "person": np.arange(1000) // 5}).astype(
        str
    )
    y = rng.normal(size=(300, 1000)) * np.tile([3, 1, 1, 1, 1], 200) + rng.normal(
        size=(300, 200)
    ).repeat(5, 1)
    model = model_of("~ C(person) + group", y, samples, weights=rng.uniform(0.8, 1.2, y.shape))
    assert stats.kstest(p_values(model.test("A - B")), "uniform").pvalue > 0.01
