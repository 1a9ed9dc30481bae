"""Inputs that trip up the users of similar tools."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, IN_KO, counts, log_values, p_values, weights

Y = log_values()
NAN = np.nan


def refused(message, data=Y, group=GROUP, contrast=CONTRAST, **options):
    with pytest.raises(epb.InputError, match=message):
        epb.fit(data, group, contrast, **options)


def as_anndata(values, **obs):
    return anndata.AnnData(
        values.T.to_numpy(copy=True), pd.DataFrame({"group": GROUP, **obs}), values.iloc[:, :0]
    )


@pytest.mark.parametrize(
    ("group", "contrast"),
    [
        (list(GROUP), CONTRAST),
        (GROUP[::-1], CONTRAST),
        (GROUP.to_dict(), list(CONTRAST)),
        (pd.Categorical(GROUP, ["WT", "unused", "KO"]), CONTRAST),
        (GROUP.astype("string"), np.array(CONTRAST)),
        (IN_KO, (True, False)),
        (IN_KO, ("TRUE", "FALSE")),
        (np.where(IN_KO, 2.0, 10.0), (2, "10")),
    ],
)
def test_logfc_is_first_minus_second_for_any_labels(group, contrast):
    expected = Y.loc[:, IN_KO].mean(axis=1) - Y.loc[:, ~IN_KO].mean(axis=1)
    assert_allclose(epb.fit(Y, group, contrast, method="welch").table["logFC"], expected)


def test_every_container_gives_one_result_and_is_left_unchanged():
    x, adata = counts(), as_anndata(counts())
    expected = p_values(epb.fit(x, GROUP, CONTRAST, weights="voom"))
    adata.layers["csr"] = sparse.csr_array(adata.X.astype(np.float32))
    for data, group, layer in [
        (x.to_numpy(), GROUP, None),
        (x.astype("Int64"), GROUP, None),
        (x.astype(object), GROUP, None),
        (adata, "group", None),
        (adata[::-1], GROUP, "csr"),
    ]:
        result = epb.fit(data, group, CONTRAST, weights="voom", layer=layer)
        assert_allclose(p_values(result), expected, rtol=1e-6)
    assert_frame_equal(x, counts())
    assert list(adata.obs) == ["group"]
    assert (x == adata.X.T).all(axis=None)


def test_weights_are_matched_by_name():
    expected = p_values(epb.fit(Y, GROUP, CONTRAST, weights=weights().to_numpy()))
    shuffled = weights().iloc[::-1, ::-1]
    assert_allclose(p_values(epb.fit(Y, GROUP, CONTRAST, weights=shuffled)), expected)
    assert_allclose(p_values(epb.fit(as_anndata(Y), GROUP, CONTRAST, weights=shuffled.T)), expected)
    refused("not in the weights: 'g0'", weights=weights().iloc[1:])
    refused(r"shape \(9, 300\)", weights=weights().to_numpy().T)


def test_names_never_fall_back_to_position():
    refused("'KO-1' resembles 'KO.1'", group=GROUP.rename(lambda name: name.replace("-", ".")))
    refused("not in `group=`: 'WT-5'", group=GROUP[:-1])
    refused("more than once.*'KO-1'", group=pd.concat([GROUP, GROUP[:1]]))
    refused("more than once.*'KO-1'", data=Y.rename(columns={"KO-2": "KO-1"}))
    refused("row numbers for names", group=GROUP.reset_index(drop=True))
    refused("features in rows", data=Y.T, group=list(GROUP))


@pytest.mark.parametrize("missing", [None, NAN, pd.NA, ""])
def test_missing_labels_are_left_out_with_a_warning_at_the_callers_line(missing):
    with pytest.warns(epb.EPBWarning, match="no group: 'WT-5'") as caught:
        result = epb.fit(Y, [*GROUP[:-1], missing], CONTRAST)
    assert caught[0].filename == __file__
    assert_allclose(p_values(result), p_values(epb.fit(Y.iloc[:, :-1], GROUP, CONTRAST)))


def test_a_third_group_is_dropped_before_normalisation():
    x = counts().assign(other=NAN)
    result = epb.fit(x, [*GROUP, "third"], CONTRAST, weights="voom")
    assert_frame_equal(result.table, epb.fit(counts(), GROUP, CONTRAST, weights="voom").table)


def test_labels_that_differ_by_a_slip_are_pointed_out():
    with pytest.warns(epb.EPBWarning, match="'WT', 'wt ' look almost the same"):
        epb.fit(Y, [*GROUP[:-1], "wt "], CONTRAST)


def test_the_contrast_must_name_two_levels():
    refused(r"'KO', 'WT'.*Did you mean 'WT'", contrast=("KO", "wt"))
    for contrast in (None, "KO", {"KO", "WT"}, ("KO",)):
        refused("must name two groups", contrast=contrast)
    refused("twice", contrast=("KO", "KO"))


def test_groups_of_one_and_two():
    refused("'KO' has 1 sample", data=Y.iloc[:, 3:])
    with pytest.warns(epb.EPBWarning, match="needs at least three"):
        assert epb.fit(Y.iloc[:, 2:], GROUP, CONTRAST).prior.gap <= 1e-6


def test_a_donor_in_both_groups_is_named():
    with pytest.warns(epb.EPBWarning, match="donor 'a'.*pair='donor'"):
        epb.fit(as_anndata(Y, donor=list("abcdaefgh")), "group", CONTRAST)


def test_unusable_covariates_are_named():
    adata = as_anndata(Y, site=list("xxxxyyzzz"), age=[NAN, *range(8)], animal=list("abcdabcdd"))
    refused("'site' is confounded", adata, covariates="site")
    refused("'age' is missing for samples 'KO-1'", adata, covariates=["age"])
    refused("no degrees of freedom.*Use fewer", adata, covariates="animal")
    refused("has '4o' among numbers", covariates=["4o", *"12345678"])
    refused("Did you mean 'site'", adata, covariates=["sit"])


def test_counts_and_logs_are_not_mistaken_for_each_other():
    refused('weights="voom"', counts())
    refused('weights="voom"', counts() * 1.37)
    adata = as_anndata(np.log1p(counts()))
    adata.layers["raw_counts"] = counts().T.to_numpy()
    refused("layer='raw_counts'` does hold counts", adata, weights="voom")
    refused("negative", Y - 7, weights="voom")
    assert epb.fit(counts(), GROUP, CONTRAST, weights="equal").prior.gap <= 1e-6


def test_fractional_counts_pass_and_tpm_warns():
    assert epb.fit(counts() * 1.37, GROUP, CONTRAST, weights="voom").prior.gap <= 1e-6
    with pytest.warns(epb.EPBWarning, match="TPM"):
        epb.fit(counts() / counts().sum() * 1e6, GROUP, CONTRAST, weights="voom")


def test_empty_samples_and_missing_counts_are_named():
    refused("'WT-2' have no counts", counts().assign(**{"WT-2": 0}), weights="voom")
    x = counts().astype(float)
    x.loc["g3", "KO-2"] = NAN
    refused("'g3' in sample 'KO-2' has a missing", x, weights="voom")


@pytest.mark.parametrize("method", ["vrepb", "dvepb"])
def test_an_on_off_gene_is_tested_and_leaves_the_prior_alone(method):
    x = counts(2500)
    x.loc["on_off"], x.loc["off"] = [0, 0, 0, 0, 50, 60, 70, 55, 65], 0
    result = epb.fit(x, GROUP, CONTRAST, weights="voom", filter_genes=False, method=method)
    assert result.table.loc["on_off", "df_a"] == 0
    assert result.table.loc["on_off", "P.Value"] < 0.01
    assert result.table.loc["off", "status"] == "no variance in either group"
    without = epb.fit(x[:-2], GROUP, CONTRAST, weights="voom", filter_genes=False, method=method)
    assert result.prior.log_likelihood == pytest.approx(without.prior.log_likelihood, rel=2e-3)


def test_degenerate_features_say_why_and_take_no_part():
    y = Y.copy()
    y.loc["constant"], y.loc["empty"] = np.where(IN_KO, 1, 5), [NAN] * 4 + [5, 6, 7, 5, 6]
    table = epb.fit(y, GROUP, CONTRAST).table
    assert table["status"][-2:].tolist() == ["no variance in either group", "no values in a group"]
    assert table[["P.Value", "adj.P.Val"]][-2:].isna().all(axis=None)
    assert_frame_equal(table[:-2], epb.fit(Y, GROUP, CONTRAST).table)


def test_a_sample_without_values_is_pointed_out():
    with pytest.warns(epb.EPBWarning, match="'WT-5' have no values"):
        assert epb.fit(Y.assign(**{"WT-5": NAN}), GROUP, CONTRAST).table["df_b"].max() == 3


def test_missing_values_take_df_away():
    y = Y.copy()
    y.iloc[0, 0], y.iloc[1, 0], y.iloc[2, :3] = NAN, -np.inf, NAN
    with pytest.warns(epb.EPBWarning, match="infinite.*'g1' in sample 'KO-1'"):
        both = epb.compare(y, GROUP, CONTRAST).results
    assert both["dvepb"].table["df_a"][:4].tolist() == [2, 2, 0, 3]
    assert (both["dvepb"].table["status"] == "tested").all()
    assert both["welch"].table["status"].iloc[2] == "no variance in one group"


@pytest.mark.parametrize("bad", [-1, NAN, np.inf])
def test_the_first_bad_weight_is_named(bad):
    w = weights()
    w.iloc[[7, 9], 2] = bad
    refused("'g7' in sample 'KO-3' has weight", weights=w)


def test_annotation_and_repeated_names_are_kept():
    y = Y.assign(symbol="x", Length=1000, status="old").rename(index={"g1": "g0"})
    table = epb.fit(y, GROUP, CONTRAST).table
    assert list(table.columns[:4]) == ["symbol", "Length", "status.input", "logFC"]
    assert table.index.equals(y.index)


def test_a_sample_with_text_in_it_is_not_taken_for_annotation():
    y = Y.astype(object)
    y.iloc[5, 0] = "n.d."
    refused("'KO-1' holds numbers, but has 'n.d.'", y)
    refused("'KO-1' hold text", Y.astype({"KO-1": str}))


def test_raw_is_used_only_on_request():
    adata = as_anndata(Y)
    adata.raw = as_anndata(counts())
    assert len(epb.fit(adata, "group", CONTRAST).table) == 300
    assert len(epb.fit(adata, "group", CONTRAST, use_raw=True, weights="voom").table) == 400


@pytest.mark.parametrize(
    "options",
    [
        {"method": "DVEPB"},
        {"lfc": -1},
        {"trend": "no"},
        {"span": 2},
        {"weights": "vom"},
        {"alternative": "up"},
        {"guard": "on"},
        {"solver": "x"},
        {"prior": 1.0},
        {"layer": "x"},
    ],
)
def test_a_bad_option_is_named(options):
    refused(f"`{next(iter(options))}=`", **options)


def test_a_donor_twice_in_one_group_is_warned_of():
    adata = as_anndata(Y, patient=list("aabcdefgh"))
    with pytest.warns(epb.EPBWarning, match="several samples of patient 'a'"):
        epb.fit(adata, "group", CONTRAST, method="welch")


def test_labels_in_two_orders_are_refused_when_the_data_has_no_names():
    age = pd.Series(np.arange(9.0) ** 2 % 7, GROUP.index)
    refused("different orders", Y.to_numpy(), covariates=age[::-1])
    refused("different orders", Y.to_numpy(), weights=weights().iloc[:, ::-1])
    assert_allclose(
        p_values(epb.fit(Y.to_numpy(), GROUP, CONTRAST, covariates=age)),
        p_values(epb.fit(Y, GROUP, CONTRAST, covariates=age[::-1])),
    )


@pytest.mark.filterwarnings("ignore:.*guarantee")
def test_covariates_may_mix_names_and_values():
    age = pd.Series(np.arange(9.0) ** 2 % 7, GROUP.index, name="age")
    adata = as_anndata(Y, batch=list("xyxyxyxyx"), age=age)
    expected = p_values(epb.fit(adata, "group", CONTRAST, covariates=["batch", "age"]))
    for covariates in (["batch", age[::-1]], [adata.obs["batch"], age], {"b": "batch", "a": age}):
        result = epb.fit(adata, "group", CONTRAST, covariates=covariates)
        assert_allclose(p_values(result), expected)


def test_labels_settle_the_orientation_of_weights_and_reveal_a_transposed_table():
    expected = p_values(epb.fit(Y, GROUP, CONTRAST, weights=weights()))
    for given in (weights(), weights().T):
        assert_allclose(p_values(epb.fit(as_anndata(Y), GROUP, CONTRAST, weights=given)), expected)
    refused("Transpose", Y.T)


def test_counts_and_logs_are_not_taken_for_each_other():
    refused("cannot be counts", Y + 25, weights="voom")
    with pytest.warns(epb.EPBWarning, match="look like raw counts"):
        epb.fit(counts(), GROUP, CONTRAST, weights=weights(400))
    adata = as_anndata(counts() * 0.37)
    adata.layers["counts"] = counts().T.to_numpy()
    with pytest.warns(epb.EPBWarning, match="may be normalised.*layer='counts'"):
        epb.fit(adata, "group", CONTRAST, weights="voom")


def test_voom_warns_of_genes_with_no_counts():
    with pytest.warns(epb.EPBWarning, match="100 gene.s. have no counts"):
        epb.voom(counts().mul(np.arange(400) >= 100, axis=0), GROUP)


@pytest.mark.parametrize("grid", [(80, 80), "auto", [1, 2, -3], [[1, 2, 3], 4], 1])
def test_a_malformed_grid_is_refused(grid):
    refused("`grid=`", grid=grid)


def test_a_prior_or_grid_that_misses_the_data_is_pointed_out():
    prior = epb.fit(Y, GROUP, CONTRAST).prior
    with pytest.warns(epb.EPBWarning, match="The prior does not fit"):
        epb.fit(Y / 3, GROUP, CONTRAST, prior=prior)
    with pytest.warns(epb.EPBWarning, match="The grid does not fit"):
        epb.fit(Y, GROUP, CONTRAST, grid=[10, 20, 40])
    assert epb.fit(Y, GROUP, CONTRAST, grid=np.geomspace(1e-3, 10, 30)).prior.gap <= 1e-6
    refused("Pass `trend=False`", prior=prior, trend=True)
    refused("A trend needs at least 10", Y[:5], method="welch", trend=True)


def test_a_level_given_in_percent_is_refused():
    with pytest.raises(epb.InputError, match=r"`confint=` needs a level.*0\.95"):
        epb.fit(Y, GROUP, CONTRAST, method="welch").top_table(confint=95)


def with_layer(values, name):
    adata = as_anndata(values)
    adata.layers[name] = np.ones(adata.shape)
    return adata


@pytest.mark.parametrize(
    ("message", "data", "options"),
    [
        (
            "not features.*N_unmapped",
            counts().rename(index={"g9": "N_unmapped"}),
            {"weights": "voom"},
        ),
        ("also holds 'offset'", with_layer(counts(), "offset"), {"weights": "voom"}),
        ("also holds 'weights'", with_layer(Y, "weights"), {}),
        ("exactly 0", (Y + 20).mask(Y < 5, 0), {}),
        ("exactly 0", (2 ** (Y + 20)).mask(Y < 5, 0), {"weights": "voom"}),
        (
            "disagrees with the data's own",
            as_anndata(Y, group=GROUP[::-1].set_axis(GROUP.index)),
            {},
        ),
    ],
)
def test_what_would_mislead_in_silence_gives_a_warning(message, data, options):
    with pytest.warns(epb.EPBWarning, match=message):
        epb.fit(data, GROUP, CONTRAST, method="welch", **options)


def test_one_typing_slip_does_not_turn_numbers_into_labels():
    refused("'40y' among numbers", covariates=["30", "40", "50"] * 2 + ["30", "40y", "50"])
