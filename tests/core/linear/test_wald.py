"""The F-test of cell means, against the general one that forms every covariance matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from epb_bio.core.linear import wald

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    "contrasts",
    [
        "group",
        ["A - B", "B - C", "A - C"],
        ["A - B", "C - D", "A - E + C - F", "B - D"],
        ["A", "B", "C", "D"],
    ],
)
def test_the_short_cuts_give_the_general_test(monkeypatch, contrasts, is_weighted):
    rng = np.random.default_rng(0)
    group = np.repeat(list("ABCDEF"), [2, 3, 3, 4, 5, 3])
    y = rng.normal(size=(80, 20)) * np.exp(rng.normal(size=(80, 1))) * np.linspace(0.5, 2, 20)
    y[:10, :2] += 30
    weights = np.exp(rng.normal(size=y.shape)) if is_weighted else None
    if is_weighted:
        y[20:25, group == "F"] = y[30:40, 6] = np.nan
    model = epb.fit_model(y, "~ 0 + group", samples={"group": group}, weights=weights)
    with monkeypatch.context() as patch:
        patch.delattr("epb_bio.core.linear.contrasts.wald_test")
        quick = model.test(contrasts)
    monkeypatch.setattr("epb_bio.core.linear.contrasts._cells_of", lambda *_: None)
    monkeypatch.setattr(wald, "_NEGLIGIBLE", 0.0)
    general = model.test(contrasts).table.select_dtypes("number")
    assert_allclose(quick.table[general.columns], general, rtol=1e-7)
