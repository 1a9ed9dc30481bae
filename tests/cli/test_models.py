import io
from pathlib import Path

import anndata
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.helpers import p_values
from tests.models import GROUPS, SAMPLES, counts

FIT = "fit counts.csv --samples samples.csv --weights voom"
TESTS = ["A - B", "(A + B)/2 - C", "group"]
THREE = f"{FIT} --design '~ batch + group' " + " ".join(f"--test '{test}'" for test in TESTS)


@pytest.fixture
def run(command):
    counts().to_csv("counts.csv")
    SAMPLES.to_csv("samples.csv")
    return command


def model_of(design="~ batch + group", **options):
    return epb.fit_model(counts(), design, samples=SAMPLES, weights="voom", **options)


def test_several_tests_go_to_one_workbook_and_one_report(run):
    run(f"{THREE} --confint --out r.xlsx --report r.html")
    sheets, model = pd.read_excel("r.xlsx", sheet_name=None), model_of()
    for test, sheet in zip(TESTS, sheets.values(), strict=True):
        assert_allclose(sheet["P.Value"], p_values(model.test(test)))
        assert ("CI.L" in sheet) == (test != "group")
        assert test in Path("r.html").read_text(encoding="utf-8")


def test_several_tests_go_to_one_long_table_or_one_h5ad(run):
    long, model = pd.read_csv(io.StringIO(run(THREE).out), sep="\t"), model_of()
    assert list(long["test"].unique()) == TESTS
    for test, rows in long.groupby("test"):
        assert_allclose(rows["P.Value"], p_values(model.test(test)))
    run(f"{THREE} --out r.h5ad")
    stored = epb.restore(anndata.read_h5ad("r.h5ad"), "model")
    assert_allclose(p_values(stored.test("C - D")), p_values(model.test("C - D")))


@pytest.mark.parametrize(
    ("flags", "design", "options"),
    [
        ("--design '~ group' --block person", "~ group + (1 | person)", {}),
        ("--design '~ group' --variance drug,batch", "~ group", {"variance": ["drug", "batch"]}),
        ("--design design.csv --method moderated_t", GROUPS, {"method": "moderated_t"}),
    ],
)
def test_the_flags_of_a_model_are_pythons_options(run, flags, design, options):
    GROUPS.to_csv("design.csv")
    table = pd.read_csv(io.StringIO(run(f"{FIT} {flags} --test 'A - C'").out), sep="\t")
    assert_allclose(table["P.Value"], p_values(model_of(design, **options).test("A - C")))


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--design '~ group'", "--test"),
        ("--test age", "--design"),
        ("--design '~ grop' --test age", "'group'"),
        ("--design '~ group' --test 'A - B' --pair person", "in the formula"),
        ("--design '~ group' --test 'A - B' --test 'A - E' --out r.xlsx", "'E'"),
    ],
)
def test_a_bad_model_is_refused_and_writes_nothing(run, flags, advice):
    assert advice in run(f"{FIT} {flags}", status=1).err
    assert not Path("r.xlsx").exists()
