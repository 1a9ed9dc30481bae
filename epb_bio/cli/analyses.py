"""`epb-bio fit`, `compare` and `demo`."""

from pathlib import Path
from typing import Annotated

import pandas as pd

from epb_bio import datasets
from epb_bio.api.compare import compare as compare_methods
from epb_bio.api.fit import fit as fit_groups
from epb_bio.api.fit_by import fit_by
from epb_bio.api.model import fit_model
from epb_bio.cli.gene_sets import read_sets
from epb_bio.cli.output import deliver, deliver_tests
from epb_bio.cli.request import Request, option, split, takes_request
from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError
from epb_bio.data.annotated import origin_of, to_anndata
from epb_bio.data.dataset import Dataset
from epb_bio.results.result import Result

_CELLS, _SETS = "Single cells", "Gene sets"


@takes_request
def fit(
    request: Request,
    method: Annotated[
        str,
        option(
            "Test",
            "dvepb, vrepb or moderated_t, which is limma's test; "
            "without --design, also welch, equal_variance or behrens_fisher.",
        ),
    ] = "dvepb",
    by: Annotated[str | None, option(_CELLS, "Test within each cell type.", "COLUMN")] = None,
    sample: Annotated[
        list[str] | None, option(_CELLS, "Sum the cells of each donor.", "COLUMN,...")
    ] = None,
    min_cells: Annotated[int, option(_CELLS, "Drop sums of fewer cells.")] = 10,
    progress: Annotated[bool, option("Output", "Show a bar for long work.")] = True,
    sort_by: Annotated[str, option("Output", "none, p, logFC, t, z or AveExpr.")] = "none",
    top: Annotated[
        int | None, option("Output", "Only this many rows, the best first.", "N")
    ] = None,
    confint: Annotated[bool, option("Output", "Add 95% confidence intervals.")] = False,
    gene_sets: Annotated[Path | None, option(_SETS, "Test the sets of a GMT file.", "FILE")] = None,
    gene_key: Annotated[
        str | None, option(_SETS, "The features' column with the sets' identifiers.", "COLUMN")
    ] = None,
    min_set_size: Annotated[int, option(_SETS, "Leave out sets of fewer tested genes.")] = 15,
    max_set_size: Annotated[int, option(_SETS, "Leave out sets of more tested genes.")] = 500,
) -> None:
    """Test each feature for a difference between two groups, or in any linear model.

    epb-bio fit counts.tsv --samples samples.csv --group condition --contrast KO WT --weights voom
    --out results.tsv --report report.html

    epb-bio fit counts.tsv --samples samples.csv --design "~ batch + condition" --test "KO - WT"
    --test "rescue - WT" --weights voom --out results.xlsx
    """
    request.check_outputs()
    is_model = request.is_model()
    sets = read_sets(request, gene_sets, gene_key, min_set_size, max_set_size)
    keys = split(sample)
    data = request.read(keys[0] if keys else None)
    if sets:
        sets.check_names(data, request.use_raw)
    arguments: Keywords = {} if is_model else request.arguments(data) | {"method": method}
    rows: Keywords = {
        "sort_by": "p" if top and sort_by == "none" else sort_by,
        "confint": confint,
    }
    is_by_type = by or keys or (not isinstance(data, Dataset) and "by" in origin_of(data))
    if is_model and not is_by_type:
        model_options, asked = request.model_arguments(data)
        tests, model = (
            request.tests,
            fit_model(data, method=method, progress=progress, **model_options),
        )
        results = {name: model.test(contrast, **asked) for name, contrast in tests.items()}
        tables = {name: _top(result, top, rows) for name, result in results.items()}
        deliver_tests(request, model, results, tables, sets.test_each(results) if sets else {})
    elif is_by_type:
        adata = to_anndata(data) if isinstance(data, Dataset) else data
        cells: Keywords = {
            "by": by,
            "sample": keys or None,
            "min_cells": min_cells,
            "progress": progress,
        }
        if is_model:
            model_options, asked = request.model_arguments(data)
            by_type = fit_by(
                adata, None, request.one_test, method=method, **cells, **model_options, **asked
            )
        else:
            by_type = fit_by(adata, request.group, request.contrast, **cells, **arguments)
        if not by_type.results:
            raise InputError(f"Nothing could be tested.\n{by_type}")
        table = by_type.top_table(top, each=True, **rows)
        deliver(request, by_type, table, sets.test(by_type) if sets else None)
    else:
        result = fit_groups(data, request.group, request.contrast, progress=progress, **arguments)
        deliver(request, result, result.top_table(top, **rows), sets.test(result) if sets else None)


@takes_request
def compare(
    request: Request,
    methods: Annotated[
        list[str] | None,
        option(
            "Test",
            "By default the paper's five. Add moderated_t, or limma if R is there.",
            "NAME,...",
        ),
    ] = None,
    robust: Annotated[bool, option("Test", "Use limma's robust empirical Bayes.")] = False,
    progress: Annotated[bool, option("Output", "Show a bar for long work.")] = True,
) -> None:
    """Run several methods, and limma, on the same values and weights.

    epb-bio compare counts.tsv --samples samples.csv --group condition --contrast KO WT --weights
    voom --methods dvepb,limma --out both.tsv
    """
    request.check_outputs()
    data = request.read()
    chosen: Keywords = {"methods": split(methods) or None, "robust": robust, "progress": progress}
    if request.is_model():
        model_options, asked = request.model_arguments(data)
        both = compare_methods(data, contrast=request.one_test, **model_options, **asked, **chosen)
    else:
        both = compare_methods(
            data, request.group, request.contrast, **request.arguments(data), **chosen
        )
    deliver(request, both, both.table)


def demo() -> None:
    """Analyse the bundled leukemia microarrays (Chiaretti et al., 2004), offline."""
    both = compare_methods(datasets.leukemia(), "group", ("ALL1/AF4", "E2A/PBX1"))
    top = both.results["dvepb"].top_table()[["logFC", "AveExpr", "t", "P.Value", "adj.P.Val"]]
    print("Leukemia microarrays (Chiaretti et al., 2004)\n")
    print(both.results["dvepb"], "\n\nTop genes:", sep="")
    print(top.to_string(float_format="{:.3g}".format))
    print("\nDiscoveries at FDR 0.1:")
    print(both.discoveries(0.1).rename_axis(None).to_string())


def _top(result: Result, top: int | None, rows: Keywords) -> pd.DataFrame:
    """Among several tests, an F-test goes without the intervals that the others have."""
    confint = rows["confint"] and len(result.estimates) == 1
    return result.top_table(top, sort_by=rows["sort_by"], confint=confint)
