"""Speed and memory, as ratios to a peer in the same run. Peers that are absent are left out.

python -m benchmarks.speed [the names of some of the functions that `run_parts` is given below]
"""

import importlib.metadata
import importlib.util
import os
import subprocess
import sys
import time
from functools import cache, partial
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
from scipy import sparse

import epb_bio as epb
from benchmarks.timing import (
    PEERS,
    beside_r,
    has_r,
    in_new_process,
    in_r,
    in_turns,
    once,
    ratio_row,
    row,
    run_parts,
    seconds,
)
from epb_bio.core.npmle import solver
from epb_bio.core.threads import one_thread
from epb_bio.core.two_group import estimation
from epb_bio.core.two_group.methods import METHODS, scores

BAYES = ("dvepb", "vrepb")
CONTRAST = ("Moderate", "HC")


@cache
def pbmc():
    data = epb.datasets.pbmc_covid()
    data = data[data.obs["group"].isin(CONTRAST), data.X.sum(axis=0) > 50].copy()
    return data, epb.voom(data, "group")


def simulated(n, k_a, k_b):
    """Log-normal variances, whose wide spread is the solver's hard case."""
    rng = np.random.default_rng(0)
    sd_b = np.exp(rng.normal(size=n) / 2)
    values = rng.normal(size=(n, k_a + k_b))
    values *= sd_b[:, None]
    values[:, :k_a] *= np.exp(rng.normal(np.log(2), 0.7, (n, 1)) / 2)
    return values, ["A"] * k_a + ["B"] * k_b, ("A", "B")


def limma(folder):
    data, v = pbmc()
    np.ascontiguousarray(data.X.T, dtype=float).tofile(folder / "counts")
    (data.obs["group"] == CONTRAST[0]).to_numpy(dtype=float).tofile(folder / "in_a")
    jobs = {
        "counts": (
            "counts → table",
            "edgeR + limma-voom",
            data,
            {"weights": "voom", "filter_genes": False},
        ),
        "logs": ("log values and weights → table", "limma", v, {}),
        "plain": ("log values alone → table", "limma", v, {"weights": "equal"}),
    }
    for job, (label, peer, source, options) in jobs.items() if has_r("edgeR") else ():
        fit = partial(epb.fit, source, "group", CONTRAST, **options)
        rounds = [
            in_r(folder, job)
            + [seconds(lambda f=fit, m=m: f(method=m).top_table(None)) for m in BAYES]
            for _ in range(7)
        ]
        theirs, *ours = np.median(rounds, axis=0)
        for method, taken in zip(BAYES, ours, strict=True):
            ratio_row(f"PBMC, {label}, {METHODS[method].label}", taken, peer, theirs)
    _, memory = in_new_process(
        "data = epb.datasets.pbmc_covid()", f"epb.fit(data, 'group', {CONTRAST}, weights='voom')"
    )
    row("PBMC, counts → table, peak memory", f"{memory:.2f} GB", "", "")


def solved(method):
    """The PBMC result, and the problem and solution that lie behind its prior."""
    result, seen = epb.fit(pbmc()[1], "group", CONTRAST, method=method), []

    def spy(problem):
        seen.extend([problem, solver.solve(problem)])
        return seen[1]

    estimation.fit_prior(result.statistics, result.prior.kind, solver=spy)
    return result, *seen


def floor(_):
    for method in BAYES:
        result, problem, solution = solved(method)

        def one_pass(result=result, problem=problem, solution=solution):
            with one_thread():
                solver.certify(
                    type(problem)(problem.factors, problem.axes), solution.atoms, solution.mass
                )
                scores(METHODS[result.method], result.statistics, result.prior, 0.0, "two-sided")

        ours, least = in_turns(
            partial(epb.fit, pbmc()[1], "group", CONTRAST, method=method), one_pass
        )
        ratio_row(f"PBMC, the fit, {result.label}", ours, "one exact pass", least)


