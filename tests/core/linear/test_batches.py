"""Contrasts that are tested together get the numbers and notes that each gets alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epb_bio as epb
from epb_bio.core.notes import Notes
from epb_bio.pipeline import linear
from epb_bio.pipeline.options import Hypothesis
from tests.core.linear.test_contrasts import CASES, fitted

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")


def check_batch(model, specs, hypothesis):
    def run(some, priors):
        notes = [Notes(quiet=True) for _ in some]
        contrasts = [linear.read_contrast(model.data, spec)[0] for spec in some]
        plans = [
            linear.plan_test(model.data, contrast, model.options, priors, log)
            for contrast, log in zip(contrasts, notes, strict=True)
        ]
        tests = linear.run_each(plans, model.options, hypothesis, priors, notes)
        return zip(tests, notes, strict=True)

    priors = {}
    for spec, (together, notes) in zip(specs, run(specs, priors), strict=True):
        ((alone, notes_alone),) = run([spec], priors)
        assert notes == notes_alone
        assert_array_equal(together.status, alone.status)
        assert_array_equal(together.statistics.contrasts, alone.statistics.contrasts)
        assert_allclose(together.p, alone.p, rtol=1e-9)
        assert_allclose(together.statistic, alone.statistic, rtol=1e-9)
        columns = together.estimates | together.extra_columns
        for name, values in (alone.estimates | alone.extra_columns).items():
            assert_allclose(columns[name], values, rtol=1e-9, atol=1e-12)
    return notes


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("method", "lfc"), [("dvepb", 0.0), ("moderated_t", 0.3)])
def test_a_batch_is_as_one_at_a_time(case, method, lfc):
    check_batch(fitted(case, method)[2], ["A - B", "C - A", "(A + B)/2 - C"], Hypothesis(lfc))


def test_each_contrast_has_its_own_limit_of_counting_noise():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(1, 2.5, (2000, 1))) * rng.uniform(0.7, 1.4, 9))
    values = np.log2((counts + 0.5) / (counts.sum(axis=0) + 1) * 1e6)
    model = epb.fit_model(values, "~ group", samples={"group": list("AABBBCCCC")})
    notes = check_batch(model, ["A - B", "C - B"], Hypothesis())
    assert "low_counts" in [note.kind for note in notes.lines]
