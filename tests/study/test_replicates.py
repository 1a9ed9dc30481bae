"""The benchmark on real replicates: its experiments, its records, and a small seeded run."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from benchmarks.replicates import data, records, tables
from benchmarks.replicates.cells import CELLS
from benchmarks.replicates.experiments import Plan, draw
from benchmarks.replicates.limma import fit_limma
from benchmarks.replicates.methods import analyse, fit_ours


@pytest.fixture(autouse=True)
def _replicates(data_file):
    data_file("replicates/tcga_brca.csv.gz")


def measure(name, runs, methods):
    outcomes = records.as_frame([row for run in range(runs) for row in analyse(name, run, methods)])
    assert (outcomes["error"] == "").all()
    return tables.summarise(outcomes).loc[name]


def difference(experiment):
    """The mean log count in A less that in B, after the typical gene's is taken away."""
    logs, in_a = np.log2(experiment.counts.to_numpy() + 0.5), experiment.tested == 1
    gap = logs[:, in_a].mean(axis=1) - logs[:, ~in_a].mean(axis=1)
    return gap - np.median(gap)


def test_the_yeast_is_the_wild_type_without_the_excluded_cultures():
    names = data.pool("yeast").counts.columns
    assert len(names) == 42
    assert names.str.startswith("WT").all()


def test_tumours_and_normals_have_equal_means_unequal_variances_and_no_patient_twice():
    pool = data.pool("breast")
    logs = np.log2(pool.counts.to_numpy() + 0.5)
    tumour, normal = logs[:, pool.condition == "tumour"], logs[:, pool.condition == "normal"]
    gap = np.abs(tumour.mean(axis=1) - normal.mean(axis=1))
    assert (gap <= 0.06 * logs.std(axis=1) + 1e-12).all()
    assert np.median(tumour[pool.expressed].var(axis=1) / normal[pool.expressed].var(axis=1)) > 1.5
    assert pool.counts.columns.str[:12].nunique() == pool.counts.shape[1] == 53


def test_the_means_vary_as_those_of_independent_samples_would():
    pool, rng, ratios = data.pool("breast"), np.random.default_rng(1), []
    variance = sum(
        pool.residuals[:, pool.condition == name].var(axis=1, ddof=1) / 10
        for name in ("tumour", "normal")
    )
    for _ in range(100):
        experiment = draw(Plan("breast", (10, 10), effects=False, genes=500), rng)
        rows = pool.counts.index.get_indexer(experiment.counts.index)
        ratios.append(np.mean(difference(experiment) ** 2 / variance[rows]))
    # Without the correction for drawing from a finite pool, this would be about 1 − 10/26.
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_thinning_gives_a_tenth_of_the_genes_their_effects():
    experiment = draw(Plan("yeast", (10, 10)), np.random.default_rng(2))
    changed = experiment.effect != 0
    assert changed.sum() == 250
    slope = np.polyfit(experiment.effect[changed], difference(experiment)[changed], 1)[0]
    assert slope == pytest.approx(1, abs=0.1)


def test_a_split_without_effects_is_the_real_counts_and_is_seeded():
    cell = CELLS["yeast 3v9 null"]
    counts = cell.experiment(0).counts
    assert_frame_equal(counts, data.pool("yeast").counts.loc[counts.index, counts.columns])
    assert_frame_equal(counts, cell.experiment(0).counts)
    assert list(counts) != list(cell.experiment(1).counts)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
@pytest.mark.parametrize("name", ["breast 3v9 batch", "yeast 3v6v3", "breast 4v12 slope"])
def test_limma_is_given_the_same_model_as_ours(name):
    experiment = CELLS[name].experiment(0)
    limma = fit_limma(experiment, filtered=True)
    ours = fit_ours(experiment, limma.values, weights=limma.weights, method="moderated_t")
    np.testing.assert_allclose(ours.table["P.Value"], limma.p, rtol=1e-6)


@pytest.mark.r
def test_records_are_resumed_and_limmas_outlast_ours(tmp_path):
    path, name, methods = tmp_path / "records.csv", "yeast 3v3", ["limma", "default"]

    def lacking(runs):
        return records.pending(records.load(path), [CELLS[name]], methods, runs / CELLS[name].runs)

    records.extend(path, lacking(1))
    assert lacking(2) == [(name, 1, methods)]
    first = records.load(path)
    records.forget(path, [name], ["default"])
    assert lacking(1) == [(name, 0, ["default"])]
    records.extend(path, lacking(1))
    assert_frame_equal(records.load(path).drop(columns="seconds"), first.drop(columns="seconds"))


def test_the_tables_average_over_runs_and_count_errors_apart():
    shared = {"cell": "yeast 3v3", "method": "default", "changed": 10}
    outcomes = [
        {"found": 10, "false": 4, "warnings": "copies prior", "sample_warnings": "copies"},
        {"found": 0, "false": 0},
        {"error": "LinAlgError"},
    ]
    text = tables.report(records.as_frame([shared | outcome for outcome in outcomes]))
    assert "| yeast 3v3 | 2 | 0.200 ± 0.200 / 0.30 / 50% |" in text
    assert "| yeast 3v3 | Default | `copies` 50.0%, `prior` 50.0% |" in text
    assert "| Yeast | 2 | 50.0% | `copies` 50.0% |" in text
    assert "| yeast 3v3 | default | LinAlgError | 1 |" in text


@pytest.mark.r
def test_limma_loses_the_fdr_with_3_tumours_against_9_normals():
    table = measure("breast 3v9", 20, ["limma", "guard"])
    assert table.loc["limma", "fdr"] > table.loc["guard", "fdr"] + 0.1
    assert table.loc["guard", "fdr"] < 0.1 + 2 * table.loc["guard", "se"]
    assert table.loc["guard", "power"] > 0.25


def test_the_guard_mends_the_fdr_with_9_tumours_against_3_normals():
    table = measure("breast 9v3", 20, ["guard", "paper"])
    assert table.loc["guard", "fdr"] < table.loc["paper", "fdr"] - 0.02
    assert table.loc["guard", "power"] > 0.35
