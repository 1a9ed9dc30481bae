"""What `epbBayes(fit, y)` costs a limma script, as a ratio to that script with `eBayes(fit)`.

python -m benchmarks.one_line [--cpu] [--rounds N] [parts of the names in SCRIPTS, or first_call]

It needs the R packages ALL, edgeR and bladderbatch. A script whose package is absent is left out.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import epb_bio as epb
from benchmarks.timing import has_r


class Script(NamedTuple):
    title: str
    target: float
    package: str
    rounds: int = 3
    by_cpu: bool = False


SCRIPTS = {
    "two_groups": Script("Leukemia, two groups", 6, "ALL", rounds=7),
    "three_contrasts": Script("PBMC from counts, three contrasts", 1.5, "edgeR"),
    "age_and_sex": Script("ALL, 60 arrays, `~ age + sex + group`", 12, "ALL", rounds=5),
    "five_batches": Script("bladderbatch, `~ factor(batch) + cancer`", 25, "bladderbatch"),
    "f_test": Script("Simulated counts, an F-test over 24 groups", 2, "edgeR", 1, by_cpu=True),
    "fifty_contrasts": Script(
        "Simulated counts, 50 contrasts among 12 groups", 2, "edgeR", 1, by_cpu=True
    ),
}
FIRST_CALL_TARGET = 2.0  # seconds


def in_fresh_session(folder, name, by_cpu, rounds):
    script = Path(__file__).with_suffix(".R")
    command = ["Rscript", script, name, "cpu" if by_cpu else "wall", str(rounds)]
    return map(float, subprocess.check_output(command, cwd=folder).split())


def write_pbmc(folder):
    data = epb.datasets.pbmc_covid()
    data[:, data.X.sum(axis=0) > 50].to_df().T.to_csv(folder / "counts.csv")
    data.obs["group"].to_csv(folder / "groups.txt", index=False, header=False)


def rows(folder, names, cpu, rounds):
    for name in names:
        if name == "first_call":
            first, warm = in_fresh_session(folder, name, cpu, 1)
            title = "The first call of a session, beyond a warm one" + " (CPU time)" * cpu
            yield title, "", f"{first - warm:.2f} s", "", f"{FIRST_CALL_TARGET:g} s"
        elif has_r((script := SCRIPTS[name]).package):
            if name == "three_contrasts":
                write_pbmc(folder)
            by_cpu = cpu or script.by_cpu
            ours, limma = in_fresh_session(folder, name, by_cpu, rounds or script.rounds)
            title, ratio = script.title + " (CPU time)" * by_cpu, f"{ours / limma:.3g}"
            yield title, f"{limma:.2f} s", f"{ours:.2f} s", ratio, f"{script.target:g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("filters", nargs="*", default=[""])
    parser.add_argument("--cpu", action="store_true", help="use CPU time, as on a busy machine")
    parser.add_argument("--rounds", type=int, help="how many times each script runs")
    asked = parser.parse_args()
    names = [name for name in (*SCRIPTS, "first_call") if any(f in name for f in asked.filters)]
    os.environ.setdefault("RETICULATE_PYTHON", sys.executable)
    print("| Script | limma | Ours | Ratio | Target |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for cells in rows(Path(scratch), names, asked.cpu, asked.rounds):
            print(f"| {' | '.join(cells)} |", flush=True)
