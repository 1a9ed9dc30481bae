"""Where a command's results go: a table, a workbook, an h5ad, a report, and a summary."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from epb_bio.api.model import Model
from epb_bio.api.store import DEFAULT_KEY, Storable, store
from epb_bio.cli.gene_sets import TestedSets, file_for_sets, summary_of_sets
from epb_bio.cli.messages import say, summary_of
from epb_bio.cli.request import Request
from epb_bio.data.annotated import new_anndata
from epb_bio.io.writing import write_bytes, write_table, write_workbook
from epb_bio.report.page import write_report
from epb_bio.results.comparison import Comparison
from epb_bio.results.gene_sets import GeneSets
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.table import stacked

Outcome: TypeAlias = Result | StratifiedResult | Comparison

_SETS_KEY, _SETS_SHEET = "gene_sets", "Gene sets"


def deliver(
    request: Request, outcome: Outcome, table: pd.DataFrame, sets: TestedSets | None = None
) -> None:
    """Write one outcome and any tests of its gene sets, and say what they found."""
    path = request.destination
    if request.report:
        write_report(outcome, request.report, request.report_values, sets)
    if path and path.suffix.lower() == ".h5ad":
        stored = outcome.results if isinstance(outcome, Comparison) else {DEFAULT_KEY: outcome}
        _write_h5ad({**stored, **({_SETS_KEY: sets} if sets else {})}, table, path)
    else:
        _write_tables({"results": table}, sets.top_table(None) if sets else None, path)
    say(summary_of(outcome))
    if sets:
        _say_sets([sets], path)


def deliver_tests(
    request: Request,
    model: Model,
    results: dict[str, Result],
    tables: dict[str, pd.DataFrame],
    sets: Mapping[str, GeneSets],
) -> None:
    """Write a model's tests: a sheet for each in a workbook, or else one long table."""
    path, suffix = request.destination, (request.destination or Path()).suffix.lower()
    is_one = len(results) == 1
    if request.report:
        write_report(results, request.report, request.report_values, sets or None)

    def long(parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        return next(iter(parts.values())) if is_one else stacked(parts, "test")

    if path and suffix == ".h5ad":
        stored: dict[str, Storable] = {"model": model}
        for k, (name, result) in enumerate(results.items(), start=1):
            stored[DEFAULT_KEY if is_one else f"test_{k}"] = result
            if name in sets:
                stored[_SETS_KEY if is_one else f"{_SETS_KEY}_{k}"] = sets[name]
        _write_h5ad(stored, long(tables), path)
    else:
        of_genes = tables if suffix == ".xlsx" and not is_one else {"results": long(tables)}
        of_sets = {name: tested.top_table(None) for name, tested in sets.items()}
        _write_tables(of_genes, long(of_sets) if sets else None, path)
    say("\n\n".join(map(summary_of, results.values())))
    if sets:
        _say_sets(list(sets.values()), path)


def _write_tables(
    of_genes: Mapping[str, pd.DataFrame], of_sets: pd.DataFrame | None, path: Path | None
) -> None:
    """A workbook holds them all. Otherwise there is one table of genes, with the sets beside it."""
    sheets = {name: _flat(table) for name, table in of_genes.items()}
    if path and path.suffix.lower() == ".xlsx":
        if of_sets is not None:
            # A test may have that very name.
            sheets[f"{_SETS_SHEET} (2)" if _SETS_SHEET in sheets else _SETS_SHEET] = _flat(of_sets)
        write_workbook(sheets, path)
        return
    write_table(sheets["results"], path)
    if of_sets is not None and (beside := file_for_sets(path)):
        write_table(_flat(of_sets), beside)


def _say_sets(sets: Sequence[TestedSets], path: Path | None) -> None:
    for tested in sets:
        say(f"\n{summary_of_sets(tested)}")
    if path is None:
        say("For the table of all the sets, pass `out=` with a file.")
    else:
        say(f"The table of all the sets is in {str(file_for_sets(path) or path)!r}.")


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(names=table.index.name or "feature", allow_duplicates=True)


def _write_h5ad(stored: Mapping[str, Storable], table: pd.DataFrame, path: Path) -> None:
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
