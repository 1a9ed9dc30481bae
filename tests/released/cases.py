"""The two-group analyses that every release freezes, and their simulated inputs."""

from functools import cache
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import epb_bio as epb

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/python.json"))
FIRST = HERE / "0.1.0"
CONTRAST = ("KO", "WT")
METHODS = ["dvepb", "vrepb", "welch", "equal_variance", "behrens_fisher"]
CASES = {
    "plain": ("logs", {}),
    "unguarded": ("logs", {"guard": False, "lfc": 0.3, "alternative": "greater"}),
    "weighted": ("logs", {"weights": "given"}),
    "voom": ("counts", {"weights": "voom"}),
    "voom_by_group": ("counts", {"weights": "voom_by_group"}),
    "paired": ("logs", {"pair": "litter"}),
    "covariates": ("logs", {"covariates": ["batch", "age"]}),
    "missing": ("gaps", {}),
    "trend": ("logs", {"trend": True}),
}


def simulated(matrix):
    """One of the frozen matrices, with five KO and five WT samples."""
    with np.load(FIRST / "inputs.npz") as inputs:
        values = inputs[matrix]
    samples = {
        "group": ["KO"] * 5 + ["WT"] * 5,
        "litter": list("abcdeedcba"),
        "batch": list("xyxyxyxyxy"),
        "age": [31.0, 58, 44, 36, 62, 49, 27, 55, 40, 67],
    }
    obs = pd.DataFrame(samples, [f"s{k}" for k in range(10)])
    return anndata.AnnData(values.T, obs, pd.DataFrame(index=[f"g{i}" for i in range(len(values))]))


def fitted(case, method):
    matrix, options = CASES[case]
    if options.get("weights") == "given":
        options = options | {"weights": simulated("weights").X}
    return epb.fit(simulated(matrix), "group", CONTRAST, method=method, **options)


def whole_table(result):
    return result.top_table(None, sort_by="none", confint=True)


@cache
def _frozen_tables(release):
    return pd.read_csv(release / "tables.csv.xz", index_col=0)


def frozen_table(case, method, release):
    tables = _frozen_tables(release)
    rows = tables[(tables["case"] == case) & (tables["method"] == method)]
    return rows.drop(columns=["case", "method"]).dropna(axis=1, how="all")


def assert_gives(result, release, case, method, rtol=1e-9):
    table, expected = whole_table(result), frozen_table(case, method, release)
    assert list(table.index) == list(expected.index)
    assert list(table["status"]) == list(expected.pop("status"))
    assert_allclose(table[list(expected)], expected, rtol=rtol, atol=1e-12)
