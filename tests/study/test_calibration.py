"""Quick, seeded versions of the checks in docs/calibration.md."""

import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream
from pandas.testing import assert_frame_equal

import epb_bio as epb
from benchmarks import designs
from benchmarks.calibration import ALPHA, measure
from benchmarks.published import beside
from tests.helpers import METHODS

BAYES = ["dvepb", "vrepb"]
WIDE = [
    "5,000 features",
    "Precision weights",
    "Two covariates, 5 v 9",
    "4 pairs",
    "20% missing, 4 v 9",
    "Trend",
    "One-sided",
    "Threshold",
]


@pytest.mark.parametrize("case", WIDE)
def test_fdr_and_coverage_hold_with_each_option(case):
    table = measure(case, 8, BAYES)
    assert (table["fdr"] <= ALPHA + 2 * table["se"]).all()
    assert table["coverage"].between(0.945, 0.955).all()
    assert (table["power"] > 0.1).all()


@pytest.mark.parametrize(("case", "runs"), [("50 features", 100), ("200 features", 50)])
def test_fdr_holds_on_small_panels(case, runs):
    table = measure(case, runs, BAYES)
    assert (table["fdr"] <= ALPHA + 2 * table["se"]).all()


@pytest.mark.parametrize(
    ("case", "runs", "power"),
    [
        ("3, 3, 3, 3: 300 features", 30, 0.43),
        ("3, 4, 6, 8: F", 5, 0.47),
        ("Blocks: 3 v 6 donors of 2", 4, 0.50),
    ],
)
def test_a_linear_model_keeps_the_fdr_that_limma_loses(case, runs, power):
    table = designs.measure(case, runs, ["dvepb", "moderated_t"])
    ours, limmas = table.loc["dvepb"], table.loc["moderated_t"]
    assert ours["fdr"] <= ALPHA + 2 * ours["se"] < limmas["fdr"]
    assert ours["power"] > power - 0.03


def test_the_study_agrees_with_the_published_one(data_file):
    published = pd.read_csv(data_file("published_simulation.csv"))
    study = epb.simulate(sizes=[(5, 9)], runs=8, methods=METHODS, n_jobs=1, progress=False)
    both = beside(study, published)
    assert len(both) == 15
    assert both[["fdr_agrees", "power_agrees"]].all(axis=None)


def test_the_default_study_has_the_papers_35_settings(data_file):
    keys = ["scenario", "k_a", "k_b"]
    study = epb.simulate(runs=1, features=20, methods="welch", n_jobs=1)
    published = pd.read_csv(data_file("published_simulation.csv"))[keys].drop_duplicates()
    assert study[keys].to_numpy().tolist() == published.to_numpy().tolist()


@pytest.mark.r
def test_the_study_is_the_same_alone_on_all_cores_and_on_a_cluster():
    def study(n_jobs):
        return epb.simulate("unequal", sizes=[(3, 9)], runs=4, features=500, n_jobs=n_jobs)

    alone = study(1)
    assert alone.set_index("method").loc["limma", "fdr"] > 2 * ALPHA
    assert_frame_equal(study(2), alone)
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster),
        get_task_stream() as stream,
    ):
        assert_frame_equal(study(-1), alone)
    assert stream.data
