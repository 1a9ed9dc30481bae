"""How often each check warns of ordinary data, and the checks' share of a fit's time.

python -m benchmarks.false_warnings [runs for each setting]
"""

import contextlib
import gzip
import io
import itertools
import os
import sys
import time
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock

import anndata
import numpy as np
import pandas as pd
import rdata
from joblib import Parallel, delayed

import epb_bio as epb
from benchmarks import real_warnings
from benchmarks.cases import leukemia_residuals
from epb_bio.pipeline import prepare

# Each check, and words by which its warning is known.
CHECKS = {
    "Kind of values": (
        "look like proportions",
        "not look like logs",
        "may be normal",
        "far beyond",
    ),
    "Cells": ("single cells",),
    "Donors": ("several samples of",),
    "Copies": ("near copies",),
    "Shifted sample": ("all shifted",),
    "Swapped sample": ("another group than",),
    "Failed library": ("have failed",),
    "Noisy sample": ("far noisier",),
    "Too even for counts": ("vary less between",),
    "Prior used again": ("does not fit this data",),
    "Fragile discoveries": ("far tail",),
}
SIZES = [(2, 2), (2, 6), (3, 3), (3, 9), (4, 4), (6, 6), (12, 12), (30, 10), (100, 100)]
KINDS = ["logs", "weighted", "missing", "paired", "batch", "counts", "estimated counts"]


