"""A stranger's first steps: build, install and run, outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.documents import PIECES, installs
from tests.helpers import ROOT

pytestmark = pytest.mark.packaging

# Run with an empty PATH, so without R. Any use of a socket fails.
OFFLINE_DEMO = """import importlib.util, runpy, sys
assert not any(map(importlib.util.find_spec, ["matplotlib", "mosek", "rpy2"]))
sys.addaudithook(lambda event, _: event in ("socket.connect", "socket.getaddrinfo") and 1 / 0)
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")"""
MODEL_AND_REPORT = """import epb_bio as epb
epb.fit_model(epb.datasets.leukemia()[:, :500], "~ group").report("report.html", "group")"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def r_environment(folder):
    """Variables for an R that has a new library, and has been told of no Python."""
    (folder / "library").mkdir()
    inherited = ("MAKEFLAGS", "RETICULATE_PYTHON", "VIRTUAL_ENV")
    r_folders = {"R_LIBS": str(folder / "library"), "R_USER_DATA_DIR": str(folder / "r data")}
    return {name: value for name, value in os.environ.items() if name not in inherited} | r_folders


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
        run(python, "-c", MODEL_AND_REPORT, cwd=tmp_path)
        assert "Apache ECharts" in (tmp_path / "report.html").read_text(encoding="utf-8")
        run(python, "-m", "pip", "uninstall", "--yes", "epb_bio")


@pytest.mark.r_package
def test_the_readme_works_on_a_clean_clone_and_r_finds_its_python(clone, tmp_path):
    blocks = [(piece[1], piece[2]) for piece in PIECES.finditer((ROOT / "README.md").read_text())]
    commands = "".join(code for language, code in blocks if language == "sh" and installs(code))
    # `make test` is what is running this test.
    assert "\nmake test\n" in (ROOT / ".ci/run").read_text()
    commands = commands.replace("make test ", ": ")
    # Otherwise the README's pip would install into the environment that runs these tests.
    run(sys.executable, "-m", "venv", clone / ".venv")
    env = r_environment(tmp_path) | {"PATH": f"{clone}/.venv/bin:{os.environ['PATH']}"}
    assert "dvepb             402" in run("bash", "-e", input=commands, cwd=clone, env=env)

    # With the clone gone, epbInstall()'s environment must win over others that reticulate sees.
    shutil.rmtree(clone)
    run(sys.executable, "-m", "venv", "--without-pip", other := tmp_path / "other")
    env |= {"VIRTUAL_ENV": str(other), "RETICULATE_PYTHON_FALLBACK": str(other / "bin/python")}
    example = next(code for language, code in blocks if language == "r")
    said = run("Rscript", "-", input=f"{example}\ncat(reticulate::py_exe())", cwd=tmp_path, env=env)
    assert "38994_at" in said
    assert "r data" in said

    # But not over one that the user names, which is then named in the error.
    code = """reticulate::use_virtualenv(commandArgs(TRUE))
        tryCatch(epbbio::epbVoom(diag(6)), epbSetupError = function(e) cat(e$message))"""
    said = run("Rscript", "-e", code, other, cwd=tmp_path, env=env)
    assert f"The Python is {other}" in said
    assert "Remove that setting" in said


@pytest.mark.r_package
@pytest.mark.parametrize("route", ["tarball", "git"])
def test_the_r_package_carries_a_working_engine_by_each_route(route, clone, tmp_path):
    assert not [path for path in clone.rglob("*") if path.is_symlink()]
    env = r_environment(tmp_path)
    if route == "tarball":
        run("R", "CMD", "build", "--no-build-vignettes", clone / "r_bridge", cwd=tmp_path, env=env)
        run("R", "CMD", "INSTALL", "--no-docs", *tmp_path.glob("*.tar.gz"), env=env)
    else:
        # The dependencies are there already, so empty repositories keep this off the network.
        parts = ("bioc", "data/annotation", "data/experiment", "workflows", "books")
        for part in (".", *(f"packages/3.16/{name}" for name in parts)):
            (folder := tmp_path / "empty" / part / "src/contrib").mkdir(parents=True)
            (folder / "PACKAGES").touch()
        code = """url <- commandArgs(TRUE); options(repos = c(CRAN = url[2]), BioC_mirror = url[2])
            remotes::install_git(url[1], 'r_bridge', dependencies = FALSE)"""
        urls = clone.as_uri(), (tmp_path / "empty").as_uri()
        run("Rscript", "-e", code, *urls, env=env | {"R_BIOC_VERSION": "3.16"})
    engine = tmp_path / "library/epbbio/python"
    for name in ("pyproject.toml", "epb_bio"):
        run("diff", "--recursive", clone / name, engine / name)
    shutil.rmtree(clone)
    code = """cat(nrow(epbbio::epbVoom(matrix(rpois(600, 50), 100), rep(1:2, 3))),
        epbbio:::bridge$api$r_folder())"""
    env |= {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(engine)}
    assert run("Rscript", "-e", code, cwd=tmp_path, env=env) == f"100 {engine}/epb_bio/r"


@pytest.mark.r_package
def test_r_says_what_to_run_when_the_python_package_is_missing(tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "empty")
    code = """tryCatch(epbbio::epbFit(diag(6), rep(1:2, 3), 1:2),
        epbSetupError = function(e) cat(e$message))"""
    env = os.environ | {"RETICULATE_PYTHON": str(tmp_path / "empty/bin/python")}
    assert "Run epbbio::epbInstall()" in run("Rscript", "-e", code, cwd=tmp_path, env=env)
