import os
import re
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import epb_bio as epb
from tests.helpers import GROUP, counts

MARKUP = "</script><script>document.title='run'</script>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    x = counts().rename(index={"g0": MARKUP}).assign(**{"<b>note</b>": "<img src=x>"})
    result = epb.fit(x, GROUP.replace("KO", MARKUP), (MARKUP, "WT"), weights="voom_by_group")
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.report(path)
    return result, path


def test_the_page_is_self_contained_and_says_what_was_done(report):
    page = report[1].read_text(encoding="utf-8")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert MARKUP not in page
    for words in (
        "too few counts",
        "is typically",
        "certified optimal",
        "You Y",
        "Ling W",
        "numpy",
    ):
        assert words in page


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync disable-dev-shm-usage"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [*flags.split(), f"user-data-dir={tmp_path}"]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.mark.browser
def test_the_table_can_be_searched_sorted_and_paged(report, browser):
    result, path = report
    browser.get(path.as_uri())

    def find(selector):
        return browser.find_elements(By.CSS_SELECTOR, f".features {selector}")

    def names():
        return [cell.text for cell in find("td:first-child")]

    assert browser.title.startswith(MARKUP)
    assert (
        browser.execute_script("return [...document.images].map(i => i.naturalWidth > 0)")
        == [True] * 6
    )
    assert names() == list(result.top_table(20).index)
    find(".next")[0].click()
    assert names() == list(result.top_table(40).index[20:])
    next(heading for heading in find("th") if heading.text == "logFC").click()
    assert names()[0] == result.table["logFC"].idxmin()
    find("input")[0].send_keys("<SCRIPT>")
    assert names() == [MARKUP]
    assert browser.get_log("browser") == []


@pytest.mark.parametrize(("alternative", "word"), [("greater", "higher"), ("less", "lower")])
def test_the_methods_paragraph_has_the_direction_and_the_scaling(alternative, word, tmp_path):
    options = {"weights": "voom", "alternative": alternative, "size_factors": [1] * 9}
    with pytest.warns(epb.EPBWarning):
        result = epb.fit(counts(), [*GROUP[:-1], None], ("KO", "WT"), method="welch", **options)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "KO was compared with WT" in page
    assert f"one-sided, for {word} values in KO" in page
    assert "scaled by the given size factors, and" in page
    assert '<ul class="warnings"><li>Left out 1 sample(s) with no group' in page
