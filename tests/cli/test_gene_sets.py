import re
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import epb_bio as epb
from epb_bio.cli import analyses
from tests.helpers import CONTRAST, GROUP, counts

DATA = "fit counts.csv --samples samples.csv --weights voom"
FIT = f"{DATA} --contrast KO WT"
FLAGS = "--gene-sets sets.gmt --gene-key symbol"
SYMBOLS = [f"SYM{k}" for k in range(400)]
SETS = {"=1+1" if k == 9 else f"set {k}": SYMBOLS[40 * k : 40 * k + 40] for k in range(10)}
pytestmark = pytest.mark.filterwarnings("default::epb_bio.EPBWarning")


@pytest.fixture
def run(command):
    table = counts()
    table.insert(0, "symbol", SYMBOLS)
    table.to_csv("counts.csv")
    pd.DataFrame({"group": GROUP, "batch": list("abcabcabc")}).to_csv("samples.csv")
    lines = ("\t".join([name, "", *genes]) + "\n" for name, genes in SETS.items())
    Path("sets.gmt").write_text("".join(lines))
    return command


@pytest.fixture
def adata(run):
    return epb.read_table("counts.csv", "samples.csv")


def assert_is_of(table, result):
    expected = epb.gene_sets(result, SETS, key="symbol").top_table(None)
    table, expected = (part.astype({"leading": str}) for part in (table, expected))
    assert_frame_equal(
        table, expected, check_dtype=False, check_index_type=False, check_categorical=False
    )


@pytest.mark.parametrize("out", ["r.xlsx", "r.h5ad", "r.1.csv.gz"])
def test_the_sets_go_with_the_genes_in_every_format(run, adata, out):
    said = run(f"{FIT} {FLAGS} --out {out}")
    result = epb.fit(adata, "group", CONTRAST, weights="voom")
    if out == "r.xlsx":
        sheets = pd.read_excel(out, sheet_name=None, index_col=0)
        assert list(sheets) == ["results", "Gene sets"]
        genes, sets = sheets.values()
    elif out == "r.h5ad":
        stored = anndata.read_h5ad(out)
        genes, sets = epb.restore(stored).table, epb.restore(stored, "gene_sets").top_table(None)
    else:
        genes, sets = (pd.read_csv(path, index_col=0) for path in (out, "r.1.gene_sets.csv.gz"))
    assert_is_of(sets, result)
    np.testing.assert_allclose(genes["P.Value"], result.table["P.Value"])
    assert "400 of the sets' 400 genes" in said.err


@pytest.mark.parametrize(
    "test", ["--contrast KO WT", "--design '~ batch + group' --test batch --test 'KO - WT'"]
)
def test_the_report_shows_the_sets(run, test):
    run(f"{DATA} {test} {FLAGS} --out r.xlsx --report r.html")
    assert '"set 7"' in Path("r.html").read_text(encoding="utf-8")


def test_standard_output_keeps_its_one_table(run):
    said = run(f"{FIT} {FLAGS}")
    assert said.out == run(FIT).out
    assert re.search(r"\nset 0 +\d+ +Up", said.err)
    assert "pass --out" in said.err


def test_each_contrast_of_a_model_has_its_sets_but_an_f_test_has_none(run, adata):
    model = f"{DATA} {FLAGS} --design '~ batch + group' --test batch"
    said = run(f"{model} --test 'KO - WT' --out r.tsv")
    assert "'batch' is an F-test" in said.err
    table = pd.read_csv("r.gene_sets.tsv", sep="\t", index_col=0)
    assert set(table.pop("test")) == {"KO - WT"}
    assert_is_of(table, epb.fit_model(adata, "~ batch + group", weights="voom").test("KO - WT"))
    advice = re.search(r"as with (--test .*)\.\n", run(model, 1).err)[1]
    run(f"{model} {advice} --out r.h5ad")
    assert len(epb.restore(anndata.read_h5ad("r.h5ad"), "gene_sets_2").table) == len(SETS)


def test_each_cell_type_has_its_sets(run, adata):
    other = adata.copy()
    other.X = other.X[:, ::-1].copy()
    parts = {"B": adata, "T": other}
    both = anndata.concat(parts, label="type", index_unique="-", merge="same")
    both.write_h5ad("both.h5ad")
    run(f"fit both.h5ad --by type --contrast KO WT {FLAGS} --out r.csv --report r.html")
    assert '"set 7"' in Path("r.html").read_text(encoding="utf-8")
    table = pd.read_csv("r.gene_sets.csv", index_col=0)
    assert_is_of(table, epb.fit_by(both, "group", CONTRAST, by="type"))


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        ("--gene-sets absent.gmt", "no such file"),
        ("--gene-sets samples.csv", "GMT file has"),
        ("--gene-sets sets.gmt", "Pass --gene-key 'symbol'."),
        ("--gene-sets sets.gmt --gene-key Symbols", "--gene-key must name a column"),
        ("--gene-key symbol", "need --gene-sets"),
        (f"{FLAGS} --max-set-size 3", "--max-set-size"),
        ("--gene-sets r.gene_sets.tsv --out r.tsv", "also an input"),
        ("--gene-sets r.tsv --out r.tsv", "also an input"),
    ],
)
def test_mistakes_are_found_before_the_fit(run, monkeypatch, flags, fault):
    monkeypatch.delattr(analyses, "fit_groups")
    assert fault in run(f"{FIT} {flags}", 1).err


def test_the_advice_on_sizes_works(run):
    assert "Change --min-set-size or" in run(f"{FIT} {FLAGS} --min-set-size 50", 1).err
    assert "of 10 sets" in run(f"{FIT} {FLAGS} --min-set-size 5").err
