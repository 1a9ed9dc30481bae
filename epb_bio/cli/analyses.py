"""`epb-bio fit`, `compare` and `demo`."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd

from epb_bio import datasets
from epb_bio.api.compare import compare as compare_methods
from epb_bio.api.fit import fit as fit_groups
from epb_bio.api.fit_by import fit_by
from epb_bio.api.store import store
from epb_bio.cli.messages import say
from epb_bio.cli.request import Request, option, split, takes_request
from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError
from epb_bio.data.annotated import new_anndata, origin_of, to_anndata
from epb_bio.data.dataset import Dataset
from epb_bio.io.writing import atomically, write_table
from epb_bio.report import write_report
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult

_CELLS = "Single cells"


@takes_request
def fit(
    request: Request,
    method: Annotated[
        str, option("Test", "dvepb, vrepb, welch, equal_variance or behrens_fisher.")
    ] = "dvepb",
    by: Annotated[str | None, option(_CELLS, "Test within each cell type.", "COLUMN")] = None,
    sample: Annotated[
        list[str] | None, option(_CELLS, "Sum the cells of each donor.", "COLUMN,...")
    ] = None,
    min_cells: Annotated[int, option(_CELLS, "Drop sums of fewer cells.")] = 10,
    progress: Annotated[bool, option(_CELLS, "Show a bar for long work.")] = True,
    sort_by: Annotated[str, option("Output", "none, p, logFC, t, z or AveExpr.")] = "none",
    top: Annotated[
        int | None, option("Output", "Only this many rows, the best first.", "N")
    ] = None,
    confint: Annotated[bool, option("Output", "Add 95% confidence intervals.")] = False,
) -> None:
    """Test each feature for a difference between two groups.

    epb-bio fit counts.tsv --samples samples.csv --group condition --contrast KO WT --weights voom
    --out results.tsv --report report.html
    """
    request.check_outputs()
    keys = split(sample)
    data = request.read(keys[0] if keys else None)
    arguments = request.arguments(data)
    arguments["method"] = method
    rows: Keywords = {
        "sort_by": "p" if top and sort_by == "none" else sort_by,
        "confint": confint,
    }
    if by or keys or (not isinstance(data, Dataset) and "by" in origin_of(data)):
        adata = to_anndata(data) if isinstance(data, Dataset) else data
        cells: Keywords = {
            "by": by,
            "sample": keys or None,
            "min_cells": min_cells,
            "progress": progress,
        }
        by_type = fit_by(adata, request.group, request.contrast, **cells, **arguments)
        if not by_type.results:
            raise InputError(f"Nothing could be tested.\n{by_type}")
        _deliver(request, by_type, _top_by_type(by_type, top, rows))
    else:
        result = fit_groups(data, request.group, request.contrast, **arguments)
        _deliver(request, result, result.top_table(top, **rows))


@takes_request
def compare(
    request: Request,
    methods: Annotated[
        list[str] | None,
        option("Test", "By default fit's five methods. Add limma if R is there.", "NAME,..."),
    ] = None,
    robust: Annotated[bool, option("Test", "Use limma's robust empirical Bayes.")] = False,
) -> None:
    """Run several methods, and limma, on the same values and weights.

    epb-bio compare counts.tsv --samples samples.csv --group condition --contrast KO WT --weights
    voom --methods dvepb,limma --out both.tsv
    """
    request.check_outputs()
    data = request.read()
    arguments = request.arguments(data)
    arguments.update(methods=split(methods) or None, robust=robust)
    both = compare_methods(data, request.group, request.contrast, **arguments)
    _deliver(request, both, both.table)


def demo() -> None:
    """Analyse the bundled leukemia microarrays (Chiaretti et al., 2004), offline."""
    both = compare_methods(datasets.leukemia(), "group", ("ALL1/AF4", "E2A/PBX1"))
    top = both.results["dvepb"].top_table()[["logFC", "AveExpr", "t", "P.Value", "adj.P.Val"]]
    print("Leukemia microarrays (Chiaretti et al., 2004)\n")
    print(both.results["dvepb"], "\n\nTop genes:", sep="")
    print(top.to_string(float_format="{:.3g}".format))
    print("\nDiscoveries at FDR 0.1:")
    print(both.discoveries(0.1).rename_axis(None).to_string())


def _top_by_type(outcome: StratifiedResult, top: int | None, rows: Keywords) -> pd.DataFrame:
    parts = []
    for name, result in outcome.results.items():
        whole = outcome.table[(outcome.table[outcome.by] == name).to_numpy()]
        parts.append(replace(result, table=whole).top_table(top, **rows))
    return pd.concat(parts)


def _deliver(
    request: Request, outcome: Result | StratifiedResult | Comparison, table: pd.DataFrame
) -> None:
    path = request.destination
    if request.report:
        write_report(outcome, request.report)
    if path and path.suffix.lower() == ".h5ad":
        with atomically(path) as temporary:
            _write_h5ad(outcome, table, temporary)
    else:
        name = table.index.name or "feature"
        write_table(table.reset_index(names=name, allow_duplicates=True), path)
    say(repr(outcome))


def _write_h5ad(
    outcome: Result | StratifiedResult | Comparison, table: pd.DataFrame, path: Path
) -> None:
    """An AnnData with the table in `var`, and the whole result where `restore` finds it."""
    var = table.rename(columns=lambda name: str(name).replace("/", "_") or "unnamed")
    var = var.loc[:, ~var.columns.duplicated()].rename_axis(None)
    for name in var.columns[[dtype.kind == "O" for dtype in var.dtypes]]:
        codes, levels = pd.factorize(var[name].map(str, na_action="ignore"))
        var[name] = pd.Categorical.from_codes(codes, pd.Index(list(levels), dtype=object))
    adata = new_anndata(np.empty((0, len(var))), pd.DataFrame(), var)
    if isinstance(outcome, Comparison):
        for method, result in outcome.results.items():
            store(adata, result, method)
    else:
        store(adata, outcome)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*names are not unique")
        adata.write_h5ad(path, convert_strings_to_categoricals=False)
