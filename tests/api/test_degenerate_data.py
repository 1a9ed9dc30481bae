"""Tied, discrete and nearly constant data give a result or an InputError, and nothing else."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import epb_bio as epb

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning", "error::RuntimeWarning")


def tied(rng, shape):
    """A few rows, each repeated many times."""
    rows = rng.normal(8, 1, (rng.integers(1, 6), shape[1]))
    return rows[rng.integers(0, len(rows), shape[0])]


def discrete(rng, shape):
    return rng.integers(0, rng.integers(2, 4), shape) - 0.5


def low_counts(rng, shape):
    counts = rng.poisson(rng.gamma(0.3, 2, (shape[0], 1)), shape)
    return np.log2((counts + 0.5) / rng.uniform(0.9, 1.1, shape[1]))


def nearly_constant(rng, shape):
    return rng.choice([0.1, 8, 1e4]) + rng.normal(0, 10.0 ** rng.integers(-15, 0), shape)


def partly_constant(rng, shape):
    """The first group hardly varies, or some features do not."""
    by_feature = 10.0 ** rng.choice([0, -6, -12], (shape[0], 1))
    by_sample = np.where(np.arange(shape[1]) < 3, rng.choice([0, 1e-9]), 1)
    return 8 + rng.normal(size=shape) * (by_feature if rng.random() < 0.5 else by_sample)


def analysed(values, question, **options):
    group = np.repeat(list("ABC"), [3, 2, 4])
    if question == "two groups":
        return epb.fit(values, np.where(group == "A", "A", "B"), ("A", "B"), **options)
    samples = pd.DataFrame({"group": group, "age": [31.0, 58, 44, 36, 62, 49, 27, 55, 40]})
    contrast = {"t": "A - B", "F": "group", "slope": "age"}[question]
    return epb.fit_model(values, "~ age + group", samples=samples, **options).test(contrast)


@pytest.mark.parametrize("question", ["two groups", "t", "F", "slope"])
@given(
    kind=st.sampled_from([tied, discrete, low_counts, nearly_constant, partly_constant]),
    n=st.sampled_from([12, 60, 400]),
    method=st.sampled_from(["dvepb", "vrepb"]),
    weight_spread=st.sampled_from([0, 0, 1, 6]),
    seed=st.integers(0, 10**6),
)
@example(kind=discrete, n=60, method="vrepb", weight_spread=6, seed=10)
def test_there_is_a_result_or_an_input_error(question, kind, n, method, weight_spread, seed):
    rng = np.random.default_rng(seed)
    values = kind(rng, (n, 9))
    weights = np.exp(rng.normal(0, weight_spread, values.shape)) if weight_spread else None
    try:
        result = analysed(values, question, method=method, weights=weights)
    except epb.InputError:
        return
    assert result.table.loc[result.table["status"] == "tested", "P.Value"].between(0, 1).all()
    assert result.prior.gap <= 1e-6 or any("gap" in warning for warning in result.warnings)


def test_values_in_a_narrow_range_far_from_zero_are_tested():
    values = 1e4 + np.random.default_rng(0).normal(0, 0.3, (500, 8))
    result = epb.fit(values, np.repeat(["A", "B"], 4), ("A", "B"))
    assert 0.02 < (result.table["P.Value"] < 0.05).mean() < 0.08


def test_a_group_without_values_costs_one_coefficient_even_after_a_small_pivot():
    values = np.random.default_rng(0).normal(8, 1, (40, 9))
    values[0, 3:5] = np.nan
    weights = np.exp(np.random.default_rng(1).normal(size=values.shape))
    assert analysed(values, "slope", weights=weights).table["df"].iloc[0] == 7 - 3


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
def test_a_variance_that_is_lost_to_rounding_under_some_patterns_is_tested(method):
    rng = np.random.default_rng(298)
    values = discrete(rng, (60, 9))
    result = analysed(values, "t", method=method, weights=np.exp(rng.normal(0, 6, values.shape)))
    assert result.prior.gap <= 1e-6
