"""Failed libraries and noisy samples, and what the warnings say of the result without them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import epb_bio as epb
from benchmarks import real_warnings
from epb_bio.data.samples.noise import poisson_ratio
from epb_bio.report.privacy import censor_for

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
PAIR = ("A", "B")


def discoveries(result):
    return int((result.table["adj.P.Val"] <= 0.1).sum())


def of_kind(result, kind):
    return [note for note in result.warnings if note.kind == kind]


def sheet(values, sizes):
    return pd.DataFrame({"g": np.repeat(PAIR, sizes)}, values.columns)


@pytest.fixture
def one_read():
    """Simulated counts of 4 v 4, with no effects. The first library has one read."""
    rng = np.random.default_rng(2)
    counts = rng.poisson(rng.gamma(1, 150, (2000, 1)), (2000, 8))
    counts[:, 0], counts[0, 0] = 0, 1
    return pd.DataFrame(counts).add_prefix("s")


@pytest.fixture(scope="module")
def real(data_file):
    return real_warnings.pools(data_file("replicates/yeast48.csv.gz").parents[1])


@pytest.fixture
def noisy(real):
    """3 v 9 wild-type cultures, with simulated effects. The data's authors excluded the first."""
    counts = pd.concat([real["excluded"][["WT_rep21"]], real["WT"].iloc[:, :11]], axis=1)
    counts.iloc[::10, :3] = np.random.default_rng(0).binomial(counts.iloc[::10, :3], 0.6)
    return counts


@pytest.mark.parametrize("form", ["counts", "voom", "log CPM"])
@pytest.mark.parametrize("as_model", [False, True])
def test_a_failed_library_is_left_out_in_any_form(one_read, form, as_model):
    samples = sheet(one_read, (4, 4)).assign(x=[0, 1] * 4)
    data, options = one_read, {"weights": "voom"}
    if form != "counts":
        made = epb.voom(one_read, samples["g"])
        data, options = (made if form == "voom" else made.E), {}
    if as_model:
        result = epb.fit_model(data, "~ g + x", samples=samples, **options).test("A - B")
    else:
        result = epb.fit(data, samples["g"], PAIR, **options)
    assert "have failed, and are left out: 's0'" in result.warnings[0]
    assert discoveries(result) <= 5
    assert list(result.samples.index) == list(one_read.columns[1:])
    assert {name for note in result.warnings for name in note.samples} == {"s0"}
    said = " ".join(of_kind(result, "failed"))
    assert f"gives {discoveries(result)} discoveries" in said
    assert ("(depth 1, " in said) == (form != "log CPM")


def test_leaving_a_failed_library_out_is_the_same_as_dropping_it(one_read):
    groups = sheet(one_read, (4, 4))["g"]
    whole = epb.fit(one_read, groups, PAIR, weights="voom")
    dropped = epb.fit(one_read.iloc[:, 1:], groups[1:], PAIR, weights="voom")
    pd.testing.assert_frame_equal(whole.table, dropped.table)


def test_a_design_that_needs_its_failed_library_is_refused(one_read):
    with pytest.raises(epb.InputError, match=r"'s0'.*cannot do without.*'A' has 1 sample"):
        epb.fit(one_read, np.repeat(PAIR, (2, 6)), PAIR, weights="voom")


def test_a_shallow_library_is_named_with_its_depth_and_kept(real):
    counts = real["WT"].iloc[:, :8].copy()
    counts["WT_rep01"] = np.random.default_rng(0).binomial(counts["WT_rep01"], 0.01)
    result = epb.fit(counts, np.repeat(PAIR, 4), PAIR, weights="voom")
    (note,) = result.warnings
    assert (note.kind, note.samples, len(result.samples)) == ("failed", ("WT_rep01",), 8)
    depth = f"{counts['WT_rep01'].sum():,}"
    assert f"depth {depth}, " in note
    hidden = censor_for({"test": result})(note)
    assert "WT_rep01" not in hidden
    assert "depth [hidden]" in hidden
    assert "discoveries, against" in hidden


