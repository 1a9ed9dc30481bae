import anndata
import numpy as np
import pandas as pd
import pytest

import epb_bio as epb
from benchmarks.false_warnings import KINDS, SIZES, simulated

CONTRAST = ("A", "B")


def experiment(a, b, moved=0.0, n=1500):
    """Simulated log values with samples s0, s1, …, and their groups."""
    rng = np.random.default_rng([a, b])
    values = rng.normal(8, 1.5, (n, 1)) + rng.normal(size=(n, a + b)) * rng.gamma(8, 0.04, (n, 1))
    values[: n // 5, :a] += rng.normal(0, moved, (n // 5, 1))
    return pd.DataFrame(values).add_prefix("s"), np.repeat(CONTRAST, [a, b])


def warning(values, groups, **options):
    """The one warning of a fit."""
    with pytest.warns(epb.EPBWarning):
        result = epb.fit(values, groups, CONTRAST, method="equal_variance", **options)
    (said,) = (text for text in result.warnings if "Only two" not in text)
    return said


@pytest.mark.parametrize("sizes", [(2, 2), (3, 3), (3, 9), (40, 40), (700, 600)])
def test_a_copy_is_named_at_any_size(sizes):
    values, groups = experiment(*sizes)
    values["s1"] = values["s0"]
    assert "copies of each other: 's0', 's1'." in warning(values, groups)


def test_a_copy_in_the_other_group_and_near_copies_are_named():
    values, groups = experiment(4, 4)
    assert ": 's0', 's7'." in warning(values.assign(s7=values["s0"]), groups)
    repeats = values.iloc[:, [0, 0, 1, 1, 4, 4, 5, 5]].set_axis(values.columns, axis=1)
    repeats += np.random.default_rng(1).normal(0, 0.07, repeats.shape)
    assert "'s0', 's1'; 's2', 's3'; 's4', 's5'; 's6', 's7'." in warning(repeats, groups)


def test_lanes_of_one_library_are_named():
    values, groups = experiment(3, 3)
    lanes = np.random.default_rng(1).poisson(2 ** values.to_numpy().repeat(3, axis=1))
    assert "'0', '1', '2'; '3'," in warning(lanes, groups.repeat(3), weights="voom")


@pytest.mark.parametrize(("donors", "each"), [(4, 3), (8, 3), (60, 5)])
def test_a_column_of_any_name_whose_levels_share_noise_is_named(donors, each):
    values, groups = experiment(donors * each // 2, donors * each // 2)
    unit = np.arange(donors).repeat(each)
    adata = anndata.AnnData(values.T, pd.DataFrame({"g": groups, "tank": unit}, values.columns))
    assert epb.fit(adata, "g", CONTRAST, method="welch").warnings == ()
    adata.X = adata.X + np.random.default_rng(1).normal(0, 0.5, (donors, 1500))[unit]
    assert "several samples of tank '0', '1'" in warning(adata, "g")


@pytest.mark.parametrize("per_donor", [4, 60])
@pytest.mark.parametrize("logged", [False, True])
def test_cells_are_known_at_any_number_and_without_a_column(per_donor, logged):
    rng = np.random.default_rng(0)
    cells = rng.poisson(rng.gamma(0.3, 1, (900, 1)), (900, 8 * per_donor))
    options = {} if logged else {"weights": "voom", "filter_genes": False}
    values, groups = np.log1p(cells) if logged else cells, np.repeat(CONTRAST, 4 * per_donor)
    assert "look like single cells" in warning(values, groups, **options)


@pytest.mark.parametrize("sizes", [(2, 2), (4, 4), (3, 9), (50, 50)])
@pytest.mark.parametrize("shift", [2.5, -0.8])
def test_a_shifted_sample_is_named(sizes, shift):
    values, groups = experiment(*sizes, moved=1)
    values["s1"] += shift
    assert f"shifted from the rest: 's1' by {shift:+.1f}"[:-2] in warning(values, groups)


def test_a_shift_that_the_design_explains_is_not_warned_of():
    (values, groups), batch = experiment(6, 6), np.arange(12) % 3 == 0
    assert epb.fit(values + 2 * batch, groups, CONTRAST, covariates=batch).warnings == ()


@pytest.mark.parametrize("sizes", [(3, 3), (4, 4), (4, 9), (40, 40)])
def test_swapped_labels_are_named(sizes):
    values, groups = experiment(*sizes, moved=2)
    groups[[0, -1]] = groups[[-1, 0]]
    said = warning(values, groups)
    assert "'s0' resembles 'A'" in said
    assert f"'s{sum(sizes) - 1}' resembles 'B'" in said
    assert said.count("resembles") == 2


@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_data_is_not_warned_of(kind):
    fired = set().union(*(simulated(kind, sizes, 0) for sizes in SIZES[:7]))
    assert fired <= {"Fragile discoveries"}


@pytest.mark.parametrize("design", ["~ g + batch", "~ batch + g"])
def test_a_models_checks_do_not_depend_on_the_order_of_its_terms(design):
    values, groups = experiment(8, 8, moved=2)
    samples = pd.DataFrame({"g": groups, "batch": list("xy" * 8)})
    with pytest.warns(epb.EPBWarning, match="'s15' resembles 'B'"):
        epb.fit_model(values, design, samples=samples.assign(g=groups[[15, *range(1, 15), 0]]))
    values["s1"] = values["s0"] + np.random.default_rng(0).normal(0, 0.05, len(values))
    with pytest.warns(epb.EPBWarning, match="copies of each other: 's0', 's1'"):
        epb.fit_model(values, design, samples=samples)


@pytest.mark.parametrize("design", ["~ g + age", "~ g + batch", "~ litter + g"])
def test_covariates_and_quiet_groups_do_not_pass_for_swaps_or_copies(design):
    samples = pd.DataFrame({"g": np.repeat(list("ABCD"), 6), "batch": list("xy" * 12)})
    for seed in range(12):
        rng = np.random.default_rng(seed)
        table = samples.assign(age=rng.normal(size=24), litter=list("pqrstu" * 4))
        values = 8 + rng.normal(size=(600, 24)) * np.repeat([0.1, 0.3, 0.4, 0.5], 6)
        assert epb.fit_model(values, design, samples=table).warnings == ()
