import json
import os
import re
import shutil

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

import epb_bio as epb
from tests.helpers import GROUP, counts
from tests.models import SAMPLES, logs

MARKUP = "</script><img src=x onerror=document.title='run'>"
FORMULA = "=1+1"


def data_of(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    x = counts().rename(index={"g0": MARKUP, "g1": FORMULA}).assign(**{"<b>note</b>": "<i>"})
    result = epb.fit(x, GROUP.replace("KO", MARKUP), (MARKUP, "WT"), weights="voom_by_group")
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.report(path)
    return result, path


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    folder, options = tmp_path_factory.mktemp("chromium"), webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync disable-dev-shm-usage window-size=1300,900"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [*flags.split(), f"user-data-dir={folder}/profile"]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        allowed = {"behavior": "allow", "downloadPath": str(folder)}
        driver.execute_cdp_cmd("Browser.setDownloadBehavior", allowed)
        yield driver, folder


class Page:
    def __init__(self, driver, folder):
        self.driver, self.folder = driver, folder

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.driver.execute_script(script, selector)

    @property
    def names(self):
        return self.texts("#features td:first-child")

    def type(self, selector, text):
        self.find(selector).clear()
        self.find(selector).send_keys(text)

    def download(self, selector, name):
        (path := self.folder / name).unlink(missing_ok=True)
        self.find(selector).click()
        WebDriverWait(self.driver, 30, 0.05).until(lambda _: path.exists() and path.stat().st_size)
        return path

    def point_at(self, chart, x, y):
        box = self.find(f"#{chart} .chart")
        script = """arguments[0].scrollIntoView({block: "center"});
            return echarts.getInstanceByDom(arguments[0]).convertToPixel("grid", arguments[1])"""
        left, top = self.driver.execute_script(script, box, [x, y])
        offset = round(left - box.size["width"] / 2), round(top - box.size["height"] / 2)
        return ActionChains(self.driver).move_to_element_with_offset(box, *offset)


@pytest.fixture
def page(chromium):
    yield Page(*chromium)
    assert chromium[0].get_log("browser") == []
    assert chromium[0].execute_script("return performance.getEntriesByType('resource')") == []


@pytest.mark.browser
def test_the_table_can_be_searched_sorted_cut_and_downloaded(report, page):
    result, path = report
    page.driver.get(path.as_uri())
    assert page.names == list(result.top_table(15).index)
    page.find("#next").click()
    assert page.names == list(result.top_table(30).index[15:])
    table = pd.read_csv(page.download("#download", "results.csv"), index_col=0)
    expected = result.top_table(None, confint=True)
    assert list(table.index) == list(expected.rename({FORMULA: f"'{FORMULA}"}).index)
    shared = ["logFC", "CI.L", "CI.R", "AveExpr", "t", "P.Value", "adj.P.Val"]
    assert_allclose(table[shared], expected[shared], rtol=1e-5)
    page.find("#features th:nth-child(3)").click()
    assert page.names[0] == result.table["logFC"].idxmin()
    page.type("#fdr", "0.01")
    page.type("#lfc", "1")
    Select(page.find("#which")).select_by_index(1)
    assert page.find("#count").text.endswith(
        f"of {len(result.top_table(None, p_value=0.01, lfc=1))}"
    )
    assert page.download("#volcano .save", "volcano.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.browser
def test_a_click_shows_a_genes_values_and_names_stay_text(report, page):
    result, path = report
    page.driver.get(path.as_uri())
    name = result.table["logFC"].idxmax()
    row = result.table.loc[name]
    page.point_at("volcano", row["logFC"], -np.log10(row["P.Value"])).click().perform()
    assert page.texts("tr.chosen td:first-child") == page.texts("#detail strong") == [name]
    values = result.observed.values[list(result.table.index[result.observed.kept]).index(name)]
    assert f"{values[GROUP == 'WT'].std(ddof=1):.3g} in WT" in page.find("#detail").text
    page.type("#search", "<IMG")
    assert page.names == [MARKUP]
    row = result.table.loc[MARKUP]
    page.point_at("ma", row["AveExpr"], row["logFC"]).pause(0.3).perform()
    assert page.texts("#ma .chart span")[0].startswith(MARKUP)
    assert page.driver.title.startswith(MARKUP)
    assert page.texts("img[src=x], b, i") == []


@pytest.mark.browser
def test_the_reader_chooses_among_a_models_tests(page, tmp_path):
    model = epb.fit_model(logs(donors=0.3), "~ age + group + (1 | person)", samples=SAMPLES)
    tests = ["A - B", "group", "age"]
    model.report(tmp_path / "r.html", *tests)
    page.driver.get((tmp_path / "r.html").as_uri())
    for number, test in enumerate(tests, start=1):
        page.find(f".choice:nth-child({number})").click()
        result = model.test(test)
        assert page.names == list(result.top_table(15).index)
        assert f", {len(result.top_table(None, p_value=0.1))} " in page.find("#answer").text
    assert Select(page.find("#by")).first_selected_option.text == "age"
    assert len(data_of(tmp_path / "r.html")["pools"]) == 1


@pytest.mark.browser
def test_values_that_are_absent_or_left_out_are_said_to_be(report, page, tmp_path):
    result, path, adata = report[0], tmp_path / "r.html", anndata.AnnData(np.zeros((1, 1)))
    result.report(path, values=False)
    assert not data_of(path)["pools"]
    assert "samples" not in data_of(path)["sections"][0]
    page.driver.get(path.as_uri())
    assert "left out on request" in page.find("#missing").text
    for values, said in ((False, "does not hold"), (True, "")):
        epb.store(adata, result, values=values)
        adata.write_h5ad(tmp_path / "x.h5ad")
        epb.restore(anndata.read_h5ad(tmp_path / "x.h5ad")).report(path)
        page.driver.get(path.as_uri())
        assert said in page.find("#missing").text
        assert page.find("#map").is_displayed() == page.find("#limma").is_displayed() == values


@pytest.mark.r
@pytest.mark.parametrize("options", [{"trend": True, "lfc": 0.2}, {"pair": [*range(8)] * 2}])
def test_the_moderated_t_in_the_page_is_limmas(options, tmp_path):
    group = ["a"] * 8 + ["b"] * 8
    both = epb.compare(logs(gaps=0.03), group, ("a", "b"), methods=["dvepb", "limma"], **options)
    both.report(tmp_path / "r.html")
    (section,) = data_of(tmp_path / "r.html")["sections"]
    assert_allclose(section["limma"], both.table.loc[section["ids"], "adj.P.Val.limma"], rtol=1e-5)


def test_a_long_table_keeps_its_discoveries_and_says_that_it_is_thinned(
    report, tmp_path, monkeypatch
):
    monkeypatch.setattr("epb_bio.report.page._MOST_ROWS", 100)
    report[0].report(tmp_path / "r.html")
    (section,) = data_of(tmp_path / "r.html")["sections"]
    assert set(report[0].top_table(None, p_value=0.1).index) < set(section["ids"])
    assert f"has {len(section['ids'])} of the 400 features: every discovery" in section["thinned"]


def test_the_sample_map_is_a_pca_and_the_gene_plot_has_the_values():
    y = logs()
    y["s5"] += 5
    with pytest.warns(epb.EPBWarning, match="'s5'"):
        result = epb.fit_model(y, "~ group", samples=SAMPLES).test("A - B")
    centred = y.sub(y.mean(axis=1), axis=0)
    spread = np.linalg.eigvalsh(centred.T @ centred)[::-1]
    assert_allclose((result.observed.sample_map().places ** 2).sum(axis=0), spread[:2] / len(y))
    assert [text.get_text() for text in epb.pl.samples(result, colour="age").texts] == ["s5"]
    assert_allclose(epb.pl.gene(result, "g3").lines[0].get_ydata(), y.loc["g3"].iloc[:3])
    plt.close("all")


@pytest.mark.parametrize(("alternative", "word"), [("greater", "higher"), ("less", "lower")])
def test_the_methods_paragraph_has_the_direction_and_the_scaling(alternative, word, tmp_path):
    options = {"weights": "voom", "alternative": alternative, "size_factors": [1] * 9}
    with pytest.warns(epb.EPBWarning):
        result = epb.fit(counts(), [*GROUP[:-1], None], ("KO", "WT"), method="welch", **options)
    result.report(tmp_path / "r.html")
    (section,) = data_of(tmp_path / "r.html")["sections"]
    for words in (
        "KO (n = 4) was compared with WT (n = 4)",
        f"{word} values in KO",
        "by the given size factors, and",
    ):
        assert words in section["methods"]["text"]
    assert f"are {word} in KO than in WT" in section["answer"]
    assert section["warnings"][0].startswith("Left out 1 sample(s) with no group")
