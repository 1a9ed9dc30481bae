"""The CPU time of 5,000 GO sets on 15,000 genes, beside camera's, and the peak memory."""

import gzip
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epb_bio as epb
from benchmarks.gene_sets.experiments import go_file
from benchmarks.replicates.data import log_counts
from benchmarks.replicates.limma import r_matrix
from benchmarks.timing import in_new_process, ratio_row, row

GROUPS = ["A"] * 4 + ["B"] * 4
CAMERA = """function(y, genes, path) {
    rownames(y) <- genes
    fields <- strsplit(readLines(path), "\\t")
    sets <- setNames(lapply(fields, `[`, -(1:2)), vapply(fields, `[`, "", 1))
    design <- cbind(1, rep(1:0, each = 4))
    test <- function(index) limma::camera(y, index, design, inter.gene.cor = NA)
    matched <- limma::ids2indices(sets, genes)
    list(function() test(limma::ids2indices(sets, genes)), function() test(matched))
}"""


def cell_lines() -> pd.DataFrame:
    """Eight lines' log CPM, for the 15,000 symbols with the most reads."""
    table = pd.read_csv(go_file().with_name("pickrell.csv.gz"), index_col=0, usecols=range(10))
    counts = table.groupby("symbol").sum()
    counts = counts.loc[counts.sum(axis=1).nlargest(15_000).index]
    return log_counts(counts) - np.log2(counts.sum() / 1e6)


def cpu_seconds(job) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def main() -> None:
    from rpy2 import robjects

    values = cell_lines()
    result = epb.fit(values, GROUPS, ("A", "B"))
    lines = gzip.decompress(go_file().read_bytes()).decode().splitlines()[:5000]
    sets = {name: genes for name, _, *genes in (line.split("\t") for line in lines)}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "sets.gmt")
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        # camera tests every set, whatever its size.
        jobs = [
            lambda: epb.gene_sets(result, sets, min_size=1),
            lambda: epb.gene_sets(result, path, min_size=1),
            *robjects.r(CAMERA)(r_matrix(values), robjects.StrVector(values.index), str(path)),
        ]
        rounds = [[cpu_seconds(job) for job in jobs] for _ in range(4)][1:]
        setup = "from benchmarks.gene_sets.speed import GROUPS, cell_lines"
        job = f"epb.gene_sets(epb.fit(cell_lines(), GROUPS, ('A', 'B')), {str(path)!r}, min_size=1)"
        _, peak = in_new_process(setup, job)
    from_dict, from_file, camera, matched = map(statistics.median, zip(*rounds, strict=True))
    print("| Job | Ours | Against | Outcome |\n|---|--:|---|--:|")
    ratio_row("From a dict", from_dict, "ids2indices and camera", camera)
    ratio_row("From a GMT file", from_file, "ids2indices and camera", camera)
    ratio_row("From a dict", from_dict, "camera on sets already matched", matched)
    row("Peak memory, with the genes' fit", f"{peak:.2f} GB", "1 GB", f"{peak:.2f} ×")
