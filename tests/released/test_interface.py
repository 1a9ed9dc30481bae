"""A program that was written against a release keeps working."""

import json
import os
import subprocess

import pytest

from tests.released import interface, records
from tests.released.cases import RELEASES

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
@pytest.mark.parametrize(
    "door", ["python", "command", pytest.param("r", marks=pytest.mark.r_package)]
)
def test_nothing_is_removed_renamed_or_given_another_default(release, door):
    released = json.loads((release / f"{door}.json").read_text())
    assert released
    assert interface.breaks(released, getattr(interface, f"{door}_interface")()) == []


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, d=0, *, e=3, c=2: None, None),
        (lambda a=0, b=1, c=2: None, None),
        (lambda a, b=1: None, "f has lost c"),
        (lambda a, b=1, *, k=2: None, "f has lost c"),
        (lambda a, b=2, *, c=2: None, "f has changed the default of b"),
        (lambda a, d=0, b=1, *, c=2: None, "f has moved b"),
        (lambda a, b=1, *, c=2, d: None, "f now requires d"),
    ],
)
def test_an_addition_passes_and_any_other_change_is_a_break(later, fault):
    released = {"f": interface.parameters(lambda a, b=1, *, c=2: None)}
    assert interface.breaks(released, {"f": interface.parameters(later)}) == [fault] * bool(fault)
    assert interface.breaks(released, {}) == ["f is gone"]


@each_release
@pytest.mark.r_package
def test_a_released_r_package_runs_on_this_python_package(release, tmp_path):
    subprocess.run(["R", "CMD", "INSTALL", "-l", tmp_path, release / "epbbio.tgz"], check=True)
    script = """
        library(epbbio, lib.loc = getwd())
        # It would refuse any other version. What is tested is that its calls still work.
        assignInNamespace("checkPythonVersion", function(found) NULL, "epbbio")
        saved <- readRDS(Sys.getenv("SAVED"))
        group <- rep(c("KO", "WT"), 5)
        fit <- epbFit(saved$counts, group, c("KO", "WT"), weights = "voom")
        v <- epbVoom(saved$counts, group)
        again <- epbFit(saved$counts, group, c("KO", "WT"), weights = "voom", prior = fit$prior)
        lent <- epbFit(
            saved$counts, group, c("KO", "WT"), weights = "voom", prior = saved$fit$prior
        )
        both <- epbCompare(v, group, c("KO", "WT"), methods = c("dvepb", "limma"))
        cat(
            all.equal(epbTopTable(lent, number = Inf, confint = TRUE), saved$top, tolerance = 1e-6),
            all.equal(again$table, fit$table),
            all.equal(both$table$P.Value.limma, limma::eBayes(limma::lmFit(
                v, cbind(1, group == "KO")
            ))$p.value[, 2], check.attributes = FALSE)
        )"""
    env = os.environ | {"SAVED": str(release / "fit.rds")}
    said = subprocess.check_output(["Rscript", "-"], input=script, text=True, cwd=tmp_path, env=env)
    assert said == "TRUE TRUE TRUE"


@pytest.mark.parametrize("release", records.RELEASES, ids=lambda path: path.name)
@pytest.mark.r_package
def test_a_released_r_package_fits_models_as_this_one_does_and_opens_its_fits(release, tmp_path):
    subprocess.run(["R", "CMD", "INSTALL", "-l", tmp_path, release / "epbbio.tgz"], check=True)
    current = tmp_path / "current.rds"
    records.run_r("saveRDS(freshAnswers(), commandArgs(TRUE))", release, current)
    script = """
        library(epbbio, lib.loc = dirname(commandArgs(TRUE)))
        assignInNamespace("checkPythonVersion", function(found) NULL, "epbbio")
        expectSame(freshAnswers(), readRDS(commandArgs(TRUE)), 1e-9)
        expectSame(savedAnswers(), readRDS("answers.rds"), 1e-6)"""
    assert records.run_r(script, release, current) == "same\nsame\n"
