import os
import shlex
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import epb_bio as epb
from epb_bio.cli import main
from epb_bio.r.session import check_limma

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("quick")


@cache
def lack(need):
    """Why the tests with this marker cannot run here, or None."""
    if need == "r":
        try:
            check_limma()
        except ImportError:
            return "needs R, limma, edgeR and rpy2"
    if need == "r_package":
        probe = ["Rscript", "-e", "library(epbbio)"]
        if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
            return "needs the R package epbbio"
    if need == "browser" and not (shutil.which("chromium") and shutil.which("chromedriver")):
        return "needs Chromium and ChromeDriver"
    if need == "mosek_licence":
        import mosek

        try:
            mosek.Env().checkoutlicense(mosek.feature.pts)
        except mosek.Error:
            return "needs a MOSEK licence"
    return None


def pytest_runtest_setup(item):
    for marker in item.iter_markers():
        if reason := lack(marker.name):
            pytest.skip(reason)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("mosek_licence"):
        report.outcome, report.longrepr = "failed", f"CI allows no skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def pbmc_all():
    try:
        return epb.datasets.pbmc_covid()
    except OSError:
        pytest.skip("needs the PBMC data: go online, or set EPB_BIO_DATA")


@pytest.fixture(scope="session")
def pbmc(pbmc_all):
    """The paper's 9,234 genes and 8 samples."""
    return pbmc_all[pbmc_all.obs["group"] != "Asymptomatic", pbmc_all.X.sum(axis=0) > 50].copy()


@pytest.fixture(scope="session")
def data_file():
    def find(name):
        path = Path(os.environ.get("EPB_BIO_DATA", ""), name)
        if not path.is_file():
            pytest.skip(f"needs {name} in the folder that EPB_BIO_DATA names")
        return path

    return find


@pytest.fixture(scope="session")
def r():
    from rpy2 import robjects

    robjects.r("suppressMessages({library(limma); library(edgeR)})")
    # From limma 3.66 the adaptive span is the default, and overrides the one that is given.
    robjects.r("""fixedVoom <- function(..., span = 0.5) {
        if (is.null(formals(voom)$adaptive.span)) voom(..., span = span)
        else voom(..., span = span, adaptive.span = FALSE)
    }""")
    return robjects.r


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, checks its status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        said = capsys.readouterr()
        assert stop.value.code == status, said.err
        return said

    return run
