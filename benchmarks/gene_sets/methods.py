"""Test one experiment's sets by several methods, and score each against the truth.

A method's name ends in the size of the collection that it is given, as in "fry 50".
"""

import time
import warnings
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

import epb_bio as epb
from benchmarks.gene_sets.experiments import SETTINGS, Experiment, experiment
from benchmarks.replicates.limma import r_matrix

ALPHA = 0.1
LIMMA = """function(method, y, weights, design, rows, sizes) {
    index <- split(as.integer(rows), rep(seq_along(sizes), sizes))
    if (!is.null(weights)) y <- new("EList", list(E = y, weights = weights))
    switch(method,
        camera = limma::camera(y, index, design, sort = FALSE),
        camera_estimated = limma::camera(y, index, design, inter.gene.cor = NA, sort = FALSE),
        fry = limma::fry(y, index, design, sort = "none")
    )$PValue
}"""


def fit_genes(design: str, drawn: Experiment) -> epb.Result:
    values, samples = drawn.values, drawn.samples
    options = {"samples": samples, "weights": drawn.weights, "n_jobs": 1, "progress": False}
    if design in ("groups", "pairs"):
        pair = "donor" if design == "pairs" else None
        return epb.fit(values, "group", ("A", "B"), pair=pair, **options)
    formula = {"batch": "~ batch + group", "blocks": "~ group + (1 | donor)"}[design]
    return epb.fit_model(values, formula, **options).test(("group", "A", "B"))


@cache
def _limma() -> Callable:
    from rpy2 import robjects

    robjects.r("loadNamespace('limma')")
    return robjects.r(LIMMA)


def limma_p(method: str, design: str, drawn: Experiment, sets: list[np.ndarray]) -> np.ndarray:
    """camera takes no blocks, so both peers get the donors' means, which loses nothing here."""
    from rpy2 import robjects

    values, samples = drawn.values.to_numpy(), drawn.samples
    if design == "blocks":
        values, samples = (values[:, ::2] + values[:, 1::2]) / 2, samples[["group"]][::2]
    others = [pd.get_dummies(samples[name], drop_first=True) for name in samples if name != "group"]
    matrix = np.column_stack([np.ones(len(samples)), *others, samples["group"] == "A"])
    weights = robjects.NULL if drawn.weights is None else r_matrix(drawn.weights.to_numpy())
    index = r_matrix(np.concatenate(sets) + 1), r_matrix(np.array([len(rows) for rows in sets]))
    return np.array(_limma()(method, r_matrix(values), weights, r_matrix(matrix), *index))


def prerank_fdr(z: pd.Series, sets: dict[str, list[str]]) -> np.ndarray:
    import gseapy

    table = gseapy.prerank(z.dropna(), sets, min_size=1, threads=1).res2d.set_index("Term")
    return table["FDR q-val"].reindex(list(sets)).to_numpy(dtype=float)


def analyse(name: str, run: int, methods: Iterable[str]) -> list[dict[str, object]]:
    """A record for each method. `name` is a setting's name and a state."""
    setting_name, state = name.rsplit(" ", 1)
    design = SETTINGS[setting_name].design
    drawn = experiment(SETTINGS[setting_name], state, run)
    result, genes = cache(lambda: fit_genes(design, drawn)), drawn.values.index.to_numpy()

    def adjusted(method: str, sets: list[np.ndarray]) -> np.ndarray:
        if method not in ("ours", "prerank"):
            return false_discovery_control(limma_p(method, design, drawn, sets))
        named = {f"set {k}": list(genes[rows]) for k, rows in enumerate(sets)}
        if method == "prerank":
            return prerank_fdr(result().table["z"], named)
        return epb.gene_sets(result(), named).table["adj.P.Val"].reindex(list(named)).to_numpy()

    records = []
    for method in methods:
        start, (test, size) = time.process_time(), method.split()
        with warnings.catch_warnings(action="ignore", category=epb.EPBWarning):
            found = adjusted(test, drawn.sets[: int(size)]) <= ALPHA
        shifted = drawn.shifted[: int(size)]
        counts = {
            "tested": len(found),
            "changed": shifted.sum(),
            "found": found.sum(),
            "false": (found & ~shifted).sum(),
            "seconds": round(time.process_time() - start, 3),
        }
        records.append({"cell": name, "run": run, "method": method} | counts)
    return records
