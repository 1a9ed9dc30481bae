"""The analyses that releases freeze from 0.2.0 on, by name. Their inputs are simulated.

A name that has been frozen keeps its meaning. To freeze another analysis, add a name.
"""

from functools import partial

import anndata
import numpy as np
import pandas as pd

import epb_bio as epb
from tests.released import cases

FIRST_WITH_MODELS = cases.HERE / "0.2.0"
SAMPLES = pd.DataFrame(
    {
        "group": np.repeat(list("ABCD"), [3, 4, 4, 5]),
        "genotype": np.repeat(["KO", "WT"], [7, 9]),
        "batch": list("xy" * 8),
        "age": [31.0, 58, 44, 36, 62, 49, 27, 55, 40, 67, 33, 51, 46, 29, 60, 38],
        "person": list("abcabcdefghefghi"),
        "litter": list("aabccddeeffgghhi"),
    },
    [f"s{k}" for k in range(16)],
)
MANY = pd.DataFrame(
    {"person": list("abcdefghijk") * 3, "group": np.repeat(list("ABC"), 11)},
    [f"s{k}" for k in range(33)],
)
B_V_A, C_V_A, KO_V_WT = ("group", "B", "A"), ("group", "C", "A"), ("genotype", "KO", "WT")
QUESTIONS = {"t": B_V_A, "F": [B_V_A, C_V_A]}
METHODS = ["dvepb", "vrepb", "moderated_t"]
DESIGNS = {
    "cells": ("~ group", {}),
    "a batch and a slope": ("~ batch + age + group", {}),
    "weights and gaps": ("~ batch + group", {"weights": "given", "gaps": True}),
    "other variance groups": ("~ age + group", {"variance": "batch", "gaps": True}),
    "blocks": ("~ group + (1 | person)", {}),
    "blocks, weights and gaps": (
        "~ batch + group + (1 | person)",
        {"weights": "given", "gaps": True},
    ),
    "blocks within groups": (
        "~ batch + age + group + (1 | litter)",
        {"weights": "given", "gaps": True},
    ),
    "absorbed donors": ("~ person + group", {"matrix": "many", "gaps": True}),
    "trend": ("~ batch + group", {"matrix": "trended", "trend": True}),
    "voom": ("~ batch + group", {"matrix": "counts", "weights": "voom"}),
    "voom_by_group": ("~ batch + group", {"matrix": "counts", "weights": "voom_by_group"}),
}


def simulated(matrix="logs", gaps=False):
    """One of the frozen matrices, with its sample table and a column of annotation."""
    with np.load(FIRST_WITH_MODELS / "inputs.npz") as inputs:
        values = inputs[matrix]
        if gaps:
            values = np.where(inputs["gaps"][:, : values.shape[1]], np.nan, values)
    rows = range(len(values))
    features = pd.DataFrame({"symbol": [f"S{i}" for i in rows]}, [f"g{i}" for i in rows])
    return anndata.AnnData(values.T, (MANY if matrix == "many" else SAMPLES).copy(), features)


def cell_types():
    """Counts of two types, and of a third that is in too few samples to be tested."""
    counts = simulated("counts")
    other = anndata.AnnData(counts.X[:, ::-1], counts.obs, counts.var)
    types = {"B": counts, "T/NK": other, "rare": counts[:2]}
    return anndata.concat(types, label="type", index_unique="-", merge="same")


def with_a_shifted_sample():
    adata = simulated()
    adata.X[10] += 3
    return adata


def model(case, **more):
    design, options = DESIGNS[case][0], DESIGNS[case][1] | more
    adata = simulated(options.pop("matrix", "logs"), options.pop("gaps", False))
    if options.get("weights") == "given":
        options["weights"] = simulated("weights").X
    return epb.fit_model(adata, design, **options)


def tested(case, question, **options):
    return model(case, **options).test(QUESTIONS[question])


def two_groups(matrix="logs", **options):
    return epb.fit(simulated(matrix), "genotype", ("KO", "WT"), **options)


def two_groups_by_formula(**options):
    return epb.fit_model(simulated(), "~ genotype", **options).test(KO_V_WT)


def weighted_pairs(**options):
    weights = cases.simulated("weights").X
    adata = cases.simulated("logs")
    return epb.fit(adata, "group", cases.CONTRAST, pair="litter", weights=weights, **options)


def by_type(**options):
    return epb.fit_by(cell_types(), "genotype", ("KO", "WT"), by="type", **options)


def by_type_with_a_design(contrast=B_V_A, **options):
    return epb.fit_by(
        cell_types(), contrast=contrast, design="~ batch + group", by="type", **options
    )


def compared(**options):
    return epb.compare(simulated(), "genotype", ("KO", "WT"), **options)


def compared_with_a_design(**options):
    return epb.compare(simulated(), contrast=B_V_A, design="~ batch + group", **options)


_GUARDED = {
    "two groups": two_groups,
    "two groups, vrepb": partial(two_groups, method="vrepb"),
    "two groups, voom": partial(two_groups, "counts", weights="voom"),
    "two groups by a formula": two_groups_by_formula,
    "two groups by a formula, vrepb": partial(two_groups_by_formula, method="vrepb"),
    "weighted pairs": weighted_pairs,
    "by type": by_type,
    "by type with a design": by_type_with_a_design,
    "compared": compared,
    "compared with a design": compared_with_a_design,
}
ANALYSES = {
    **{
        f"{case}, {method}, {question}": partial(tested, case, question, method=method)
        for case in DESIGNS
        for method in METHODS
        for question in QUESTIONS
    },
    "a threshold": lambda: model("a batch and a slope").test(B_V_A, lfc=0.3, alternative="less"),
    "a slope": lambda: model("a batch and a slope").test("age"),
    "a shifted sample": lambda: epb.fit_model(with_a_shifted_sample(), "~ group").test(B_V_A),
    **_GUARDED,
    **{f"unguarded {name}": partial(run, guard=False) for name, run in _GUARDED.items()},
    **{
        f"unguarded {case}, {method}, {question}": partial(
            tested, case, question, method=method, guard=False
        )
        for case in ("a batch and a slope", "blocks, weights and gaps")
        for method in METHODS[:2]
        for question in QUESTIONS
    },
}
