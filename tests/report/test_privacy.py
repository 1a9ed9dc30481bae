import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import epb_bio as epb
from epb_bio.report.privacy import censor_for
from tests.helpers import CONTRAST, GROUP, counts, log_values
from tests.models import SAMPLES, logs
from tests.report.pages import data_of, table_of


def two_groups(y):
    return epb.fit(y, SAMPLES["group"], ("A", "B"))


def a_model(y):
    return epb.fit_model(y, "~ group", samples=SAMPLES).test("group")


@pytest.mark.parametrize("fit", [two_groups, a_model])
def test_no_value_can_be_worked_out_since_any_level_gives_the_same_page(fit, tmp_path):
    y = logs(80)
    y.iloc[0, 1:] = y.iloc[1, 1:3] = np.nan
    pages = [tmp_path / "one.html", tmp_path / "other.html"]
    for path, values in zip(pages, (y, y.add(np.linspace(1, 3, 80), axis=0)), strict=True):
        fit(values).report(path, values=False)
    assert_frame_equal(table_of(pages[0]), table_of(pages[1]), rtol=1e-4)
    data = data_of(pages[0])
    assert data["pools"] == []
    assert data["sections"][0]["samples"] is None
    assert table_of(pages[0]).loc["g0"].isna().all()


def test_messages_lose_their_samples_and_values_but_keep_their_sense(tmp_path):
    y = log_values()
    y.iloc[3, 2] = 98765.0
    with pytest.warns(epb.EPBWarning) as caught:
        result = epb.fit(y, [*GROUP[:-1], None], CONTRAST)
    assert any("'KO-3' is 98765" in str(warning.message) for warning in caught)
    result.report(tmp_path / "r.html", values=False)
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert [word for word in (*y.columns, "is 98765") if word in text] == []
    assert "Left out 1 sample(s) with no group" in text
    assert "is [hidden], far beyond the other log values" in text


def test_any_quoting_of_a_name_is_hidden():
    censor = censor_for({"": epb.fit(log_values(), GROUP, CONTRAST, method="welch")})
    names = ", ".join(map(repr, ["O'Neil", "a\"b'c", "x`y`"]))
    said = (
        f"GEO's 12 samples of 'KO': {names} by -2.5. Pass `zeros=\"missing\"`; 3% start at 1e+05."
    )
    assert censor(said) == (
        "GEO's 12 samples of 'KO': [hidden] by [hidden]. Pass `zeros=\"missing\"`; 3% start at "
        "[hidden]."
    )


def test_counts_lose_their_library_sizes_their_trend_and_their_numeric_annotation(tmp_path):
    adata = epb.datasets.simulated(features=400, k_a=4, k_b=5)
    adata.X, adata.var["symbol"], adata.var["total"] = counts().T.to_numpy(), "x", np.arange(400)
    result = epb.fit(adata, "group", ("A", "B"), weights="voom")
    result.report(tmp_path / "r.html", values=False)
    data = data_of(tmp_path / "r.html")
    annotation = [column["name"] for column in data["catalogues"][0]["annotation"]]
    assert "symbol" in annotation
    assert "total" not in annotation
    assert data["sections"][0]["libraries"] is None
    assert ["voom" in figure["caption"] for figure in data["sections"][0]["figures"]] == [False]


@pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
def test_a_mean_of_too_few_values_is_refused(tmp_path):
    y, path = logs(60), tmp_path / "r.html"
    y.iloc[0, 1:] = np.nan
    design = pd.DataFrame({"mean": 1.0}, y.columns)
    with pytest.raises(epb.InputError, match="leave out the features"):
        epb.fit_model(y, design, method="moderated_t").report(path, "mean", values=False)
    assert not path.exists()
    epb.fit_model(y[1:], design, method="moderated_t").report(path, "mean", values=False)
    assert len(table_of(path)) == 59
