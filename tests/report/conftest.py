"""A real browser, in which a page must raise no error and fetch nothing."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait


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
        for path in self.folder.glob(name):
            path.unlink()
        self.find(selector).click()
        return WebDriverWait(self.driver, 30, 0.05).until(
            lambda _: next((path for path in self.folder.glob(name) if path.stat().st_size), None)
        )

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
