"""Error rates beyond the paper's study, as Markdown tables.

python -m benchmarks.calibration [part of a case's name]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import epb_bio as epb
from benchmarks.cases import CASES
from epb_bio.study.scenarios import score

ALPHA = 0.1


def run(name, seed, methods):
    """Each method's false discovery proportion, power, and coverage of 95% intervals."""
    options = CASES[name][0](np.random.default_rng([seed, *name.encode()]))
    effect, in_a = options.pop("effect"), options.pop("in_a")
    values = (
        options.pop("values")
        if "values" in options
        else options.pop("noise") + np.outer(effect, in_a)
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Only two samples")
        both = epb.compare(values, in_a, (True, False), methods=methods, **options)
    size = effect if options.get("alternative") == "greater" else np.abs(effect)
    rows = []
    for method in methods:
        p, covered = both.table[f"P.Value.{method}"].to_numpy(), np.nan
        if method in both.results:
            low, high = both.results[method].confint().to_numpy().T
            covered = ((low <= effect) & (effect <= high))[~np.isnan(p)].mean()
        rows.append((method, *score(p, size > options.get("lfc", 0), ALPHA), covered))
    return rows


def measure(name, runs, methods, n_jobs=1):
    """Means over the runs, and the standard error of the FDR, by method."""
    return by_method(Parallel(n_jobs)(delayed(run)(name, seed, methods) for seed in range(runs)))


def by_method(outcomes):
    rows = [row for outcome in outcomes for row in outcome]
    grouped = pd.DataFrame(rows, columns=["method", "fdr", "power", "coverage"]).groupby("method")
    return grouped.mean().assign(se=grouped["fdr"].sem())


def print_row(case, runs, table):
    cells = [f"{r.fdr:.3f} ± {r.se:.3f}, {r.power:.2f}" for r in table.itertuples()]
    cells += ["" if np.isnan(share) else f"{100 * share:.1f}" for share in table["coverage"][:2]]
    print(f"| {case} | {runs:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print("| Case | Runs | DVEPB | VREPB | limma | Welch | Coverage, DVEPB | Coverage, VREPB |")
    print("|---|--:|---|---|---|---|--:|--:|")
    compared = ["dvepb", "vrepb", "limma", "welch"]
    for case, (_, number) in CASES.items():
        if all(word in case for word in sys.argv[1:]):
            print_row(case, number, measure(case, number, compared, n_jobs=-1).loc[compared])
