"""Gene-set tests on real replicates, beside their peers, as Markdown tables.

Records are appended to a CSV file as they come, and only those that it lacks are run. So a run can
be stopped, resumed and extended. The method prerank needs `pip install gseapy`.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import NamedTuple

# NumPy and R read these when they are loaded, here and in the workers.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from benchmarks.gene_sets import speed, tables
from benchmarks.gene_sets.experiments import FEW, MANY, SETTINGS, STATES
from benchmarks.gene_sets.methods import analyse
from benchmarks.replicates import records


class Cell(NamedTuple):
    name: str
    runs: int
    methods: tuple[str, ...]


def cells_of(setting: str, state: str) -> list[Cell]:
    """The peers are slower, so they get fewer runs, except for the closest rival in power."""
    name, is_shifted = f"{setting} {state}", state == "shifted"
    runs = {
        "ours": 20 if is_shifted else 50,
        "camera_estimated": 20 if is_shifted else 8,
        "camera": 8,
        "fry": 8,
    }
    cells = [Cell(name, n, (f"{test} {MANY}", f"{test} {FEW}")) for test, n in runs.items()]
    if setting == "lines 4v4":
        # With 2,000 sets, one run of prerank takes longer than a hundred of ours.
        cells.append(Cell(name, 5, (f"prerank {FEW}",)))
    return cells


def main() -> None:
    every = list(tables.LABELS)
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gene_sets", description=__doc__)
    add = parser.add_argument
    add("--settings", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    add("--states", nargs="+", choices=STATES, default=STATES)
    add("--methods", nargs="+", choices=every, default=every)
    add("--runs", type=float, default=1, help="multiplies each cell's runs; 0 only prints")
    add("--jobs", type=int, default=1, help="the number of processes")
    add("--again", action="store_true", help="first remove the records of these methods")
    add("--records", type=Path, default=Path("build/gene-sets.csv"))
    add("--speed", action="store_true", help="measure time and memory instead")
    options = parser.parse_args()
    if options.speed:
        speed.main()
        return

    cells = [
        cell
        for name in options.settings
        for state in options.states
        for cell in cells_of(name, state)
    ]
    methods = [f"{test} {size}" for test in options.methods for size in (MANY, FEW)]
    if options.again:
        records.forget(options.records, {cell.name for cell in cells}, methods)
    tasks = records.pending(records.load(options.records), cells, methods, options.runs)
    print(f"{len(tasks):,} runs to add to {options.records}", file=sys.stderr)
    try:
        records.extend(options.records, tasks, options.jobs, analyse)
    except KeyboardInterrupt:
        print("Stopped. The same command, without --again, resumes.", file=sys.stderr)
    print(tables.report(records.load(options.records)))


if __name__ == "__main__":
    main()
