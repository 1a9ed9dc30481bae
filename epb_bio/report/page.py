"""Gather what the page shows, and fill in its template."""

import importlib.util
import os
import platform
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Floats
from epb_bio.core.checks import Keywords, check_flag
from epb_bio.core.errors import InputError
from epb_bio.io.writing import atomically, check_output
from epb_bio.pl._labels import compared, side_names
from epb_bio.report import content, privacy, wording
from epb_bio.report.figures import comparison_figures
from epb_bio.report.gene_sets import TestedSets, absence, sets_by_test, sets_section
from epb_bio.report.methods import methods_paragraph
from epb_bio.report.rows import ALPHA, share_names, share_values, shown_of
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result
from epb_bio.results.sentences import label_of
from epb_bio.results.stratified import StratifiedResult

REPORT_SUFFIXES = (".html", ".htm")
Outcome: TypeAlias = Result | StratifiedResult | Comparison | Mapping[str, Result]


def write_report(
    outcome: Outcome,
    path: str | os.PathLike[str],
    values: bool = True,
    gene_sets: TestedSets | None = None,
) -> None:
    """Write the page for a result, for several by name or cell type, or for a comparison.

    `gene_sets` were tested on the outcome. For several results, they go by the results' names.
    """
    import jinja2

    check_flag("values", values)
    check_output(Path(path), REPORT_SUFFIXES, [])
    results = _results_of(outcome)
    censor: Callable[[str], str] = str
    if not values:
        privacy.check_levels(results)
        censor = privacy.censor_for(results)
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    first = next(iter(results.values()))
    page = environment.get_template("page.html").render(
        **_overview(outcome, results, censor),
        comparison=_comparison(outcome) if isinstance(outcome, Comparison) else None,
        page=_data(outcome, results, values, censor, gene_sets),
        has_sets=bool(gene_sets),
        from_counts=first.settings.weighting.startswith("voom"),
        has_figures=importlib.util.find_spec("matplotlib"),
        versions={**first.settings.versions, "Python": platform.python_version()},
        asset=lambda name: (resources.files(__package__) / name).read_text(encoding="utf-8"),
    )
    with atomically(Path(path)) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _results_of(outcome: Outcome) -> dict[str, Result]:
    if isinstance(outcome, Result):
        return {outcome.title: outcome}
    results = outcome.results if isinstance(outcome, StratifiedResult | Comparison) else outcome
    if not results and isinstance(outcome, StratifiedResult):
        raise InputError(f"No {outcome.by} was tested, so there is no report. See `skipped`.")
    if not results:
        raise InputError("There is no result to report on. Name a contrast, or one of our methods.")
    if isinstance(outcome, Comparison):
        return _results_of(next(iter(results.values())))
    return {name or result.title: result for name, result in results.items()}


def _overview(
    outcome: Outcome, results: dict[str, Result], censor: Callable[[str], str]
) -> Keywords:
    """The head of the page: its title, and whatever concerns all its tests."""
    name, first = next(iter(results.items()))
    if isinstance(outcome, StratifiedResult):
        whole, title = outcome, f"{outcome.question}, by {outcome.by}"
        answer = wording.overall_answer(results, outcome.by)
    else:
        whole, answer = StratifiedResult("Test", (), results, {}, pd.DataFrame()), ""
        title = (
            name if len(results) == 1 else f"{len(results)} tests of {len(first.table):,} features"
        )
    pairs = {compared(result) for result in results.values()}
    is_one_pair = len(pairs) == 1 and all(pairs)
    return {
        "title": title,
        "overall": answer,
        "unit": whole.by,
        "sides": side_names(first) if is_one_pair else ["Of which logFC > 0", "logFC < 0"],
        "lines": [_line(name, result) for name, result in results.items()],
        "warnings": [censor(message) for message in whole.warnings],
        "skipped": {name: censor(reason) for name, reason in whole.skipped.items()},
    }


def _line(name: str, result: Result) -> Keywords:
    table, found = result.table, wording.found_in(result)
    sides: list[int | None] = [None, None]
    if len(result.estimates) == 1:
        up = int(((table["adj.P.Val"] <= ALPHA) & (table["logFC"] > 0)).sum())
        sides = [up, found - up]
    counts = [len(result.samples), table["P.Value"].count(), found, *sides]
    return {"name": name, "counts": counts, "found": found}


def _comparison(comparison: Comparison) -> Keywords:
    paired = any(result.settings.paired for result in comparison.results.values())
    found = [comparison.discoveries(alpha) for alpha in (0.05, ALPHA)]
    shared = comparison.overlap(ALPHA)[next(iter(comparison.results))]
    lines = [
        [
            name if name == "limma" else label_of(name, paired),
            *(counts[name] for counts in (*found, shared)),
        ]
        for name in comparison.methods
    ]
    return {"lines": lines, "figures": comparison_figures(comparison)}


def _data(
    outcome: Outcome,
    results: dict[str, Result],
    values: bool,
    censor: Callable[[str], str],
    gene_sets: TestedSets | None,
) -> Keywords:
    """What the page's script reads."""
    sets = sets_by_test(gene_sets, results)
    tests, more = list(results.values()), _more_columns(outcome, results)
    shown = []
    for result, columns in zip(tests, more, strict=True):
        best = np.fmin(result.table["adj.P.Val"].to_numpy(), columns.get(content.LIMMA, np.nan))
        shown.append(shown_of(result, best <= ALPHA, len(tests)))
    catalogues, names = share_names([content.annotation_of(test, values) for test in tests], shown)
    pools, places = share_values(tests, shown) if values else ([], [{} for _ in tests])
    by = outcome.by if isinstance(outcome, StratifiedResult) else ""
    shared = set.intersection(*(set(result.warnings) for result in tests))
    sections = [
        content.section(result, shown[k], more[k], values)
        | names[k]
        | places[k]
        | {
            "name": name,
            "warnings": [censor(message) for message in result.warnings if message not in shared],
            "notes": [censor(note) for note in result.notes if note not in result.warnings],
            "methods": methods_paragraph(result, by)._asdict(),
        }
        for k, (name, result) in enumerate(results.items())
    ]
    for name, section, held in zip(results, sections, shown, strict=True):
        if name in sets:
            section["sets"] = sets_section(sets[name], held.rows, len(tests), censor)
        elif sets:
            section["noSets"] = censor(absence(gene_sets, name))
    return {"sections": sections, "catalogues": catalogues, "pools": pools, "alpha": ALPHA}


def _more_columns(outcome: Outcome, results: dict[str, Result]) -> list[dict[str, Floats]]:
    """For each test: limma's adjusted p-values, from R if it ran; and those across cell types."""
    if isinstance(outcome, Comparison) and "limma" in outcome.methods:
        return [{content.LIMMA: outcome.table["adj.P.Val.limma"].to_numpy()}]
    more = [content.limmas(result) for result in results.values()]
    if not isinstance(outcome, StratifiedResult) or len(results) == 1:
        return more
    p = [result.table["P.Value"].to_numpy() for result in results.values()]
    parts = np.split(adjust(np.concatenate(p)), np.cumsum([len(values) for values in p])[:-1])
    return [{"adj.P.Val.global": part} | columns for part, columns in zip(parts, more, strict=True)]
