from dataclasses import replace

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from selenium.webdriver.support.ui import Select

import epb_bio as epb
from tests.helpers import GROUP, counts, log_values
from tests.models import SAMPLES, logs
from tests.report.pages import data_of, table_of

MARKUP = "</script><img src=x onerror=document.title='run'>"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    x = counts().rename(index={"g0": MARKUP, "g1": FORMULA}).assign(**{"<b>note</b>": "<i>"})
    result = epb.fit(x, GROUP.replace("KO", MARKUP), (MARKUP, "WT"), weights="voom_by_group")
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.report(path)
    return result, path


@pytest.mark.browser
def test_the_table_can_be_searched_sorted_cut_and_downloaded(report, page):
    result, path = report
    page.driver.get(path.as_uri())
    assert page.names == list(result.top_table(15).index)
    page.find("#next").click()
    assert page.names == list(result.top_table(30).index[15:])
    table = pd.read_csv(page.download("#download", "results_*.csv"), index_col=0)
    expected = result.top_table(None, confint=True)
    assert list(table.index) == list(expected.rename({FORMULA: f"'{FORMULA}"}).index)
    shared = ["logFC", "CI.L", "CI.R", "AveExpr", "t", "P.Value", "adj.P.Val"]
    assert_allclose(table[shared], expected[shared], rtol=1e-5)
    page.find("#features th:nth-child(3)").click()
    assert page.names[0] == result.table["logFC"].idxmin()
    page.type("#fdr", "0.01")
    page.type("#lfc", "1")
    Select(page.find("#which")).select_by_index(1)
    assert f"of {len(result.top_table(None, p_value=0.01, lfc=1))}:" in page.find("#count").text
    assert "at most 0.01 and a log fold change of at least 1 " in page.find("#methods").text
    assert page.download("#volcano .save", "volcano.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.browser
def test_a_click_shows_a_genes_values_and_names_stay_text(report, page):
    result, path = report
    page.driver.get(path.as_uri())
    name = result.table["logFC"].idxmax()
    row = result.table.loc[name]
    # A click need not be exact.
    aim = page.point_at("volcano", row["logFC"], -np.log10(row["P.Value"]))
    aim.move_by_offset(7, 0).click().perform()
    assert page.texts("tr.chosen td:first-child") == page.texts("#detail strong") == [name]
    values = result.observed.values[
        list(result.table.index[result.observed.passed_filter]).index(name)
    ]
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
        assert (
            f", {len(result.top_table(None, p_value=0.1)) or 'none'} " in page.find("#answer").text
        )
    assert Select(page.find("#by")).first_selected_option.text == "age"
    assert len(data_of(tmp_path / "r.html")["pools"]) == 1


@pytest.mark.browser
def test_values_that_are_absent_or_left_out_are_said_to_be(report, page, tmp_path):
    result, path, adata = report[0], tmp_path / "r.html", anndata.AnnData(np.zeros((1, 1)))
    result.report(path, values=False)
    page.driver.get(path.as_uri())
    assert "left out on request" in page.find("#missing").text
    assert not page.find("#ma").is_displayed()
    for values, said in ((False, "does not hold"), (True, "")):
        epb.store(adata, result, values=values)
        adata.write_h5ad(tmp_path / "x.h5ad")
        epb.restore(anndata.read_h5ad(tmp_path / "x.h5ad")).report(path)
        page.driver.get(path.as_uri())
        assert said in page.find("#missing").text
        assert page.find("#map").is_displayed() == page.find("#limma").is_displayed() == values
        assert page.find("#sizes").is_displayed()


@pytest.mark.browser
def test_a_search_puts_the_exact_symbol_first_and_finds_untested_genes(page, tmp_path):
    symbols = [f"CD4{k}" for k in range(399)] + ["CD4"]
    x = counts().assign(kind="coding", Symbol=symbols)
    x.iloc[-1, :9] = 300
    x.iloc[-1, 0] = 290
    result = epb.fit(x, GROUP, ("KO", "WT"), weights="voom")
    result.report(tmp_path / "r.html")
    page.driver.get((tmp_path / "r.html").as_uri())
    page.type("#search", "cd4")
    assert page.texts("#detail strong") == ["CD4 (g399)"]
    assert page.texts("#features th")[1] == "Symbol"
    page.type("#search", result.table.index[result.table["status"] == "too few counts"][-1])
    assert "not tested (too few counts)" in page.find("#detail").text
    page.type("#search", "nothing")
    assert page.find("#count").text.startswith("None of all features that match")


@pytest.mark.browser
def test_the_features_that_only_one_test_finds_are_listed(page, tmp_path):
    y = log_values(1000)
    y.iloc[100:300, :4] += 0.7
    result = epb.fit(y, GROUP, ("KO", "WT"))
    result.report(tmp_path / "r.html")
    model = epb.fit_model(y, "~ group", samples={"group": GROUP}, method="moderated_t")
    ours, theirs = (
        outcome.top_table(None, p_value=0.1).index for outcome in (result, model.test("KO - WT"))
    )
    only = theirs[~theirs.isin(ours)]
    page.driver.get((tmp_path / "r.html").as_uri())
    assert page.find("#beside").text.endswith(f"They share {ours.isin(theirs).sum()}.")
    assert page.texts("#disputed div:last-child button") == list(only[:5])
    ratio = (y.iloc[:, :4].var(axis=1) / y.iloc[:, 4:].var(axis=1))[only].median()
    assert page.texts("#disputed caption")[-1].endswith(f"variance ratio is {ratio:.3g}.")
    page.find("#disputed div:last-child button").click()
    assert page.texts("#detail strong") == [only[0]]


@pytest.mark.browser
def test_cell_types_have_an_overview_and_a_chosen_gene_follows_the_reader(page, tmp_path):
    x = np.hstack([counts(seed=0), counts(seed=1).iloc[:, 2:], counts(seed=2).iloc[:, :1]])
    obs = {"group": [*GROUP, *GROUP[2:], "KO"], "type": ["B"] * 9 + [MARKUP] * 7 + ["rare"]}
    cells = anndata.AnnData(
        x.T, pd.DataFrame(obs, [f"s{k}" for k in range(17)]), counts().iloc[:, :0]
    )
    with pytest.warns(epb.EPBWarning, match="Only two samples"):
        fits = epb.fit_by(cells, "group", ("KO", "WT"), by="type")
    fits.report(path := tmp_path / "r.html")
    assert len(data_of(path)["catalogues"]) == 1
    page.driver.get(path.as_uri())
    assert "in 2 of the 2 levels of type" in page.find("#overall").text
    assert page.texts("#warnings li") == list(fits.warnings)
    found = fits["B"].top_table(None, p_value=0.1)["logFC"]
    expected = [len(found), (found > 0).sum(), (found < 0).sum()]
    assert page.texts(".choice:first-child .number")[2:] == list(map(str, expected))
    name = page.names[4]
    page.find("#features tbody tr:nth-child(5)").click()
    assert page.texts("#own-warnings li") == []
    Select(page.find("#test")).select_by_index(1)
    assert page.texts("#own-warnings li") == list(fits[MARKUP].warnings)
    assert page.texts("#name, #detail strong") == [MARKUP, name]
    table = pd.read_csv(page.download("#download", "results_*.csv"), index_col=0)
    whole = fits.table[fits.table["type"] == MARKUP].loc[table.index]
    assert len(table) == 400
    assert_allclose(table["adj.P.Val.global"], whole["adj.P.Val.global"], rtol=1e-5)
    assert page.texts("img[src=x]") == []


@pytest.mark.browser
def test_the_table_fits_on_paper(report, page):
    page.driver.get(report[1].as_uri())
    a4 = {"width": 718, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
    page.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", a4)
    table, paper = (page.find(selector).size["width"] for selector in ("#features", "body"))
    page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    page.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert table <= paper <= 718


@pytest.mark.browser
def test_a_crowded_chart_keeps_its_outliers_and_prints_as_one_picture(page, tmp_path):
    result = epb.fit(log_values(25_000), GROUP, ("KO", "WT"), method="equal_variance")
    replace(result, observed=None).report(tmp_path / "r.html")
    page.driver.get((tmp_path / "r.html").as_uri())
    assert len(page.texts("#ma canvas")) == 1
    rest = result.table[result.table["adj.P.Val"] > 0.1]
    row = rest.loc[name := rest["logFC"].idxmin()]
    page.point_at("ma", row["AveExpr"], row["logFC"]).click().perform()
    assert page.texts("#detail strong") == [name]


@pytest.mark.r
@pytest.mark.parametrize("options", [{"trend": True, "lfc": 0.2}, {"pair": [*range(8)] * 2}])
def test_the_moderated_t_in_the_page_is_limmas(options, tmp_path):
    group = ["a"] * 8 + ["b"] * 8
    both = epb.compare(logs(gaps=0.03), group, ("a", "b"), methods=["dvepb", "limma"], **options)
    for outcome in (both.results["dvepb"], both):
        outcome.report(tmp_path / "r.html")
        shown = table_of(tmp_path / "r.html")["limma's adj.P.Val"]
        assert_allclose(shown, both.table.loc[shown.index, "adj.P.Val.limma"], rtol=1e-5)


def test_a_long_table_keeps_its_discoveries_and_says_that_it_is_thinned(
    report, tmp_path, monkeypatch
):
    monkeypatch.setattr("epb_bio.report.rows._MOST_ROWS", 100)
    report[0].report(tmp_path / "r.html")
    (section,) = data_of(tmp_path / "r.html")["sections"]
    names = table_of(tmp_path / "r.html").index
    assert set(report[0].top_table(None, p_value=0.1).index) < set(names)
    assert f"has {len(names)} of the 400 features: every discovery" in section["thinned"]


def test_the_sample_map_is_a_pca_and_the_gene_plot_has_the_values():
    y = logs()
    y["s5"] += 5
    with pytest.warns(epb.EPBWarning, match="'s5'"):
        result = epb.fit_model(y, "~ group", samples=SAMPLES).test("A - B")
    centred = y.sub(y.mean(axis=1), axis=0)
    eigenvalues = np.linalg.eigvalsh(centred.T @ centred)[::-1]
    assert_allclose(
        (result.observed.sample_map().places ** 2).sum(axis=0), eigenvalues[:2] / len(y)
    )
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
    assert f"be {word} in KO than in WT" in section["answer"]
    assert "<li>Left out 1 sample(s) with no group" in (tmp_path / "r.html").read_text("utf-8")
