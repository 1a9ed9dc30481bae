"""The size of a report, and the time that Chromium takes to draw it, on simulated data.

python -m benchmarks.report
"""

import shutil

from selenium import webdriver
from selenium.webdriver.common.by import By

import epb_bio as epb
from benchmarks.timing import once, row, run_parts


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless", "no-sandbox", "disable-background-networking", "window-size=1300,900"):
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def pages(folder):
    with chromium() as driver:
        for n in (20_000, 1_000_000):
            data, path = epb.datasets.simulated(k_a=8, k_b=12, features=n), folder / f"{n}.html"
            result = epb.fit(data, "group", ("A", "B"))
            written = once(lambda: result.report(path))  # noqa: B023
            opened = once(lambda: driver.get(path.as_uri()))  # noqa: B023
            row_2 = driver.find_element(By.CSS_SELECTOR, "#features tbody tr:nth-child(2)")
            size = f"{path.stat().st_size / 1e6:.1f} MB; opens in {opened:.1f} s"
            size += f"; a click takes {once(row_2.click):.1f} s"
            row(f"A report of {n:,} × 20", f"{written:.3g} s", "", size)


if __name__ == "__main__":
    run_parts(pages)
