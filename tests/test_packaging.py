"""A stranger's first steps: build, install and run, outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.documents import PIECES
from tests.helpers import ROOT

pytestmark = pytest.mark.packaging

# Run with an empty PATH, so without R. Any use of a socket fails.
OFFLINE_DEMO = """import importlib.util, runpy, sys
assert not any(map(importlib.util.find_spec, ["matplotlib", "mosek", "rpy2"]))
sys.addaudithook(lambda event, _: event in ("socket.connect", "socket.getaddrinfo") and 1 / 0)
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    """A git repository with the project's files as they are now."""
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    folder = tmp_path / "clone"
    for name in filter(lambda name: os.path.lexists(ROOT / name), listed.split("\0")[:-1]):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", *command, cwd=folder)
    return folder


def test_a_wheel_an_sdist_and_a_git_url_each_run_the_demo_offline(clone, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", clone)
    run(sys.executable, "-m", "venv", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    for source in (*sorted((tmp_path / "dist").iterdir()), f"git+{clone.as_uri()}"):
        run(python, "-m", "pip", "install", source, cwd=tmp_path)
        demo = python, "-c", OFFLINE_DEMO, python.with_name("epb-bio"), "demo"
        assert "dvepb             402" in run(*demo, cwd=tmp_path, env={"PATH": ""})
        run(python, "-m", "pip", "uninstall", "--yes", "epb_bio")


@pytest.mark.r_package
def test_the_readme_works_on_a_clean_clone(clone, tmp_path):
    blocks = [(piece[1], piece[2]) for piece in PIECES.finditer((ROOT / "README.md").read_text())]
    commands = "".join(code for language, code in blocks if language == "sh")
    # `make test` is what is running this test.
    assert "\nmake test\n" in (ROOT / ".ci/run").read_text()
    commands = commands.replace("make test ", ": ")
    (tmp_path / "library").mkdir()
    inherited = ("MAKEFLAGS", "RETICULATE_PYTHON", "VIRTUAL_ENV")
    env = {name: value for name, value in os.environ.items() if name not in inherited} | {
        "PATH": f"{clone}/.venv/bin:{os.environ['PATH']}",
        "R_LIBS": str(tmp_path / "library"),
        "R_USER_DATA_DIR": str(tmp_path / "r data"),
    }
    assert "dvepb             402" in run("bash", "-e", input=commands, cwd=clone, env=env)

    # With the clone gone, only the environment that epbInstall() made has the Python package.
    shutil.rmtree(clone)
    example = next(code for language, code in blocks if language == "r")
    said = run("Rscript", "-", input=f"{example}\ncat(reticulate::py_exe())", cwd=tmp_path, env=env)
    assert "38994_at" in said
    assert "r data" in said


@pytest.mark.r_package
def test_r_says_what_to_run_when_the_python_package_is_missing(tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "empty")
    code = """tryCatch(epbbio::epbFit(diag(6), rep(1:2, 3), 1:2),
        epbSetupError = function(e) cat(e$message))"""
    env = os.environ | {"RETICULATE_PYTHON": str(tmp_path / "empty/bin/python")}
    assert "Run epbbio::epbInstall()" in run("Rscript", "-e", code, cwd=tmp_path, env=env)
