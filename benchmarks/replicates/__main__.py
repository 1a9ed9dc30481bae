"""Error rates on real replicates, beside limma, as Markdown tables.

Records are appended to a CSV file as they come, and only those that it lacks are run. So a run can
be stopped, resumed and extended. The tables use every record of the chosen cells and methods.
"""

import argparse
import os
import sys
from pathlib import Path

# NumPy and R read these when they are loaded, here and in the workers.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from benchmarks.replicates import records, tables
from benchmarks.replicates.cells import CELLS


def main() -> None:
    every = list(tables.LABELS)
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.replicates",
        description=__doc__,
        epilog=f"The cells are: {'; '.join(CELLS)}.",
    )
    add = parser.add_argument
    add("filters", nargs="*", help="a cell's name, or words that a name must all have")
    add("--runs", type=float, default=1, help="multiplies each cell's runs; 0 only prints")
    add("--jobs", type=int, default=1, help="the number of processes")
    add("--methods", nargs="+", choices=every, default=every)
    add("--again", choices=["ours", "all"], help="first remove these records of the chosen cells")
    add("--records", type=Path, default=Path("build/replicates.csv"))
    options = parser.parse_args()

    names = {name for words in options.filters or [""] for name in _matching(words, parser)}
    if options.again:
        stale = [m for m in options.methods if options.again == "all" or m != "limma"]
        records.forget(options.records, names, stale)
    cells = [CELLS[name] for name in names]
    tasks = records.pending(records.load(options.records), cells, options.methods, options.runs)
    print(f"{len(tasks):,} runs to add to {options.records}", file=sys.stderr)
    try:
        records.extend(options.records, tasks, options.jobs)
    except KeyboardInterrupt:
        print("Stopped. The same command, without --again, resumes.", file=sys.stderr)
    known = records.load(options.records)
    known = known[known["cell"].isin(names) & known["method"].isin(options.methods)]
    print(tables.report(known), tables.costs(known), sep="\n\n")


def _matching(words: str, parser: argparse.ArgumentParser) -> list[str]:
    if words in CELLS:
        return [words]
    names = [name for name in CELLS if set(words.split()) <= set(name.split())]
    return names or parser.error(f"No cell matches {words!r}. --help lists the cells.")


if __name__ == "__main__":
    main()
