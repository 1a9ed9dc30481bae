"""Freeze the installed release in a new folder, named after its version.

python -m tests.released.freeze
"""

import pickle
import subprocess
import tarfile
from pathlib import Path

import anndata
import numpy as np
import pandas as pd

import epb_bio as epb
from tests.helpers import ROOT
from tests.released import cases, interface

_R_FIT = """
    set.seed(1)
    simulated <- matrix(rnbinom(800, mu = 2^runif(80, 4, 10), size = 10), ncol = 10)
    fit <- epbbio::epbFit(simulated, rep(c("KO", "WT"), 5), c("KO", "WT"), weights = "voom")
    top <- epbbio::epbTopTable(fit, number = Inf, confint = TRUE)
    saveRDS(list(counts = simulated, fit = fit, top = top), "fit.rds", compress = "xz")"""


def write_inputs(path, n=60):
    rng, in_ko = np.random.default_rng(0), np.arange(10) < 5
    level, moves = rng.uniform(3, 10, (n, 1)), np.outer(np.arange(n) < n // 6, in_ko)
    spread = np.exp(rng.normal(-level / 8, 0.3)) * np.where(in_ko, 1.6, 1)
    logs = np.round(level + 1.5 * moves + spread * rng.normal(size=(n, 10)), 4)
    gaps = np.where(rng.random((n, 10)) < 0.15, np.nan, logs)
    gaps[1, :5] = gaps[2, :4] = np.nan
    counts = rng.negative_binomial(10, 10 / (10 + 2 ** (level + 1.5 * moves)))
    weights = np.round(rng.uniform(0.3, 3, (n, 10)), 3)
    np.savez_compressed(path, logs=logs, gaps=gaps, counts=counts, weights=weights)


def stored_objects():
    counts = cases.simulated("counts")
    types = anndata.concat({"B": counts, "T/NK": counts[:, ::-1]}, label="type", index_unique="-")
    types.X[10:] = counts.X[:, ::-1]
    result = cases.fitted("voom", "dvepb")
    by_type = epb.rank_genes_groups(types, "group", cases.CONTRAST, by="type")
    epb.store(types, result)
    epb.store(types, by_type, "by_type")
    return types, {
        "Result": result,
        "Comparison": epb.compare(cases.simulated("logs"), "group", cases.CONTRAST),
        "StratifiedResult": by_type,
        "Prior": cases.fitted("plain", "dvepb").prior,
        "Prior with a trend": cases.fitted("trend", "dvepb").prior,
        "Voom": epb.voom(counts, "group"),
    }


def write_r_package(path):
    def anonymous(member):
        member.uname = member.gname = ""
        return member

    with tarfile.open(path, "w:gz", dereference=True) as archive:
        for name in ("DESCRIPTION", "LICENSE", "NAMESPACE", "R"):
            archive.add(ROOT / "r_bridge" / name, f"epbbio/{name}", filter=anonymous)


def freeze(folder):
    folder.mkdir()
    if folder == cases.FIRST:
        write_inputs(folder / "inputs.npz")
    for door in ("python", "command", "r"):
        described = getattr(interface, f"{door}_interface")()
        (folder / f"{door}.json").write_text(interface.dumps(described))
    tables = [
        cases.whole_table(cases.fitted(case, method)).assign(case=case, method=method)
        for case in cases.CASES
        for method in cases.METHODS
    ]
    adata, objects = stored_objects()
    for name, result in objects["StratifiedResult"].results.items():
        tables.append(cases.whole_table(result).assign(case="by type", method=name))
    pd.concat(tables).to_csv(folder / "tables.csv.xz")
    adata.write_h5ad(folder / "results.h5ad", compression="gzip")
    summed = epb.pseudobulk(adata, "litter", "type", group="group")
    summed.write_h5ad(folder / "pseudobulk.h5ad", compression="gzip")
    for name, value in objects.items():
        (folder / f"{name.replace(' ', '-')}.pickle").write_bytes(pickle.dumps(value))
    subprocess.run(["Rscript", "-"], input=_R_FIT, text=True, cwd=folder, check=True)
    write_r_package(folder / "epbbio.tgz")


if __name__ == "__main__":
    freeze(Path(__file__).with_name(epb.__version__))
