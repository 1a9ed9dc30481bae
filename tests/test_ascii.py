"""What is printed is ASCII, but for users' own names, so that any console can show it."""

import ast
import os
import subprocess
import sys

import pytest

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, METHODS, ROOT, counts, log_values

PACKAGE = ROOT / "epb_bio"
# Text that is drawn or goes into HTML.
DRAWN = {"−log10 p", "−log10 p, ", "−log10 p, limma", "…", "√(standard deviation of log2 CPM)"}
IN_HTML = {PACKAGE / "report/methods.py", PACKAGE / "report/wording.py"}


def test_no_message_in_the_source_has_another_character():
    found = []
    for path in set(PACKAGE.rglob("*.py")) - IN_HTML:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        constants = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
        for text in (c for c in constants if isinstance(c, str) and not c.isascii()):
            # The readers look for signs, such as the typographer's minus, and print none of them.
            is_sought = ("readers" in path.parts or "design" in path.parts) and not (
                any(map(str.isalpha, text))
            )
            if not is_sought and text not in DRAWN:
                found.append((path.name, text))
    assert found == []
    assert all(path.read_bytes().isascii() for path in (ROOT / "r_bridge/R").glob("*.R"))


def test_every_summary_is_ascii():
    model = epb.fit_model(log_values(), "~ g", samples={"g": GROUP}, method="moderated_t")
    both = epb.compare(log_values(), GROUP, CONTRAST, methods=METHODS)
    shown = [model, model.test("KO - WT"), both, epb.voom(counts(), GROUP), *both.results.values()]
    shown.append(both.results["dvepb"].prior)
    assert [text for text in map(repr, shown) if not text.isascii()] == []


@pytest.mark.parametrize(
    "line", ["fit --help", "fit y.csv --samples s.csv --contrast KO WT --method behrens_fisher"]
)
def test_the_command_prints_ascii_to_a_windows_console(line, tmp_path):
    log_values().to_csv(tmp_path / "y.csv")
    GROUP.to_frame("group").to_csv(tmp_path / "s.csv")
    ended = subprocess.run(
        [sys.executable, "-m", "epb_bio", *line.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert (ended.stdout + ended.stderr).isascii()
    assert b"\\u" not in ended.stderr
