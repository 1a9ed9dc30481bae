"""Analyse one experiment by several methods, and score each against the truth."""

import time
import warnings
from collections.abc import Iterable
from functools import cache

import pandas as pd
from scipy.stats import false_discovery_control

import epb_bio as epb
from benchmarks.replicates.cells import CELLS
from benchmarks.replicates.experiments import Experiment
from benchmarks.replicates.limma import fit_limma

ALPHA = 0.1
OPTIONS = {
    "default": {},
    "guard": {"guard": True},
    "paper": {"guard": False},
    "vrepb": {"method": "vrepb"},
    "vrepb_guard": {"method": "vrepb", "guard": True},
}


def fit_ours(experiment: Experiment, data: pd.DataFrame, **options: object) -> epb.Result:
    """`fit` for two groups and nothing else, and otherwise `fit_model`."""
    samples, formula = experiment.samples, experiment.formula
    if formula == "~ group" and samples["group"].nunique() == 2:
        return epb.fit(data, samples["group"], ("A", "B"), n_jobs=1, **options)
    model = epb.fit_model(data, formula, samples=samples, n_jobs=1, progress=False, **options)
    return model.test("x" if "x" in samples else ("group", "A", "B"))


def score(p: pd.Series, experiment: Experiment) -> dict[str, int]:
    """The numbers of genes tested, changed, found after BH, and found falsely."""
    p = p.dropna()
    changed = pd.Series(experiment.effect != 0, experiment.counts.index)
    found = p.index[false_discovery_control(p) <= ALPHA]
    return {
        "tested": len(p),
        "changed": int(changed.sum()),
        "found": len(found),
        "false": int((~changed[found]).sum()),
    }


def analyse(name: str, run: int, methods: Iterable[str]) -> list[dict[str, object]]:
    """A record for each method. An error of ours is recorded, since it is an outcome too."""
    cell = CELLS[name]
    experiment, filtered = cell.experiment(run), cell.plan.filtered
    limma = cache(lambda: fit_limma(experiment, filtered))

    def outcome(method: str) -> dict[str, object]:
        if method == "limma":
            return score(limma().p, experiment)
        if method.endswith("_voom"):
            data, given = limma().values, {"weights": limma().weights}
        else:
            data, given = experiment.counts, {"weights": "voom", "filter_genes": filtered}
        try:
            with warnings.catch_warnings(action="ignore", category=epb.EPBWarning):
                result = fit_ours(
                    experiment, data, **given, **OPTIONS[method.removesuffix("_voom")]
                )
        except (ValueError, ArithmeticError, RuntimeError) as error:
            return {"error": " ".join(f"{type(error).__name__}: {error}".split())}
        return score(result.table["P.Value"], experiment) | {
            "warnings": _kinds(result.warnings),
            "sample_warnings": _kinds(note for note in result.warnings if note.samples),
        }

    records = []
    for method in methods:
        start = time.process_time()
        record = {"cell": name, "run": run, "method": method} | outcome(method)
        records.append(record | {"seconds": round(time.process_time() - start, 3)})
    return records


def _kinds(notes: Iterable) -> str:
    return " ".join(sorted({note.kind for note in notes}))
