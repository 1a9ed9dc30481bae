"""Gather what the page shows, and fill in its template."""

import base64
import io
import os
import platform
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from epb_bio import pl
from epb_bio.core.errors import InputError, import_extra
from epb_bio.core.model.summary import Summary
from epb_bio.core.priors.solver import TOLERANCE
from epb_bio.io.writing import atomically, check_output
from epb_bio.report.methods import methods_paragraph
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result, report_on
from epb_bio.results.stratified import StratifiedResult

REPORT_SUFFIXES = (".html", ".htm")
# More rows than this, over all the page's tables, make a browser slow.
_MOST_ROWS = 100_000


@report_on.register(Result)
def write_report(
    outcome: Result | StratifiedResult | Comparison | Mapping[str, Result],
    path: str | os.PathLike[str],
) -> None:
    """Write the page for a result, for several by name or cell type, or for a comparison."""
    import jinja2

    check_output(Path(path), REPORT_SUFFIXES, [])
    overview = ""
    if isinstance(outcome, StratifiedResult | Comparison):
        results, overview = outcome.results, repr(outcome)
    else:
        results = {"": outcome} if isinstance(outcome, Result) else dict(outcome)
    if not results:
        raise InputError("There is no result to report on. A report needs one of our methods.")
    figures = []
    if isinstance(outcome, Comparison):
        results, figures = dict([next(iter(results.items()))]), _comparison_figures(outcome)
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True)
    page = environment.get_template("page.html").render(
        title="; ".join(dict.fromkeys(result.title for result in results.values())),
        overview=overview,
        overview_figures=figures,
        sections=[_section(name, r, _MOST_ROWS // len(results)) for name, r in results.items()],
        tolerance=TOLERANCE,
        versions={
            **next(iter(results.values())).settings.versions,
            "Python": platform.python_version(),
        },
    )
    with atomically(Path(path)) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _section(name: str, result: Result, most_rows: int) -> dict[str, object]:
    plots: dict[str, Callable[..., object]] = {
        "Volcano plot: evidence against fold change.": pl.volcano,
        "MA plot: fold change against expression.": pl.ma,
        "P-values. Expect a flat histogram, with a peak at zero if features differ.": pl.pvalues,
    }
    if result.prior:
        plots["The distribution of the variances, as learnt across features."] = pl.prior
        plots["Observed variances, and what the prior predicts. They should agree."] = pl.prior_fit
    if result.voom_trends:
        plots["Variability against counts in each group, and voom's trend."] = pl.voom_trend
    top = result.top_table(most_rows)
    return {
        "name": name,
        "result": result,
        "sentences": result.sentences,
        "figures": [_figure(caption, partial(plot, result)) for caption, plot in plots.items()],
        "features": _table(
            top.drop(columns=["df_a", "df_b"], errors="ignore").rename(columns=_headings(result)),
            "feature",
        ),
        "rows_left_out": len(result.table) - len(top),
        "samples": _table(result.samples, "sample"),
        "methods": methods_paragraph(result),
    }


def _comparison_figures(comparison: Comparison) -> list[dict[str, str]]:
    figures, (method, first) = [], next(iter(comparison.results.items()))
    if isinstance(first.statistics, Summary) and not first.settings.paired:
        draw = partial(pl.rejection_boundaries, comparison)
        figures.append(_figure("What each method asks of a feature, by its variance ratio.", draw))
    if "limma" in comparison.methods:
        draw = partial(pl.against_limma, comparison, method)
        figures.append(_figure(f"{first.label} against limma.", draw))
    return figures


def _figure(caption: str, draw: Callable[..., object]) -> dict[str, str]:
    # A bare Figure needs no display, and leaves pyplot's state alone.
    figure = import_extra("matplotlib.figure", "plot").Figure((5.2, 4), layout="constrained")
    draw(ax=figure.subplots())
    with io.BytesIO() as image, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(image, format="png", dpi=130)
        return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}


def _headings(result: Result) -> dict[str, str]:
    sides = zip("ab", result.contrast if len(result.contrast) == 2 else (), strict=False)
    return {
        f"{what}_{side}": f"{what} in {group}"
        for side, group in sides
        for what in ("mean", "variance")
    }


def _table(table: pd.DataFrame, unit: str) -> dict[str, object]:
    columns: list[list[object]] = [[str(name) for name in table.index]]
    for _, column in table.items():
        if column.dtype.kind in "iuf":
            numbers = column.to_numpy(dtype=float, na_value=np.nan).tolist()
            columns.append([_short(number) for number in numbers])
        else:
            columns.append([None if pd.isna(value) else str(value) for value in column])
    return {"names": [str(table.index.name or unit), *map(str, table.columns)], "columns": columns}


def _short(number: float) -> float | None:
    if not abs(number) < np.inf:
        return None
    return number if number.is_integer() else float(f"{number:.5g}")
