"""Speed and memory of linear models, on simulated data, as ratios to a peer in the same run.

python -m benchmarks.models [limma bridge scale]
"""

from functools import partial

import numpy as np
import pandas as pd

import epb_bio as epb
from benchmarks.timing import (
    beside_r,
    has_r,
    in_new_process,
    in_r,
    in_turns,
    ratio_row,
    row,
    run_parts,
    seconds,
)

FIXED, MIXED = "~ batch + group", "~ batch + group + (1 | person)"


def simulated(n, k, people=0):
    """Four groups whose variances differ, two batches, and people who are nested in the groups."""
    rng, group = np.random.default_rng(0), np.arange(k) * 4 // k
    person = np.arange(k) * (people or k // 2) // k
    level, weights = rng.normal(size=(n, 1)), rng.uniform(0.5, 2, (n, k))
    sd = np.exp((level + rng.normal([1, 0.5, 0, -0.5], 0.5, (n, 4))) / 2)
    values = rng.normal(size=(n, k)) * sd[:, group] / np.sqrt(weights)
    if people:
        values += rng.normal(size=(n, people))[:, person] * np.exp(rng.normal(level, 1.5) / 2)
    samples = pd.DataFrame({"group": np.take(list("ABCD"), group), "batch": list("xy") * (k // 2)})
    return values, {"weights": weights, "samples": samples.assign(person=[f"p{p}" for p in person])}


def table(design, values, options):
    model = epb.fit_model(values, design, progress=False, **options)
    model.test("B - A").top_table(None)
    return model


def save(folder, values, options):
    values.tofile(folder / "values")
    options["weights"].tofile(folder / "weights")
    options["samples"].to_csv(folder / "samples.csv")


def bridge(folder):
    if not has_r("epbbio"):
        return
    save(folder, *simulated(15_000, 16))
    (folder / "bridge.py").write_text("""import time, numpy, pandas, epb_bio
values, weights = (numpy.fromfile(name).reshape(-1, 16) for name in ("values", "weights"))
options = {"weights": weights, "samples": pandas.read_csv("samples.csv")[["batch", "group"]]}
def timed():
    start = time.perf_counter()
    epb_bio.fit_model(values, "~ batch + group", **options).test("B - A").confint()
    return time.perf_counter() - start
""")
    ours, base = in_r(folder, "epbBayes")
    ratio_row(
        "A warm `epbBayes` on 15,000 × 16", ours, "the same test and intervals in Python", base
    )


def limma(folder):
    jobs = {"model": (FIXED, 0, "limma"), "blocks": (MIXED, 8, "duplicateCorrelation and limma")}
    for job, (design, people, peer) in jobs.items() if has_r("limma") else ():
        values, options = simulated(15_000, 16, people)
        save(folder, values, options)
        ours, theirs = beside_r(partial(table, design, values, options), folder, job, 5, 5)
        ratio_row(f"15,000 × 16, weighted, `{design}`", ours, peer, theirs)
        second = seconds(partial(table(design, values, options).test, "C - A"), times=3)
        ratio_row("A second contrast of that model", second, "the first", ours)


def scale(_):
    setup = "from benchmarks.models import *; values, options = simulated(1_000_000, 16)"
    taken, memory = in_new_process(setup, "table(FIXED, values, options)")
    row("1,000,000 × 16, weighted, four groups", f"{taken:.3g} s", "", f"{memory:.2f} GB at most")
    few, many = (partial(table, MIXED, *simulated(2000, 2 * k, k)) for k in (20, 200))
    ours, base = in_turns(many, few, times=1)
    ratio_row("2,000 features, 200 blocks of 2", ours, "20 blocks", base)
    values, options = simulated(2000, 1000)
    donors = options | {
        "samples": options["samples"].assign(person=[f"p{k % 200}" for k in range(1000)])
    }
    plain, absorbed = in_turns(
        partial(table, FIXED, values, options),
        partial(table, "~ person + group", values, donors),
        times=1,
    )
    ratio_row("2,000 × 1,000, with 200 donors as fixed effects", absorbed, "without them", plain)


if __name__ == "__main__":
    run_parts(limma, bridge, scale)
