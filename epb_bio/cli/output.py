"""Where a command's results go: a table, a workbook, an h5ad, a report, and a summary."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from epb_bio.api.model import Model
from epb_bio.api.store import DEFAULT_KEY, store
from epb_bio.cli.messages import say, summary_of
from epb_bio.cli.request import Request
from epb_bio.data.annotated import new_anndata
from epb_bio.io.writing import write_bytes, write_table, write_workbook
from epb_bio.report.page import write_report
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.table import stacked

Outcome: TypeAlias = Result | StratifiedResult | Comparison


def deliver(request: Request, outcome: Outcome, table: pd.DataFrame) -> None:
    """Write one outcome, and say what it found."""
    path = request.destination
    if request.report:
        write_report(outcome, request.report, request.report_values)
    if path and path.suffix.lower() == ".h5ad":
        stored = outcome.results if isinstance(outcome, Comparison) else {DEFAULT_KEY: outcome}
        _write_h5ad(stored, table, path)
    else:
        write_table(_flat(table), path)
    say(summary_of(outcome))


def deliver_tests(
    request: Request, model: Model, results: dict[str, Result], tables: dict[str, pd.DataFrame]
) -> None:
    """Write a model's tests: a sheet for each in a workbook, or else one long table."""
    path, suffix = request.destination, (request.destination or Path()).suffix.lower()
    is_one = len(results) == 1
    if request.report:
        write_report(results, request.report, request.report_values)
    long = next(iter(tables.values())) if is_one else stacked(tables, "test")
    if path and suffix == ".h5ad":
        keys = [DEFAULT_KEY] if is_one else [f"test_{k + 1}" for k in range(len(results))]
        _write_h5ad({"model": model, **dict(zip(keys, results.values(), strict=True))}, long, path)
    elif path and suffix == ".xlsx" and not is_one:
        write_workbook({name: _flat(table) for name, table in tables.items()}, path)
    else:
        write_table(_flat(long), path)
    say("\n\n".join(map(summary_of, results.values())))


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(names=table.index.name or "feature", allow_duplicates=True)


def _write_h5ad(
    stored: Mapping[str, Result | StratifiedResult | Model], table: pd.DataFrame, path: Path
) -> None:
    """An AnnData with the table in `var`, and the whole result where `restore` finds it."""
    import h5py
    from anndata.io import write_elem

    var = table.rename(columns=lambda name: str(name).replace("/", "_") or "unnamed")
    var = var.loc[:, ~var.columns.duplicated()].rename_axis(None)
    for name in var.columns[[dtype.kind == "O" for dtype in var.dtypes]]:
        codes, levels = pd.factorize(var[name].map(str, na_action="ignore"))
        var[name] = pd.Categorical.from_codes(codes, pd.Index(list(levels), dtype=object))
    adata = new_anndata(np.empty((0, len(var))), pd.DataFrame(), var)
    for key, item in stored.items():
        store(adata, item, key)
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        write_elem(file, "/", adata)
    write_bytes(content, path)