def mixsqp(folder):
    for method in BAYES if has_r("mixsqp") else ():
        result, problem, solution = solved(method)
        with one_thread():
            ours = seconds(partial(estimation.fit_prior, result.statistics, result.prior.kind))
        atoms = np.arange(problem.n_atoms)
        with (folder / "likelihoods").open("wb") as file:
            for _, columns in problem.columns(atoms):
                file.write(columns.T.tobytes())
        limit, started = max(2000 * ours, 150), folder / "started"
        started.unlink(missing_ok=True)
        command = ["Rscript", PEERS, "mixsqp", str(len(atoms))]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
            while not started.exists() and process.poll() is None:
                time.sleep(0.05)
            try:
                theirs, reached = map(float, process.communicate(timeout=limit)[0].split())
                lead = np.log(solution.density).sum() - reached
                said = (
                    f"mixsqp, {theirs:.3g} s",
                    f"{theirs / ours:.0f} × faster; log-likelihood {lead:+.3f}",
                )
            except subprocess.TimeoutExpired:
                process.kill()
                said = f"mixsqp, stopped at {limit:.0f} s", f"over {limit / ours:.0f} × faster"
        row(f"PBMC, the prior alone, {result.label}", f"{ours:.3g} s", *said)


def pydeseq2(_):
    if not importlib.util.find_spec("pydeseq2"):
        return
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    data = pbmc()[0]

    def theirs():
        fitted = DeseqDataSet(counts=data.to_df(), metadata=data.obs, design="~group", quiet=True)
        fitted.deseq2()
        DeseqStats(fitted, contrast=["group", *CONTRAST], quiet=True).summary()

    ours = seconds(partial(epb.fit, data, "group", CONTRAST, weights="voom", filter_genes=False))
    ratio_row("PBMC, counts → table, DVEPB", ours, "PyDESeq2", once(theirs))


def scale(folder):
    small, large = simulated(100_000, 3, 9), simulated(1_000_000, 3, 9)
    few, many = simulated(20_000, 3, 9), simulated(20_000, 200, 200)
    np.save(folder / "large.npy", large[0])
    for method in BAYES:
        label, fit = METHODS[method].label, partial(epb.fit, method=method)
        ours, base = in_turns(partial(fit, *large), partial(fit, *small), times=3)
        ratio_row(f"1,000,000 features, 3 v 9, {label}", ours, "100,000 features", base)
        setup = f"import numpy; values = numpy.load({str(folder / 'large.npy')!r})"
        _, memory = in_new_process(setup, f"epb.fit(values, *{large[1:]}, method={method!r})")
        row(f"1,000,000 features, peak memory, {label}", f"{memory:.2f} GB", "", "")
        ours, base = in_turns(partial(fit, *many), partial(fit, *few), times=3)
        ratio_row(f"20,000 features, 200 v 200, {label}", ours, "3 v 9", base)


def arrays(folder):
    data = simulated(850_000, 10, 10)
    data[0].tofile(folder / "values")
    if has_r("limma"):
        ours, theirs = beside_r(lambda: epb.fit(*data).top_table(None), folder, "arrays", times=1)
        ratio_row("850,000 × 20, no weights, DVEPB", ours, "limma", theirs)


def threads(_):
    data = simulated(1_000_000, 3, 9)
    two, one = in_turns(*(partial(epb.fit, *data, n_jobs=n) for n in (2, 1)), times=11)
    ratio_row("1,000,000 features on two threads, DVEPB", two, "one", one)


def intervals(_):
    for name, method in METHODS.items():
        fit = partial(epb.fit, *simulated(20_000, 3, 9), method=name)
        ours, base = in_turns(fit().confint, fit)
        ratio_row(f"Intervals for 20,000 features, {method.label}", ours, "the fit", base)


def startup(folder):
    def python(*arguments):
        return partial(
            subprocess.run,
            [sys.executable, *arguments],
            cwd=folder,
            check=True,
            capture_output=True,
        )

    ours, base = in_turns(
        python("-c", "import epb_bio"), python("-c", "import pandas, scipy.optimize"), times=11
    )
    ratio_row("`import epb_bio`", ours, "pandas and scipy.optimize", base)
    data = epb.datasets.pbmc_covid()
    data.obs.to_csv(folder / "samples.csv")
    data.to_df().T.to_csv(folder / "counts.tsv", sep="\t")
    data.to_df().T.to_excel(folder / "counts.xlsx")
    data.write_h5ad(folder / "counts.h5ad")
    sources = ["counts.tsv", "counts.xlsx", "counts.h5ad"]
    sources += map(str, Path(os.environ.get("EPB_BIO_DATA", folder)).resolve().glob("counts.rds"))
    for source, more in [*((name, []) for name in sources), (sources[0], ["--report", "r.html"])]:
        flags = [
            "--samples",
            "samples.csv",
            "--contrast",
            *CONTRAST,
            "--weights",
            "voom",
            "--out",
            "r.tsv",
        ]
        ours = seconds(python("-m", "epb_bio", "fit", source, *flags, *more), times=3)
        label = (
            f"`epb-bio fit`, PBMC as {Path(source).suffix[1:]}{', with the report' * bool(more)}"
        )
        ratio_row(label, ours, "pandas and scipy.optimize", base)