def ordinary(kind, sizes, rng):
    """Two draws of one experiment, with up to half of the features moved, by up to 10 SD."""
    sizes = (sizes[0], sizes[0]) if kind == "paired" else sizes
    n, in_a = rng.choice([60, 400, 2500]), np.arange(sum(sizes)) < sizes[0]
    k, ratio, size = len(in_a), rng.choice([1, 2, 10, 0.1]), rng.choice([0, 3, 10])
    share, lean = rng.choice([0.02, 0.1, 0.5]), rng.choice([0, 0.5])
    obs = pd.DataFrame({"group": np.where(in_a, "A", "B"), "litter": np.arange(k) % sizes[0]})
    obs = obs.assign(sex=rng.choice(["f", "m"], k), cage=np.arange(k) // 2, batch=np.arange(k) % 2)
    options = {
        "paired": {"pair": "litter"},
        "batch": {"covariates": "batch"} if min(sizes) > 3 else {},
    }
    quality = np.exp(rng.normal(0, 0.1, k))
    for _ in range(2):
        sd = 0.3 * np.exp(rng.normal(0, 0.4, (n, 1)) + rng.normal(0, 0.25, (n, 2))[:, 1 - in_a])
        sd *= np.sqrt(np.where(in_a, ratio, 1) / max(ratio, 1)) * quality
        effect = rng.normal(lean, 1, (n, 1)) * 0.3 * size * (rng.random((n, 1)) < share)
        fit_options = dict(options.get(kind, {}))
        noise = sd * rng.normal(size=(n, k))
        if kind == "weighted":
            fit_options["weights"] = np.exp(rng.normal(0, 0.7, (k, n)))
            noise /= np.sqrt(fit_options["weights"].T)
        for column in fit_options.keys() & {"pair", "covariates"}:
            noise += rng.normal(0.3, 0.6, (n, k))[:, obs[fit_options[column]]]
        values = rng.uniform(3, 12, (n, 1)) + effect * in_a + noise
        if kind == "missing":
            values[rng.random((n, k)) < 0.15] = np.nan
        if "counts" in kind:
            values, fit_options["weights"] = rng.poisson(2**values * rng.uniform(0.5, 2, k)), "voom"
            values = values * (np.exp(rng.normal(0, 0.03, (n, k))) if kind != "counts" else 1)
        yield anndata.AnnData(values.T, obs.rename(index=str)), fit_options


def fired(result):
    said = " ".join(result.warnings)
    return {check for check, signs in CHECKS.items() if any(sign in said for sign in signs)}


def simulated(kind, sizes, seed):
    rng = np.random.default_rng([seed, *sizes, KINDS.index(kind)])
    (first, options), (second, again) = ordinary(kind, sizes, rng)
    with warnings.catch_warnings(action="ignore"):
        result = epb.fit(first, "group", ("A", "B"), grid=30, **options)
        reused = epb.fit(second, "group", ("A", "B"), prior=result.prior, **again)
    return fired(result) | (fired(reused) & {"Prior used again"})


def real_noise(seed):
    """Leukemia samples of one kind, split at random, with simulated effects in half of the runs."""
    rng, residuals = np.random.default_rng(seed), leukemia_residuals()[::5]
    a, b = [size for size in SIZES if sum(size) <= 42][seed % 8]
    values = 7 + residuals[:, rng.permutation(42)[: a + b]]
    values[: 250 * (seed // 8 % 2), :a] += rng.normal(0, 1, (250 * (seed // 8 % 2), 1))
    with warnings.catch_warnings(action="ignore"):
        return fired(epb.fit(values, [0] * a + [1] * b, (0, 1), method="welch"))


def public(folder):
    """Each public data set as its users would test it."""
    files, pbmc = folder / "files", epb.datasets.pbmc_covid()
    yield "leukemia", epb.fit(epb.datasets.leukemia(), "group", ("ALL1/AF4", "E2A/PBX1"))
    for contrast in itertools.combinations(pbmc.obs["group"].unique(), 2):
        yield f"PBMC {contrast}", epb.fit(pbmc, "group", contrast, weights="voom")
        by_type = epb.fit_by(
            epb.read_table(folder / "pbmc_pb.rds"), "group_id", contrast, progress=False
        )
        yield from ((f"PBMC {name} {contrast}", result) for name, result in by_type.results.items())
    cells = glioblastoma(folder)
    options = {"sample": "patient_id", "pair": "patient_id"}
    by_type = epb.fit_by(cells, "condition", ("panobinostat", "ctrl"), **options)
    yield "glioblastoma", by_type.results["all"]
    for name, (values, groups, options) in tables(files).items():
        for contrast in itertools.combinations(dict.fromkeys(groups), 2):
            yield f"{name} {contrast}", epb.fit(values, list(groups), contrast, **options)


def glioblastoma(folder):
    from epb_bio.data.experiments import container_to_anndata
    from epb_bio.io.readers.rds import _Node

    saved = rdata.parser.parse_file(folder / "glioblastoma_example_data.rda").object
    return container_to_anndata(_Node(saved.value[0]).value())


def tables(files):
    def logs(table):
        table = np.log2(table.where(table > 0).astype(float))
        return table - table.median() + table.median().mean()

    gct = pd.read_csv(files / "gsea/Leukemia_hgu95av2.gct", sep="\t", skiprows=2).iloc[:, 2:]
    proteins = pd.read_csv(files / "maxquant/1356_proteinGroups.txt", sep="\t").filter(like="LFQ")
    cachexia = pd.read_csv(files / "human_cachexia.csv", index_col=0)
    probes = pd.read_csv(files / "Mori.csv").iloc[:, 3:]
    htseq = pd.DataFrame(
        {
            p.name: pd.read_csv(p, sep="\t", index_col=0, header=None)[1]
            for p in files.glob("htseq/raw/*")
        }
    )[:-5]
    salmon = pd.DataFrame(
        {p.parent.name: pd.read_csv(p, sep="\t")["NumReads"] for p in files.glob("salmon/*/*.gz")}
    )
    long = next(iter(rdata.read_rda(files / "rapamycin_10uM.rda").values()))
    wide = long.pivot_table("fg_quantity", "eg_precursor_id", "r_file_name")
    soft = gzip.decompress((files / "GDS507.soft.gz").read_bytes()).decode()
    kidney = pd.read_csv(io.StringIO(soft.split("_table_begin\n")[1]), sep="\t").filter(like="GSM")
    tumours = soft.split("description = RCC")[1].split("\n")[1]
    voom = {"weights": "voom"}
    return {
        "GSEA": (logs(gct), [name[:3] for name in gct], {}),
        "MaxQuant": (logs(proteins), [name[14:].split("_IP")[0] for name in proteins], {}),
        "cachexia": (np.log2(cachexia.iloc[:, 1:].T), cachexia.iloc[:, 0], {}),
        "NanoString": (probes, [0, 0, 1, 1], voom),
        "HTSeq": (htseq, [name[:2] for name in htseq], voom),
        "salmon": (salmon, [name[:-2] for name in salmon], voom),
        "rapamycin": (logs(wide), [name[:7] for name in wide], {}),
        "GDS507": (logs(kidney), [name in tumours for name in kidney], {}),
    }


def share_of_time(data, contrast, **options):
    spent = [0.0]

    def timed(function):
        def wrapper(*arguments):
            start = time.perf_counter()
            found = function(*arguments)
            spent[0] += time.perf_counter() - start
            return found

        return wrapper

    with contextlib.ExitStack() as stack:
        of_samples = ("check_samples", "failed_libraries", "warn_if_below_poisson")
        for owner, name in (
            *((prepare, name) for name in of_samples),
            (prepare.checks, "check_logs"),
        ):
            stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        stack.enter_context(
            mock.patch.object(prepare.checks, "check_counts", timed(prepare.checks.check_counts))
        )
        start = time.perf_counter()
        for _ in range(5):
            epb.fit(data, "group", contrast, **options)
        return spent[0] / (time.perf_counter() - start)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    settings = list(itertools.product(KINDS, SIZES, range(runs)))
    outcomes = {
        "Simulated": Parallel(-1)(delayed(simulated)(*setting) for setting in settings),
        "Real noise": [real_noise(seed) for seed in range(40 * runs)],
    }
    real = {name: fired(result) for name, result in public(Path(os.environ["EPB_BIO_DATA"]))}
    outcomes["Public data"] = list(real.values())
    counts = {name: Counter(itertools.chain(*sets)) for name, sets in outcomes.items()}
    print(
        "| Check |", " | ".join(f"{name}, of {len(runs):,}" for name, runs in outcomes.items()), "|"
    )
    print("|---|--:|--:|--:|")
    for check in CHECKS:
        print(f"| {check} |", " | ".join(str(tally[check]) for tally in counts.values()), "|")
    for name, checks in [*zip(settings, outcomes["Simulated"], strict=True), *real.items()]:
        if checks:
            print(name, *checks, file=sys.stderr)
    real_warnings.report(Path(os.environ["EPB_BIO_DATA"]), 50)
    print("\n| Fit | The checks' share of its time |\n|---|--:|")
    pbmc, simulate = epb.datasets.pbmc_covid(), epb.datasets.simulated
    for name, share in {
        "PBMC from counts": share_of_time(pbmc, ("Moderate", "HC"), weights="voom"),
        "Leukemia": share_of_time(epb.datasets.leukemia(), ("ALL1/AF4", "E2A/PBX1")),
        "5,000 features, 3 v 9": share_of_time(simulate(), ("A", "B")),
        "5,000 features, 500 v 500": share_of_time(simulate(k_a=500, k_b=500), ("A", "B")),
    }.items():
        print(f"| {name} | {share:.1%} |")
