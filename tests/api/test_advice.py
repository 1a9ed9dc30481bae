"""An error's advice works when it is followed to the letter."""

import ast
import re

import anndata
import numpy as np
import pandas as pd
import pytest

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, IN_KO, counts, log_values

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
Y, X = log_values(), counts()


def annotated(values, layers=None, raw=None, **obs):
    adata = anndata.AnnData(values.T.astype(float), pd.DataFrame({"group": GROUP, **obs}))
    adata.layers = {name: layer.T.to_numpy() for name, layer in (layers or {}).items()}
    adata.raw = raw if raw is None else annotated(raw)
    return adata


def refusal(verb=epb.fit, **call):
    """The whole call, and the message with which it is refused."""
    call = {"group": GROUP, "contrast": CONTRAST} | call
    with pytest.raises(epb.InputError) as caught:
        verb(**call)
    return call, str(caught.value)


def offers(message):
    """The arguments that a message tells its reader to pass; those in one clause go together."""
    advice = message[re.search(r"[.;] ", message).end() :]
    for choice in re.split(r"[.;] |, or ", advice):
        found = re.findall(r"`(\w+)=([^`]+)`", choice)
        if found:
            yield {name: ast.literal_eval(value) for name, value in found}


CALLS = {
    "no contrast": {"data": Y, "contrast": None},
    "counts as logs": {"data": X},
    "counts with gaps": {"data": X.mask(X == 7)},
    "intensities below zero": {"data": 2 ** (1.5 * Y) - 300},
    "logs as counts": {"data": Y, "weights": "voom"},
    "counts in a layer": {"data": annotated(np.log1p(X), {"umi": X}), "weights": "voom"},
    "counts in raw": {"data": annotated(np.log1p(X), raw=X), "weights": "voom"},
    "logs in a layer": {"data": annotated(X, {"logs": np.log1p(X)})},
    "faint counts": {"data": X // 400, "weights": "voom"},
    "size factors without voom": {"data": X, "size_factors": [1] * 9},
    "few features": {"data": Y[:5]},
    "few features and a trend": {"data": Y[:5], "trend": True},
    "a trend for few features": {"data": Y[:5], "trend": True, "method": "welch"},
    "a constant group": {"data": Y.mask(Y * 0 + IN_KO > 0, 1.5)},
    "a prior for VREPB": {"data": Y, "prior": epb.Prior([2.0])},
    "a prior for DVEPB": {"data": Y, "prior": epb.Prior([[0.3, 0.1]]), "method": "vrepb"},
    "a prior without a trend": {
        "data": Y,
        "prior": epb.Prior([[0.3, 0.1]], contrast=CONTRAST),
        "trend": True,
    },
}


@pytest.mark.parametrize("name", CALLS)
def test_every_argument_that_an_error_offers_makes_the_call_work(name):
    call, message = refusal(**CALLS[name])
    assert list(offers(message)), message
    for offer in offers(message):
        assert epb.fit(**call | offer).table["P.Value"].notna().any()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("layer", {"layer": "x"}),
        ("use_raw", {"use_raw": True}),
        ("size_factors", {"size_factors": [1] * 9}),
        ("covariates", {"covariates": IN_KO}),
        ("covariates", {"covariates": np.random.default_rng(0).normal(size=(9, 3))}),
        ("pair", {"pair": range(9)}),
    ],
)
def test_an_argument_that_is_to_be_left_out_can_be(name, options):
    call, message = refusal(data=Y, **options)
    assert re.search("[Ll]eave (it|`pair=`) out|Use fewer", message)
    del call[name]
    assert epb.fit(**call).table["P.Value"].notna().all()


def test_donors_as_covariates_are_sent_to_pair_only_where_that_works():
    adata = annotated(Y, matched=list("abcdabcde"))
    call, message = refusal(data=adata, covariates="matched")
    (offer,) = offers(message)
    assert epb.fit(**call | offer | {"covariates": None}).table["df_diff"].max() == 3


@pytest.mark.parametrize("role", ["covariates", "pair"])
def test_donors_within_the_groups_are_to_be_merged_and_never_just_left_out(role):
    adata = annotated(X, donor=list("aabbccdde"))
    _, message = refusal(data=adata, weights="voom", **{role: "donor"})
    assert "Or merge" in message
    assert "Leave it out" not in message
    merged = epb.fit_by(
        adata, "group", CONTRAST, **next(offers(message), {"sample": "donor", "min_cells": 1})
    )
    assert len(merged.results["all"].samples) == 5


def test_advice_that_names_another_verb_or_a_change_to_the_data_works(tmp_path):
    annotated(Y).write_h5ad(path := tmp_path / "y.h5ad")
    gap, intensities = X.mask(X == 7), 2 ** (1.5 * Y) - 300
    logged = np.log2(intensities.where(intensities > 0))
    for verb, data, options, words, mended in [
        (epb.fit, path, {}, "`epb.read_table`", epb.read_table(path)),
        (epb.fit_by, Y, {}, "use `epb.fit`", Y),
        (epb.fit, Y.T, {}, "Transpose", Y),
        (epb.fit, gap, {"weights": "voom"}, "put 0", gap.fillna(0)),
        (epb.fit, X.assign(**{"KO-1": 0}), {"weights": "voom"}, "Leave them out", X.iloc[:, 1:]),
        (epb.fit, intensities, {}, 'transform="log2"', logged),
    ]:
        call, message = refusal(verb, data=data, **options)
        assert words in message
        assert epb.fit(**call | {"data": mended}).table["P.Value"].notna().any()
