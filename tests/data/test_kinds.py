import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epb_bio as epb
from epb_bio.data.kinds import Kind, judge
from tests.helpers import CONTRAST, GROUP, counts, log_values

Y, X = log_values(1500), counts(1500)


def cells(per_sample=30):
    """Simulated counts as samples × cells × genes."""
    rng = np.random.default_rng(0)
    rate = rng.gamma(2, 2, 800) * rng.gamma(15, 1 / 15, (9, 1, 800))
    return rng.poisson(rate, (9, per_sample, 800))


def scaled(x, total, axis):
    return x / np.sum(x, axis=axis, keepdims=True) * total


LENGTHS = np.random.default_rng(0).uniform(0.5, 8, (1500, 1))
EXAMPLES = {
    "counts": (X, Kind.COUNTS),
    "logs": (Y, Kind.LOGS),
    "logs of counts": (np.log1p(X), Kind.LOGS),
    "centred logs": (Y - 7, Kind.LOGS),
    "intensities": (2 ** (1.5 * Y), Kind.INTENSITIES),
    "mildly skewed intensities": (2 ** (6 + Y / 3), Kind.LINEAR),
    "concentrations": (2 ** (Y - 7), Kind.LINEAR),
    "methylation": (1 / (1 + 2 ** (7 - Y)), Kind.PROPORTIONS),
    "percentages": (100 / (1 + 2 ** (7 - Y)), Kind.PROPORTIONS),
    "CPM of some genes": (scaled(X.to_numpy(), 1e6, 0)[:700], Kind.NORMALISED),
    "counts over size factors": (X / np.linspace(0.7, 1.4, 9), Kind.NORMALISED),
    "filtered TPM": (scaled(X.to_numpy() / LENGTHS, 1e6, 0)[100:], Kind.NORMALISED),
    "means of cells": (cells().mean(axis=1).T * 10, Kind.NORMALISED),
    "sums of logged cells": (np.log1p(cells()).sum(axis=1).T, Kind.NORMALISED),
    "sums of scaled cells": (scaled(cells(), 1e4, 2).sum(axis=1).T, Kind.NORMALISED),
}


@pytest.mark.parametrize("name", EXAMPLES)
@given(row=st.integers(0, 699), value=st.sampled_from([-3, 0.5, 80, 1e7, np.nan, np.inf]))
def test_each_kind_is_known_by_its_shape_whatever_one_cell_holds(name, row, value):
    values, kind = np.array(EXAMPLES[name][0], dtype=float).copy(), EXAMPLES[name][1]
    before = judge(values)
    values[row, row % 9] = value
    after = judge(values)
    assert before.kind == after.kind == kind
    assert before.surely_linear == after.surely_linear
    assert bool(before.not_counts) == bool(after.not_counts)


@pytest.mark.parametrize("background", [0, 300])
def test_intensities_are_refused_though_some_are_negative(background):
    values = 2 ** (1.5 * Y) - background
    values.iloc[0, 0] = -3
    with pytest.raises(epb.InputError, match="raw counts or intensities"):
        epb.fit(values, GROUP, CONTRAST)


@pytest.mark.parametrize(
    ("name", "weights", "message"),
    [
        ("mildly skewed intensities", None, "do not look like logs"),
        ("concentrations", None, "do not look like logs"),
        ("methylation", None, "M-values"),
        ("filtered TPM", "voom", "TPM"),
        ("counts over size factors", "voom", "times a factor"),
        ("sums of logged cells", "voom", "may be normalised"),
        ("sums of scaled cells", "voom", "may be normalised"),
    ],
)
def test_values_of_another_kind_are_warned_of(name, weights, message):
    with pytest.warns(epb.EPBWarning, match=message):
        result = epb.fit(EXAMPLES[name][0], GROUP, CONTRAST, weights=weights, method="welch")
    assert len(result.warnings) == 1


def test_one_large_gene_does_not_make_counts_of_means():
    means = cells().mean(axis=1).T
    means[0] += 80
    with pytest.raises(epb.InputError, match="cannot be counts"):
        epb.fit(means, GROUP, CONTRAST, weights="voom")


def test_a_single_impossible_cell_is_named():
    y, x = Y.copy(), X.copy()
    y.iloc[5, 2], x.iloc[5, 2] = -9999, -1
    with pytest.warns(epb.EPBWarning, match="'g5' in sample 'KO-3' is -9999"):
        epb.fit(y, GROUP, CONTRAST, method="welch")
    with pytest.raises(epb.InputError, match="'g5' in sample 'KO-3' has a negative count"):
        epb.fit(x, GROUP, CONTRAST, weights="voom")


@pytest.mark.parametrize("name", ["X__no_feature", "__NO_FEATURE", "n_unmapped"])
def test_a_counter_row_is_known_after_it_was_renamed(name):
    with pytest.warns(epb.EPBWarning, match=f"not features.*{name}"):
        epb.fit(counts().rename(index={"g7": name}), GROUP, CONTRAST, weights="voom")


@given(seed=st.integers(0, 999), n=st.sampled_from([20, 300, 3000]))
def test_noise_around_zero_is_never_taken_for_intensities(seed, n):
    verdict = judge(epb.datasets.simulated("diffuse", features=n, seed=seed).X.T * 10)
    assert not verdict.surely_linear
    assert not verdict.probably_linear


def test_intensities_that_are_often_below_their_background_are_not_taken_for_logs():
    rng = np.random.default_rng(0)
    values = 2 ** (rng.normal(8, 1.5, (800, 1)) + rng.normal(0, 0.3, (800, 8))) - 200
    with pytest.warns(epb.EPBWarning, match="do not look like logs"):
        epb.fit(values, [0] * 4 + [1] * 4, (0, 1), method="welch")
