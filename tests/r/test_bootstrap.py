"""What pak and pkgbuild run before they build the R package."""

import os
import shutil
import subprocess

import pytest

from tests.helpers import ROOT


@pytest.mark.r_package
def test_bootstrap_copies_the_engine_and_restores_the_mode_that_pak_drops(tmp_path):
    package = shutil.copytree(ROOT / "r_bridge", tmp_path / "r_bridge")
    (package / "configure").chmod(0o644)
    (tmp_path / "epb_bio").mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE", "epb_bio/__init__.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    subprocess.run(["Rscript", "bootstrap.R"], cwd=package, check=True)
    assert os.access(package / "configure", os.X_OK)
    assert (package / "inst/python/epb_bio/__init__.py").is_file()
