"""The setting in which the docstrings' examples run."""

import os
import sys

import pytest

import epb_bio as epb
from tests.conftest import lack

NEED_R = ("to_r", "against_limma")
DOWNLOAD = ("pbmc_covid", "glioblastoma")


@pytest.fixture(autouse=True)
def _example_setting(request):
    """An example writes in an empty folder, and leaves no figure open."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    if not os.environ.get("CI"):
        _skip_if_lacking(request.node.name.rpartition(".")[2])
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def _skip_if_lacking(name):
    if name in NEED_R and (reason := lack("r")):
        pytest.skip(reason)
    if name in DOWNLOAD:
        try:
            getattr(epb.datasets, name)()
        except OSError:
            pytest.skip("needs its data: go online, or set EPB_BIO_DATA")
