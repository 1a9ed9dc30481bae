"""The README's examples. Those in Python and the shell need no R, so they run on every Python."""

import pytest

from tests.documents import run_document
from tests.helpers import ROOT

README = ROOT / "README.md"


@pytest.mark.parametrize(
    ("without", "written"),
    [
        pytest.param(
            ["r"], {"leukemia.h5ad", "results.xlsx", "report.html"}, id="Python and shell"
        ),
        pytest.param(["python", "sh"], {"report.html"}, id="R", marks=pytest.mark.r_package),
    ],
)
def test_the_examples_run_and_write_their_files(without, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_document(README, without=without) == README.read_text(encoding="utf-8")
    assert written <= {path.name for path in tmp_path.iterdir()}
