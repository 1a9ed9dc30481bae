import inspect
import io
import shlex
import subprocess
import sys

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from epb_bio.cli import analyses
from tests.helpers import CONTRAST, GROUP, PBMC_CONTRAST, counts, log_values, p_values, weights

COLUMNS = ["logFC", "AveExpr", "t", "P.Value", "adj.P.Val", "z"]
FIT = "fit counts.csv --samples samples.csv --contrast KO WT --weights voom"
pytestmark = pytest.mark.filterwarnings("default::epb_bio.EPBWarning")


@pytest.fixture
def run(command):
    counts().to_csv("counts.csv")
    pd.DataFrame({"group": GROUP, "batch": [1, 2, 3, 1, 2, 3, 1, 2, 3]}).to_csv("samples.csv")
    return lambda line, status=0: command(shlex.join(line.split()), status)


def table_of(said):
    return pd.read_csv(io.StringIO(said.out), sep="\t", index_col=0)


@pytest.mark.parametrize(
    ("source", "target"),
    [("csv", "xlsx"), ("tsv.gz", "h5ad"), ("xlsx", "csv.gz"), ("h5ad", "csv"), ("rds", "tsv")],
)
def test_the_pbmc_counts_give_fits_table_in_every_format(run, pbmc_all, data_file, source, target):
    path, table = f"pbmc.{source}", pbmc_all.to_df().T
    pbmc_all.obs.to_excel("sheet.xlsx")
    if source == "rds":
        path = data_file("counts.rds")
    elif source == "h5ad":
        pbmc_all.write_h5ad(path)
    elif source == "xlsx":
        table.to_excel(path)
    else:
        table.to_csv(path, sep="," if source == "csv" else "\t")
    said = run(
        f"fit {path} --samples sheet.xlsx --contrast Moderate HC --weights voom --out r.{target}"
    )
    assert said.out == ""
    assert "logFC is Moderate minus HC" in said.err
    if target == "h5ad":
        found = anndata.read_h5ad("r.h5ad").var
    elif target == "xlsx":
        found = pd.read_excel("r.xlsx", index_col=0)
    else:
        found = pd.read_csv(f"r.{target}", sep="\t" if target == "tsv" else ",", index_col=0)
    expected = epb.fit(pbmc_all, "group", PBMC_CONTRAST, weights="voom").table
    assert list(found.index) == list(expected.index)
    assert_allclose(found[COLUMNS], expected[COLUMNS], rtol=1e-8)


def test_every_option_of_the_functions_is_a_flag():
    for command, functions in (
        (analyses.fit, [epb.fit, epb.fit_by]),
        (analyses.compare, [epb.fit, epb.compare]),
    ):
        wanted = {name for function in functions for name in inspect.signature(function).parameters}
        assert wanted - set(inspect.signature(command).parameters) <= {"options", "method"}


@pytest.mark.filterwarnings("always::epb_bio.EPBWarning")
def test_options_reach_the_fit(run):
    flags = (
        "--method vrepb --no-filter-genes --span adaptive --trend --lfc 0.2 --no-guard --grid 50"
    )
    said = run(f"{FIT} {flags} --alternative greater --covariates batch --top 20 --confint")
    expected = epb.fit(
        counts(),
        GROUP,
        CONTRAST,
        weights="voom",
        method="vrepb",
        filter_genes=False,
        span="adaptive",
        trend=True,
        lfc=0.2,
        guard=False,
        grid=50,
        alternative="greater",
        covariates=[1, 2, 3] * 3,
    ).top_table(20, confint=True)
    assert_allclose(table_of(said)[[*COLUMNS, "CI.L"]], expected[[*COLUMNS, "CI.L"]], rtol=1e-8)
    assert "Warning: Covariate 'batch' is used as a number" in said.err
    assert table_of(run(f"{FIT} --factors Batch --group GROUP"))["df_a"].max() == 1


def test_weights_and_priors_come_from_files(run, tmp_path):
    log_values().to_csv("logs.csv")
    weights().iloc[::-1].to_csv("weights.csv")
    line = "fit logs.csv --samples samples.csv --contrast KO WT --weights weights.csv"
    run(f"{line} --out first.h5ad")
    expected = p_values(epb.fit(log_values(), GROUP, CONTRAST, weights=weights()))
    assert_allclose(table_of(run(f"{line} --prior first.h5ad"))["P.Value"], expected, rtol=1e-8)
    (tmp_path / "prior.csv").write_text("ratio,mass\n1.0,1\n")
    known = table_of(run(f"{line} --method vrepb --prior prior.csv"))
    assert_allclose(known["P.Value"], table_of(run(f"{line} --method equal_variance"))["P.Value"])


def test_cells_are_tested_by_type_with_a_sheet_of_donors(run):
    rng = np.random.default_rng(0)
    obs = pd.DataFrame({"donor": GROUP.index.repeat(30), "type": ["B", "T/NK"] * 135}).rename(
        index=str
    )
    cells = anndata.AnnData(rng.poisson(rng.uniform(0.5, 5, 80), (270, 80)), obs)
    cells.write_h5ad("cells.h5ad")
    line = "fit cells.h5ad --samples samples.csv --sample donor --by type --contrast KO WT"
    expected = epb.fit_by(cells, GROUP, CONTRAST, sample="donor", by="type").table
    assert_allclose(table_of(run(line))["adj.P.Val.global"], expected["adj.P.Val.global"])
    run(f"{line} --out types.h5ad --report types.html")
    assert list(epb.restore(anndata.read_h5ad("types.h5ad")).results) == ["B", "T/NK"]


