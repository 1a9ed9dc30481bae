"""The variance groups depend on the model, and not on how it is written."""

import numpy as np
import pandas as pd
import pytest

import epb_bio as epb
from tests.models import SAMPLES, logs

Y = logs(40)


def groups(design, contrast, samples=SAMPLES):
    model = epb.fit_model(Y, design, samples=samples, method="vrepb")
    return list(pd.factorize(model.test(contrast).samples["variance_group"])[0])


@pytest.mark.parametrize("order", [["donor", "drug"], ["drug", "donor"]])
def test_a_matrix_shows_a_factor_whole_where_some_donors_lack_a_level(order):
    samples = pd.DataFrame({"donor": list("aaabbbcccdddeeff"), "drug": list("xyz" * 4 + "xzxy")})
    matrix = pd.get_dummies(samples[order], drop_first=True, dtype=float).assign(one=1.0)
    assert groups(matrix, "drug_y", None) == list(pd.factorize(samples["drug"])[0])


def test_a_slope_has_the_same_groups_however_far_its_origin():
    stamps = SAMPLES.assign(stamp=1.7e9 + 60 * SAMPLES["age"])
    assert groups("~ genotype + stamp", "stamp", stamps) == groups("~ genotype + age", "age")


@pytest.mark.parametrize(
    ("term", "column", "cells"),
    [
        ("C(age > 45)", "age", SAMPLES["age"] > 45),
        ("I(group == 'A')", "group", np.arange(16) < 3),
    ],
)
def test_a_factor_made_in_the_formula_gives_variance_groups(term, column, cells):
    assert groups(f"~ {term}", column) == list(pd.factorize(cells)[0])
