"""Still figures that check the fit. They need matplotlib, and are left out without it."""

import base64
import importlib.util
import io
import warnings
from collections.abc import Callable, Mapping
from functools import partial

from epb_bio import pl
from epb_bio.core.errors import import_extra
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result


def figures_of(result: Result, with_values: bool) -> list[dict[str, str]]:
    """Each figure's caption, and its PNG as text. voom's shows each gene's mean in each group."""
    plots: dict[str, Callable[..., object]] = {}
    if result.prior:
        plots["Observed variances, and what the prior predicts. They should agree."] = pl.prior_fit
    if result.voom_trends and with_values:
        plots["Variability against counts, and voom's trend."] = pl.voom_trend
    return _figures({caption: partial(plot, result) for caption, plot in plots.items()})


def comparison_figures(comparison: Comparison) -> list[dict[str, str]]:
    """The same, for methods side by side."""
    statistics = (result.statistics for result in comparison.results.values())
    if not any(isinstance(seen, SufficientStatistics) and not seen.paired for seen in statistics):
        return []
    caption = "The t that each method asks of a feature, by its variance ratio. Dots are features."
    return _figures({caption: partial(pl.rejection_boundaries, comparison)})


def _figures(plots: Mapping[str, Callable[..., object]]) -> list[dict[str, str]]:
    if not importlib.util.find_spec("matplotlib"):
        return []
    return [_figure(caption, draw) for caption, draw in plots.items()]


def _figure(caption: str, draw: Callable[..., object]) -> dict[str, str]:
    # A bare Figure needs no display, and leaves pyplot's state alone.
    figure = import_extra("matplotlib.figure", "plot").Figure((6, 3.6), layout="constrained")
    draw(ax=figure.subplots())
    with io.BytesIO() as image, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(image, format="png", dpi=110)
        return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}