def test_compare_gives_the_aligned_table(run):
    said = run(FIT.replace("fit", "compare") + " --methods dvepb,welch --report both.html")
    expected = epb.compare(counts(), GROUP, CONTRAST, weights="voom", methods=["dvepb", "welch"])
    assert_allclose(table_of(said), expected.table, rtol=1e-8)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (FIT.removesuffix("--weights voom"), "pass --weights voom;"),
        (FIT.replace("--contrast KO WT", ""), "With --contrast 'KO' 'WT',"),
        ("fit counts.csv --weights voom", "Pass --samples with"),
        (FIT.replace("counts", "absent"), "no such file"),
        (f"{FIT} --group grp", "Did you mean 'group'?"),
        (f"{FIT} --grid many", "--grid must be"),
        (f"{FIT} --sort-by size", "--sort-by cannot be"),
        (f"{FIT} --out counts.csv", "also an input"),
        (f"{FIT} --out ./samples.csv", "also an input"),
        (f"{FIT} --out results.doc", "ends in .tsv"),
        (f"{FIT} --out r.tsv --report nowhere/r.html", "Make that folder"),
        ("simulate --sizes 3", "such as 3v9"),
    ],
)
def test_a_mistake_gives_one_message_and_writes_nothing(run, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    said = run(line, status=1)
    assert (said.out, said.err.count("\n")) == ("", 1)
    assert message in said.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_failed_write_leaves_the_old_file_whole(run, tmp_path):
    (tmp_path / "r.tsv").write_text("old")
    script = f"""import resource, signal, epb_bio.cli
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
epb_bio.cli.main({FIT.split()} + ["--out", "r.tsv"])"""
    failed = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert (failed.returncode, failed.stderr[:6]) == (1, "Error:")
    assert (tmp_path / "r.tsv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 3


def test_formulas_stay_text(run):
    counts().rename(index={"g0": "=SUM(A1:A2)"}).to_csv("counts.csv")
    run(f"{FIT} --out r.xlsx")
    cell = openpyxl.load_workbook("r.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=SUM(A1:A2)", "s")
    assert "write .xlsx" in run(f"{FIT} --out r.csv").err


def test_demo_version_and_help(run):
    assert "dvepb             402" in run("demo").out
    assert run("--version").out == f"epb-bio {epb.__version__}\n"
    assert "contrast" in run("fit --help").out


def test_simulate_writes_the_study_its_figure_or_one_experiment(run, tmp_path):
    line = "simulate --scenarios equal --sizes 3v4,3v5 --features 200"
    said = run(f"{line} --runs 2 --methods welch --n-jobs 1 --figure study.png")
    assert table_of(said)["k_b"].tolist() == [4, 5]
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
    run(f"{line} --data one.h5ad")
    assert anndata.read_h5ad("one.h5ad").shape == (7, 200)


def test_importing_the_package_loads_no_heavy_dependency():
    heavy = "{'anndata', 'matplotlib', 'rpy2', 'dask', 'mosek', 'rdata', 'typer', 'joblib'}"
    script = f"import sys, epb_bio; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.filterwarnings("always::epb_bio.EPBWarning")
def test_a_warning_is_said_once(run):
    counts().rename(index={"g5": "__no_feature"}).to_csv("counts.csv")
    assert run(FIT).err.count("not features") == 1


def test_offsets_come_from_a_file_and_size_factors_from_the_sheet(run):
    factors = np.linspace(0.5, 2, 9)
    pd.DataFrame({"group": GROUP, "spikes": factors}).to_csv("samples.csv")
    (counts() * 0 + np.log(factors)).to_csv("offsets.csv")
    expected = p_values(epb.fit(counts(), GROUP, CONTRAST, weights="voom", size_factors=factors))
    for flag in ("--size-factors spikes", "--offset offsets.csv"):
        assert_allclose(table_of(run(f"{FIT} {flag}"))["P.Value"], expected, rtol=1e-6)


def test_the_contrast_finds_its_groups_in_the_names_or_in_any_column(run):
    expected = table_of(run(FIT))
    said = run(FIT.replace("--samples samples.csv", ""))
    assert "KO is 'KO-1', 'KO-2'" in said.err
    pd.testing.assert_frame_equal(table_of(said), expected)
    assert "their names, 'KO-1'" in run("fit counts.csv --contrast a b", 1).err
    for columns in ({"line": GROUP}, {"fastq": GROUP.index, "strandedness": "auto"}):
        pd.DataFrame(columns, GROUP.index).to_csv("samples.csv")
        pd.testing.assert_frame_equal(table_of(run(FIT)), expected)
    pd.DataFrame({"line": GROUP, "mother": GROUP.to_numpy()[::-1]}).to_csv("samples.csv")
    assert "The choices are 'line', 'mother'" in run(FIT, 1).err


def test_a_column_that_a_flag_names_describes_samples_in_rows(run):
    counts().T.assign(edited=(GROUP == "KO").astype(int)).to_csv("rows.csv", index_label="ID")
    found = table_of(run("fit rows.csv --group edited --contrast 1 0 --weights voom"))
    pd.testing.assert_frame_equal(found, table_of(run(FIT)), check_names=False)
