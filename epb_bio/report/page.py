"""Gather what the page shows, and fill in its template."""

import os
import platform
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

import numpy as np

from epb_bio.core.arrays import Ints
from epb_bio.core.checks import Keywords, check_flag
from epb_bio.core.errors import InputError
from epb_bio.io.writing import atomically, check_output
from epb_bio.report import content
from epb_bio.report.figures import figures_of
from epb_bio.results.comparison import Comparison
from epb_bio.results.observed import Observed
from epb_bio.results.reportable import Reportable, report_on
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult

REPORT_SUFFIXES = (".html", ".htm")
# More than these make a browser slow: rows of one table, rows of all, and samples' values.
_MOST_ROWS, _MOST_ROWS_IN_ALL, _MOST_VALUES = 60_000, 200_000, 4_000_000


def write_report(
    outcome: Result | StratifiedResult | Comparison | Mapping[str, Result],
    path: str | os.PathLike[str],
    values: bool = True,
) -> None:
    """Write the page for a result, for several by name or cell type, or for a comparison."""
    import jinja2

    check_flag("values", values)
    check_output(Path(path), REPORT_SUFFIXES, [])
    by_name = outcome.results if isinstance(outcome, StratifiedResult | Comparison) else outcome
    results = {"": by_name} if isinstance(by_name, Result) else dict(by_name)
    if not results:
        raise InputError("There is no result to report on. Name a contrast, or one of our methods.")
    comparison = outcome if isinstance(outcome, Comparison) else None
    results = {"": next(iter(results.values()))} if comparison else results
    most_rows = min(_MOST_ROWS, _MOST_ROWS_IN_ALL // len(results))
    made = [content.section(name, result, most_rows) for name, result in results.items()]
    sections, pools = [own for own, _ in made], []
    if values:
        pools = _add_samples(sections, list(results.values()), [rows for _, rows in made])
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    by_type, first = (
        outcome if isinstance(outcome, StratifiedResult) else None,
        next(iter(results.values())),
    )
    page = environment.get_template("page.html").render(
        title=f"{by_type.question}, by {by_type.by}"
        if by_type
        else "; ".join(s["name"] for s in sections),
        unit=by_type.by if by_type else "Test",
        results=results,
        skipped=by_type.skipped if by_type else {},
        comparison=comparison and {"text": repr(comparison), "figures": figures_of(comparison)},
        page={"sections": sections, "pools": pools, "withValues": values, "alpha": content.ALPHA},
        versions={**first.settings.versions, "Python": platform.python_version()},
        asset=lambda name: (resources.files(__package__) / name).read_text(encoding="utf-8"),
    )
    with atomically(Path(path)) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _add_samples(sections: list[Keywords], results: list[Result], shown: list[Ints]) -> list[str]:
    """The values of the strongest rows, held once however many of a model's tests show them."""
    sharing: dict[int, list[tuple[Keywords, Observed, Ints]]] = {}
    for own, result, rows in zip(sections, results, shown, strict=True):
        own["samples"] = content.samples_of(result)
        if seen := result.observed:
            among = np.where(seen.kept, seen.kept.cumsum() - 1, -1)[rows]
            sharing.setdefault(id(seen.values), []).append((own, seen, among))
    pools: list[str] = []
    for tests in sharing.values():
        values = tests[0][1].values
        room = _MOST_VALUES // (len(sharing) * values.shape[1])
        each = room if len(values) <= room else room // len(tests)
        held = np.unique(np.concatenate([among[among >= 0][:each] for _, _, among in tests]))
        for own, _, among in tests:
            places = np.where(np.isin(among, held), np.searchsorted(held, among), -1)
            own |= {"pool": len(pools), "places": places.tolist()}
        pools.append(content.packed(values[held]))
    return pools


for _kind in (Reportable, dict):
    report_on.register(_kind, write_report)