def bridge(folder):
    if not has_r("epbbio"):
        return
    rng = np.random.default_rng(0)
    (rng.normal(size=(60_000, 20)) * np.exp(rng.normal(size=(60_000, 1)) / 2)).tofile(
        folder / "values"
    )
    rng.uniform(0.5, 2, (60_000, 20)).tofile(folder / "weights")
    (folder / "bridge.py").write_text("""import time, numpy, pandas, epb_bio
values, weights = (numpy.fromfile(name).reshape(-1, 20) for name in ("values", "weights"))
values = pandas.DataFrame(values).rename(index="g{}".format, columns="s{}".format)
def timed():
    start = time.perf_counter()
    epb_bio.fit(values, ["A", "B"] * 10, ("A", "B"), weights=weights)
    return time.perf_counter() - start
""")
    ours, base = in_r(folder, "bridge")
    row(
        "A warm call from R, EList of 60,000 × 20",
        f"{ours:.2f} s",
        f"Python, {base:.2f} s",
        f"{ours - base:+.2f} s",
    )


def simulated_cells(n, rng):
    """Cells with 1,000 counted genes each, of 20,000; 20 donors and 10 types, shuffled."""
    genes = (np.arange(0, 20_000, 20) + rng.integers(0, 20, (n, 1000), dtype=np.int8)).astype(
        np.int32
    )
    values = rng.integers(1, 6, n * 1000, dtype=np.int8).astype(np.float32)
    starts = np.arange(0, n * 1000 + 1, 1000, dtype=np.int32)
    return sparse.csr_matrix((values, genes.ravel(), starts), shape=(n, 20_000))


def cell_table(n, rng):
    columns = {"donor": rng.integers(0, 20, n), "cell_type": rng.integers(0, 10, n)}
    return pd.DataFrame(columns).astype(str).astype("category").rename(index=str)


def cells(folder):
    rng = np.random.default_rng(0)
    if importlib.util.find_spec("scanpy"):
        import scanpy

        adata = anndata.AnnData(simulated_cells(200_000, rng), cell_table(200_000, rng))
        ours, theirs = in_turns(
            partial(epb.pseudobulk, adata, "donor", "cell_type", progress=False),
            partial(scanpy.get.aggregate, adata, ["donor", "cell_type"], "sum"),
            times=5,
        )
        ratio_row(
            "Pseudobulk of 200,000 cells in memory",
            ours,
            f"scanpy {importlib.metadata.version('scanpy')}",
            theirs,
        )
        del adata
    outcomes, block, path = {}, simulated_cells(50_000, rng), folder / "cells.h5ad"
    for n in (100_000, 1_000_000):
        anndata.AnnData(
            obs=cell_table(n, rng), var=pd.DataFrame(index=np.arange(20_000).astype(str))
        ).write_h5ad(path)
        with h5py.File(path, "a") as file:
            anndata.io.write_elem(file, "X", block)
            for _ in range(n // 50_000 - 1):
                anndata.io.sparse_dataset(file["X"]).append(block)
        backed = f"anndata.read_h5ad({str(path)!r}, backed='r')"
        job = f"epb.pseudobulk({backed}, 'donor', 'cell_type', progress=False)"
        outcomes[n] = np.median([in_new_process("import anndata", job) for _ in range(3)], axis=0)
    (base, _), (ours, memory) = outcomes.values()
    ratio_row("Pseudobulk of 1,000,000 cells on disk", ours, "100,000 cells", base)
    row("Pseudobulk of 1,000,000 cells, peak memory", f"{memory:.2f} GB", "", "")


if __name__ == "__main__":
    run_parts(
        limma, floor, mixsqp, pydeseq2, arrays, threads, scale, intervals, startup, bridge, cells
    )
