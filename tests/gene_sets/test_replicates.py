"""The benchmark of gene sets on real replicates: its experiments, and a small seeded run."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.gene_sets import tables
from benchmarks.gene_sets.experiments import FEW, SETTINGS, experiment
from benchmarks.gene_sets.methods import analyse
from benchmarks.replicates import records


@pytest.fixture(autouse=True)
def _replicates(data_file):
    data_file("replicates/go_bp.gmt.gz")


def measure(name, runs, methods):
    outcomes = [row for run in range(runs) for row in analyse(name, run, methods)]
    return tables.summarise(records.as_frame(outcomes)).loc[name]


def test_the_sets_that_are_marked_as_shifted_are_those_that_move():
    drawn = experiment(SETTINGS["lines 4v4"], "shifted", 0)
    assert (drawn.shifted.sum(), drawn.shifted[:FEW].sum()) == (12, 3)
    values = drawn.values.to_numpy()
    t = stats.ttest_ind(values[:, :4], values[:, 4:], axis=1).statistic
    moved = np.array([abs(t[rows].mean()) for rows in drawn.sets])
    assert np.median(moved[drawn.shifted]) > np.quantile(moved[~drawn.shifted], 0.95)


@pytest.mark.parametrize("name", ["lines 4v4 nothing", "breast 3v9 random"])
def test_without_shifted_sets_few_runs_find_any(name):
    table = measure(name, 10, ["ours 2000", "ours 50"])
    for share in table["any"]:
        assert stats.binomtest(round(10 * share), 10, 0.12, "greater").pvalue > 0.05


@pytest.mark.r
def test_camera_finds_sets_by_default_where_nothing_differs():
    assert measure("lines 4v4 nothing", 4, ["camera 2000"]).loc["camera 2000", "any"] >= 0.5


@pytest.mark.r
def test_the_power_is_above_that_of_camera_with_the_correlation_estimated():
    power = measure("lines 4v4 shifted", 4, ["ours 2000", "camera_estimated 2000"])["power"]
    assert power["ours 2000"] > power["camera_estimated 2000"] + 0.2


def test_the_table_has_the_shares_of_runs_and_the_power():
    outcomes = [
        {"cell": "lines 4v4 nothing", "changed": 0, "found": 7, "false": 7},
        {"cell": "lines 4v4 nothing", "changed": 0, "found": 0, "false": 0},
        {"cell": "lines 4v4 shifted", "changed": 12, "found": 10, "false": 1},
    ]
    text = tables.report(records.as_frame([{"method": "ours 2000"} | row for row in outcomes]))
    assert "| lines 4v4 | 2,000 | 0.50 / – / 0.75 |" in text
