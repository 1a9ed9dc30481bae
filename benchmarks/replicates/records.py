"""Run what a CSV file of records still lacks, and append each outcome as it comes."""

from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.replicates.cells import Cell
from benchmarks.replicates.methods import analyse

COUNTS = ["tested", "changed", "found", "false"]
TEXTS = ["warnings", "sample_warnings", "error"]
COLUMNS = ["cell", "run", "method", *COUNTS, "seconds", *TEXTS]
Task = tuple[str, int, list[str]]


def as_frame(records: Iterable[dict[str, object]] | pd.DataFrame) -> pd.DataFrame:
    frame = pd.DataFrame(records, columns=COLUMNS)
    frame = frame.astype(dict.fromkeys(COUNTS, float) | dict.fromkeys(TEXTS, "string"))
    return frame.fillna(dict.fromkeys(TEXTS, ""))


def load(path: Path) -> pd.DataFrame:
    return as_frame(pd.read_csv(path) if path.exists() else [])


def _as_csv(frame: pd.DataFrame, header: bool) -> str:
    return frame.to_csv(index=False, header=header, float_format="%g")


def forget(path: Path, cells: Collection[str], methods: Collection[str]) -> None:
    """Remove the records of these methods in these cells, so that they are run again."""
    if path.exists():
        records, draft = load(path), path.with_suffix(".partial")
        stale = records["cell"].isin(cells) & records["method"].isin(methods)
        draft.write_text(_as_csv(records[~stale], header=True))
        draft.replace(path)


def pending(
    records: pd.DataFrame, cells: Iterable[Cell], methods: Collection[str], scale: float
) -> list[Task]:
    """The runs that lack a record, so ordered that every cell advances at the same pace."""
    done = set(zip(records["cell"], records["run"], records["method"], strict=True))
    tasks = []
    for cell in cells:
        for run in range(max(round(scale * cell.runs), scale > 0)):
            lacking = [m for m in cell.methods if m in methods and (cell.name, run, m) not in done]
            if lacking:
                tasks.append((run / cell.runs, (cell.name, run, lacking)))
    return [task for _, task in sorted(tasks)]


def extend(path: Path, tasks: Iterable[Task], jobs: int = 1, analyse: Callable = analyse) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
    for outcome in parallel(delayed(analyse)(*task) for task in tasks):
        with path.open("a") as file:
            file.write(_as_csv(as_frame(outcome), header=file.tell() == 0))
