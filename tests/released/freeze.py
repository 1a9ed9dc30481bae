"""Freeze the installed release in a new folder, named after its version.

python -m tests.released.freeze

The R package must be installed from the same checkout as the Python package that is imported.
"""

import io
import lzma
import pickle
import subprocess
import tarfile
import tempfile
import warnings
from pathlib import Path

import anndata
import numpy as np
import pandas as pd

import epb_bio as epb
from tests import models
from tests.released import analyses, cases, interface, records, stored

CHECKOUT = Path(epb.__file__).parents[1]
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


def write_model_inputs(path, n=40):
    logs = models.logs(n, donors=0.5).to_numpy()
    np.savez_compressed(
        path,
        logs=np.round(logs, 3),
        # Each feature's noise rises as its mean falls, so that there is a trend to fit.
        trended=np.round(
            logs + (logs - logs.mean(1)[:, None]) * 2 ** (6 - logs.mean(1))[:, None], 3
        ),
        many=np.round(np.hstack([logs, logs[::-1], logs[:, :1] ** 1.01]), 3),
        counts=np.random.default_rng(0).poisson(2**logs),
        weights=np.round(models.weights(n), 2),
        gaps=np.random.default_rng(2).random((n, 33)) < 0.15,
    )


def check_r_package():
    """Refuse an R package that has other code than the checkout's, or starts another Python."""
    script = """
        source <- new.env()
        files <- list.files(file.path(commandArgs(TRUE), "r_bridge/R"), full.names = TRUE)
        for (call in unlist(lapply(files, parse, keep.source = FALSE))) {
            if (identical(call[[1]], quote(`<-`))) eval(call, source)
        }
        functions <- Filter(is.function, as.list(source))
        installed <- mget(names(functions), asNamespace("epbbio"))
        stopifnot(identical(lapply(functions, deparse), lapply(installed, deparse)))
        invisible(epbbio:::pythonSide())
        cat(reticulate::import("epb_bio")$`__file__`)"""
    engine = subprocess.check_output(["Rscript", "-", CHECKOUT], input=script, text=True)
    assert engine == epb.__file__, f"R starts {engine}, not {epb.__file__}"


def write_h5ad(adata, path):
    """HDF5's own compression leaves its bookkeeping, which is most of a small file."""
    with tempfile.TemporaryDirectory() as scratch:
        adata.write_h5ad(plain := Path(scratch, "plain.h5ad"))
        path.write_bytes(lzma.compress(plain.read_bytes()))


def write_pickles(objects, path):
    """In one archive, which keeps only once the values that they share."""
    with tarfile.open(path, "w:xz") as archive:
        for name, value in objects.items():
            member, pickled = tarfile.TarInfo(f"{name}.pickle"), pickle.dumps(value)
            member.size = len(pickled)
            archive.addfile(member, io.BytesIO(pickled))


def write_records(folder):
    """The analyses and the stored objects that have been frozen since there were models."""
    fresh = {name: records.record(run()) for name, run in analyses.ANALYSES.items()}
    records.write(fresh, folder / "fresh.json.xz")

    objects, adata = stored.objects(), anndata.AnnData(np.zeros((1, 1)))
    write_pickles(objects, folder / "pickles.tar.xz")
    for name, value in objects.items():
        if isinstance(value, epb.Result | epb.StratifiedResult | epb.Model):
            epb.store(adata, value, name, values=name not in stored.WITHOUT_VALUES)
    write_h5ad(adata, folder / "stored.h5ad.xz")
    with tempfile.TemporaryDirectory() as scratch:
        write_h5ad(stored.read_table(Path(scratch)), folder / "read-table.h5ad.xz")
    described = {name: records.record(value) for name, value in objects.items()}
    records.write(described, folder / "stored.json.xz")
    records.run_r("freezeFits()", folder)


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
            archive.add(CHECKOUT / "r_bridge" / name, f"epbbio/{name}", filter=anonymous)


def freeze(folder):
    check_r_package()
    folder.mkdir()
    if folder == cases.FIRST:
        write_inputs(folder / "inputs.npz")
    if folder == analyses.FIRST_WITH_MODELS:
        write_model_inputs(folder / "inputs.npz")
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
    pd.concat(tables).to_csv(folder / "tables.csv.xz", float_format="%.12g")
    write_h5ad(adata, folder / "results.h5ad.xz")
    summed = epb.pseudobulk(adata, "litter", "type", group="group")
    write_h5ad(summed, folder / "pseudobulk.h5ad.xz")
    for name, value in objects.items():
        path = folder / f"{name.replace(' ', '-')}.pickle.xz"
        path.write_bytes(lzma.compress(pickle.dumps(value)))
    subprocess.run(["Rscript", "-"], input=_R_FIT, text=True, cwd=folder, check=True)
    write_r_package(folder / "epbbio.tgz")
    write_records(folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore", epb.EPBWarning)
    freeze(cases.HERE / epb.__version__)
