"""The analyses whose tables are frozen. Their simulated inputs are frozen with them."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd

import epb_bio as epb

FIRST = Path(__file__).with_name("0.1.0")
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


def frozen_table(case, method, folder=FIRST):
    tables = pd.read_csv(folder / "tables.csv.xz", index_col=0, float_precision="round_trip")
    own = tables[(tables["case"] == case) & (tables["method"] == method)]
    return own.drop(columns=["case", "method"]).dropna(axis=1, how="all")
