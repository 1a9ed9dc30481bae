"""The map of the samples, before any test."""

import anndata
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.models import SAMPLES, logs


def places(source, **options):
    ax = epb.pl.samples(source, ax=Figure().subplots(), **options)
    return np.vstack([line.get_xydata() for line in ax.lines])


def test_a_model_and_its_data_give_the_results_map():
    adata = anndata.AnnData(logs().T, SAMPLES)
    model = epb.fit_model(adata, "~ batch + group", method="moderated_t")
    expected = places(model.test("A - B"), colour="group")
    assert_allclose(places(model), expected)
    assert_allclose(places(adata), expected)
    assert_allclose(places(anndata.AnnData(2 ** (2 * logs().T + 0.1))), 2 * expected)


def test_counts_are_drawn_without_their_depth():
    counts = np.rint(2 ** (logs().T + 6))
    deeper = counts.mul([8, 1] * 8, axis=0)
    assert_allclose(places(anndata.AnnData(deeper)), places(anndata.AnnData(counts)), atol=1e-3)


def test_anything_else_is_refused():
    with pytest.raises(epb.InputError, match="a model or an AnnData"):
        places(logs())