@pytest.mark.parametrize("method", ["dvepb", "moderated_t"])
def test_a_noisy_samples_warning_counts_what_dropping_it_gives(noisy, method):
    groups, options = sheet(noisy, (3, 9))["g"], {"weights": "voom", "method": method}
    result = epb.fit(noisy, groups, PAIR, **options)
    dropped = epb.fit(noisy.iloc[:, 1:], groups[1:], PAIR, **options)
    (note,) = of_kind(result, "noisy")
    assert note.samples == ("WT_rep21",)
    assert f"{discoveries(dropped):,} discoveries, against {discoveries(result):,} " in note
    assert discoveries(dropped) != discoveries(result)
    assert "WT_rep21" not in censor_for({"test": result})(note)


def test_a_model_counts_for_each_contrast_and_after_a_pickle(noisy):
    samples = pd.DataFrame({"g": np.repeat(list("ABC"), (3, 4, 5))}, noisy.columns)
    model = pickle.loads(pickle.dumps(epb.fit_model(noisy, "~ g", samples=samples, weights="voom")))
    dropped = epb.fit_model(noisy.iloc[:, 1:], "~ g", samples=samples[1:], weights="voom")
    assert [note.kind for note in model.warnings] == ["noisy"]
    for contrast in ("A - B", "g"):
        _, note = of_kind(model.test(contrast), "noisy")
        assert f"gives {discoveries(dropped.test(contrast)):,} discoveries" in note


def test_it_is_said_if_the_design_needs_a_shallow_library(real):
    counts = real["WT"].iloc[:, :6].copy()
    counts["WT_rep01"] //= 100
    result = epb.fit(counts, np.repeat(PAIR, (2, 4)), PAIR, weights="voom")
    assert "cannot do without 'WT_rep01'" in of_kind(result, "failed")[0]


def test_a_noisy_group_is_no_noisy_sample():
    values = 8 + np.random.default_rng(0).normal(size=(600, 12)) * np.repeat([2, 0.2], (3, 9))
    assert epb.fit(values, np.repeat(PAIR, (3, 9)), PAIR, method="welch").warnings == ()


@pytest.mark.parametrize("sizes", [(3, 3), (10, 10)])
def test_separate_cultures_are_seldom_warned_of(real, sizes):
    fired = real_warnings.false_alarms(real["WT"], sizes, 60, np.random.default_rng(0))
    assert sum(map(bool, fired)) <= 2


def test_concentrations_are_not_taken_for_counts():
    rng = np.random.default_rng(0)
    level = rng.uniform(12, 60, (800, 1))
    concentrations = np.round(level * np.exp(rng.normal(0, 0.05, (800, 8))))
    groups = np.repeat(PAIR, 4)
    with pytest.warns(epb.EPBWarning, match="vary less between replicates than counts"):
        epb.fit(concentrations, groups, PAIR, weights="voom")
    assert epb.fit(concentrations, groups, PAIR, transform="log2").warnings == ()
    depth = rng.uniform(0.5, 2, 8)
    ratio = poisson_ratio(rng.poisson(level * depth), depth, np.eye(2).repeat(4, axis=0))
    assert ratio == pytest.approx(1, abs=0.15)


@pytest.mark.r_package
def test_a_limma_fit_keeps_its_dimensions(one_read, tmp_path):
    from tests.released.records import run_r

    one_read.to_csv(tmp_path / "counts.csv", index=False)
    script = """
        design <- model.matrix(~ rep(0:1, each = 4))
        before <- limma::lmFit(limma::voom(as.matrix(read.csv("counts.csv")), design), design)
        v <- limma::voom(as.matrix(read.csv("counts.csv")), design)
        fit <- suppressWarnings(epbbio::epbBayes(before, v))
        found <- sum(limma::topTable(fit, coef = 2, number = Inf)$adj.P.Val < 0.1, na.rm = TRUE)
        cat(identical(dim(fit), dim(before)), nrow(fit$design), found <= 5)
    """
    assert run_r(script, tmp_path) == "TRUE 8 TRUE"
