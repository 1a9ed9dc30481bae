"""Still figures that check the fit. They need matplotlib, and are left out without it."""

import base64
import importlib.util
import io
import warnings
from collections.abc import Callable
from functools import partial

from epb_bio import pl
from epb_bio.core.errors import import_extra
from epb_bio.core.model.summary import Summary
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result


def figures_of(outcome: Result | Comparison) -> list[dict[str, str]]:
    """Each figure's caption, and its PNG as text."""
    if not importlib.util.find_spec("matplotlib"):
        return []
    if isinstance(outcome, Comparison):
        return _comparison_figures(outcome)
    plots: dict[str, Callable[..., object]] = {}
    if outcome.prior:
        plots["Observed variances, and what the prior predicts. They should agree."] = pl.prior_fit
    if outcome.voom_trends:
        plots["Variability against counts in each group, and voom's trend."] = pl.voom_trend
    return [_figure(caption, partial(plot, outcome)) for caption, plot in plots.items()]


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
        figure.savefig(image, format="png", dpi=110)
        return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}
