import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

import epb_bio as epb
from epb_bio.report import write_report
from tests.helpers import CONTRAST, GROUP, SAMPLES, log_values
from tests.report.pages import data_of, table_of

MARKUP = "</script><img src=x onerror=document.title='run'>"
GENES = log_values().index
# The first 30 genes are the changed ones.
SETS = {MARKUP: GENES[:20], "twin": GENES[[*range(16), 100, 101, 102, 103]]} | {
    f"set {k}": GENES[30 + k :: 13] for k in range(13)
}
MARKED = """const chart = echarts.getInstanceByDom(document.querySelector("#volcano .chart"));
    return chart.getOption().series.find((layer) => layer?.name === "In the set")?.data"""


@pytest.fixture(scope="module")
def tested():
    result = epb.fit(log_values(), GROUP, CONTRAST)
    return result, epb.gene_sets(result, SETS)


@pytest.fixture(scope="module")
def by_type():
    obs = pd.DataFrame({"group": [*GROUP] * 2, "type": ["B"] * 9 + ["T"] * 9}).rename(index=str)
    x = np.hstack([log_values(seed=0), log_values(seed=1)]).T
    cells = anndata.AnnData(x, obs, pd.DataFrame(index=GENES))
    fits = epb.fit_by(cells, "group", CONTRAST, by="type", weights="equal")
    return fits, epb.gene_sets(fits, SETS)


def test_sets_of_another_result_are_refused_and_nothing_is_written(tested, by_type, tmp_path):
    (result, sets), (fits, each), path = tested, by_type, tmp_path / "r.html"
    for outcome, given, message in [
        (epb.fit(log_values(seed=1), GROUP, CONTRAST), sets, "another result"),
        (epb.fit(log_values(), GROUP, CONTRAST[::-1]), sets, "another result"),
        (epb.fit(log_values(200), GROUP, CONTRAST), sets, "another result"),
        (fits, {"B": each["T"]}, "another result"),
        (fits, sets, "of one test"),
        (result, each, "the report has only"),
        (result, SETS, "have been tested"),
        (result, "sets.gmt", "have been tested"),
    ]:
        with pytest.raises(epb.InputError, match=message):
            outcome.report(path, gene_sets=given)
    assert not path.exists()


def test_a_model_takes_sets_by_title_even_for_a_threshold(tmp_path):
    model = epb.fit_model(log_values(), "~ group", samples=GROUP.to_frame("group"))
    sets = epb.gene_sets(model.test("KO - WT", lfc=0.2), SETS)
    path = tmp_path / "r.html"
    model.report(path, "KO - WT", "WT - KO", lfc=0.2, gene_sets={sets.title: sets})
    first, second = data_of(path)["sections"]
    assert first["sets"]["findings"][0]["name"] == MARKUP
    assert second["noSets"] == "No gene sets were tested here."


def test_thousands_of_sets_add_little_and_give_no_sample_away(tested, tmp_path):
    result, rng = tested[0], np.random.default_rng(0)
    many = {f"random {k}": rng.choice(GENES, 20, replace=False) for k in range(2000)}
    sets = epb.gene_sets(result, many | SETS)
    result.report(plain := tmp_path / "plain.html", values=False)
    write_report({"": result}, path := tmp_path / "r.html", False, gene_sets={"": sets})
    assert path.stat().st_size - plain.stat().st_size < 20_000
    assert not any(name in path.read_text(encoding="utf-8") for name in SAMPLES)
    findings = data_of(path)["sections"][0]["sets"]["findings"]
    assert [found["name"] for found in findings] == list(sets.top_table(distinct=True).index)
    facts = {"name", "direction", "size", "score", "fdr", "leading", "members", "alike", "nAlike"}
    for found in findings:
        assert set(found) == facts
        assert set(table_of(path).index[found["members"]]) == set((many | SETS)[found["name"]])


@pytest.mark.browser
def test_a_set_is_marked_and_cleared_from_the_keyboard(tested, page, tmp_path):
    result, sets = tested
    result.report(path := tmp_path / "r.html", gene_sets=sets)
    page.driver.get(path.as_uri())
    listed = page.texts("#sets tbody tr:not([hidden]) td:first-child")
    assert listed == list(sets.top_table(distinct=True).index)
    assert "competitive null" in page.find("#methods").text
    assert "Goeman" in page.find("#references").text
    page.find("#sets button").send_keys(Keys.ENTER)
    assert page.texts("#marked strong") == [MARKUP]
    assert set(page.names) < set(SETS[MARKUP])
    Select(page.find("#which")).select_by_visible_text("all features")
    assert page.texts(".member td:first-child") == [n for n in page.names if n in SETS[MARKUP]]
    drawn = sorted(point[0] for point in page.driver.execute_script(MARKED))
    assert_allclose(drawn, np.sort(result.table.loc[SETS[MARKUP], "logFC"]), rtol=1e-5)
    page.find("#sets button").send_keys(Keys.TAB, Keys.ENTER, Keys.TAB, Keys.SPACE)
    assert page.texts("#marked strong") == ["twin"]
    assert page.names == list(result.table.loc[SETS["twin"], "P.Value"].nsmallest(15).index)
    page.find("#unmark").send_keys(Keys.ENTER)
    assert page.driver.switch_to.active_element.text == "twin"
    assert page.names == list(result.top_table(15).index)
    assert not page.texts(".member")
    assert page.driver.execute_script(MARKED) is None
    assert page.driver.title != "run"


@pytest.mark.browser
def test_a_chosen_set_follows_the_cell_type(by_type, page, tmp_path):
    fits, sets = by_type
    fits.report(path := tmp_path / "r.html", gene_sets=sets, values=False)
    page.driver.get(path.as_uri())
    page.find("#sets button").click()
    name = sets["B"].top_table(1).index[0]
    Select(page.find("#test")).select_by_visible_text("T")
    drawn = sorted(point[0] for point in page.driver.execute_script(MARKED))
    assert_allclose(drawn, np.sort(fits["T"].table.loc[SETS[name], "logFC"]), rtol=1e-5)
    fits.report(path, gene_sets={"B": sets["B"]})
    page.driver.get(path.as_uri())
    page.find("#sets button").click()
    Select(page.find("#test")).select_by_visible_text("T")
    assert page.find("#sets-answer").text == "No gene sets were tested here."
    assert "tested both here and in B" in page.find("#marked").text
    assert sorted(point[0] for point in page.driver.execute_script(MARKED)) == drawn
