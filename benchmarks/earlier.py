"""The main jobs' times beside those of an earlier commit, in one run.

python -m benchmarks.earlier <commit>

Each version has a process of its own, and the two take turns at every job.
"""

import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

ROOT = Path(__file__).parents[1]
WORKER = """
import subprocess, sys, time
import anndata, numpy as np, pandas as pd
from scipy import sparse
import epb_bio as epb

pbmc = epb.datasets.pbmc_covid()
pbmc = pbmc[pbmc.obs["group"] != "Asymptomatic", pbmc.X.sum(axis=0) > 50].copy()
v, groups = epb.voom(pbmc, "group"), ("group", ("Moderate", "HC"))
large = epb.datasets.simulated(features=100_000), "group", ("A", "B")
wide = epb.datasets.simulated(k_a=200, k_b=200, features=10_000), "group", ("A", "B")
fitted, rng = epb.fit(v, *groups), np.random.default_rng(0)
obs = pd.DataFrame({"donor": rng.integers(0, 20, 20_000).astype(str)}).rename(index=str)
cells = anndata.AnnData(sparse.csr_matrix(rng.poisson(0.2, (20_000, 2000))), obs)
for line in sys.stdin:
    start = time.perf_counter()
    eval(line)
    print(time.perf_counter() - start, flush=True)
"""
JOBS = {
    "PBMC from counts, DVEPB": "epb.fit(pbmc, *groups, weights='voom')",
    "PBMC from counts, VREPB": "epb.fit(pbmc, *groups, weights='voom', method='vrepb')",
    "PBMC from weights, DVEPB": "epb.fit(v, *groups)",
    "PBMC from weights, VREPB": "epb.fit(v, *groups, method='vrepb')",
    "PBMC without weights": "epb.fit(v, *groups, weights='equal')",
    "PBMC, intervals": "fitted.confint()",
    "100,000 features": "epb.fit(*large)",
    "200 v 200": "epb.fit(*wide)",
    "Pseudobulk of 20,000 cells": "epb.pseudobulk(cells, 'donor')",
    "Import": "subprocess.run([sys.executable, '-c', 'import epb_bio'], check=True)",
}


def timed(worker, job):
    print(job, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


if __name__ == "__main__":
    with ExitStack() as stack:
        earlier = stack.enter_context(tempfile.TemporaryDirectory())
        source = subprocess.check_output(["git", "archive", sys.argv[1], "epb_bio"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(source)) as archive:
            archive.extractall(earlier, filter="data")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        # `python -c` imports from the working directory first.
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", WORKER], cwd=at, **pipes))
            for at in (ROOT, earlier)
        ]
        print(f"| Job | Now | At {sys.argv[1]} | Ratio |\n|---|--:|--:|--:|")
        for name, job in JOBS.items():
            rounds = [[timed(worker, job) for worker in workers] for _ in range(8)][1:]
            now, then = (statistics.median(column) for column in zip(*rounds, strict=True))
            print(f"| {name} | {now:.3g} s | {then:.3g} s | {now / then:.2f} |", flush=True)
