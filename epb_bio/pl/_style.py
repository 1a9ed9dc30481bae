"""What all the plots share. The colours are Okabe and Ito's, which suit colour-blind readers."""

from types import UnionType
from typing import TYPE_CHECKING

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError, import_extra
from epb_bio.results.sentences import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GREY = "#B4B4B4"
# The contrast's first group, and its second.
GROUP_COLOURS = ("#D55E00", "#0072B2")
MORE_COLOURS = (*GROUP_COLOURS, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_METHOD_STYLES = {
    "dvepb": ("#0072B2", "-"),
    "vrepb": ("#009E73", "-"),
    "welch": ("#E69F00", "--"),
    "equal_variance": ("#CC79A7", "-."),
    "behrens_fisher": ("#000000", ":"),
    "moderated_t": ("#56B4E9", (0, (6, 1.5))),
    "limma": ("#D55E00", (0, (6, 1.5))),
}


def axes(ax: "Axes | None", xlabel: str, ylabel: str) -> "Axes":
    """The given axes or new ones, labelled."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=(5.2, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(literal(xlabel))
    ax.set_ylabel(literal(ylabel))
    return ax


def log_scale(ax: "Axes", which: str) -> None:
    """Make the "x" axis or the "xy" axes logarithmic, with plain numbers that do not collide."""
    from matplotlib import ticker

    ax.set(**{f"{name}scale": "log" for name in which})
    for name in which:
        axis = getattr(ax, f"{name}axis")
        low, high = axis.get_view_interval()
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(ticker.NullLocator())


def literal(text: str) -> str:
    """Text that matplotlib will neither read as mathematics nor hide from a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def method_line(name: str) -> Keywords:
    """The colour, dashes and label of a method's line."""
    colour, dashes = _METHOD_STYLES[name]
    label = name if name == "limma" else label_of(name)
    return {"color": colour, "linestyle": dashes, "label": label}


def dots(ax: "Axes", x: Floats, y: Floats, colour: str, label: str = "", **style: object) -> None:
    """Many points, quickly: one marker repeated, and a bitmap in vector formats."""
    look: Keywords = {
        "markersize": 2.5,
        "markeredgewidth": 0,
        "alpha": 0.7,
        "rasterized": True,
    } | style
    ax.plot(x, y, "o", color=colour, label=literal(label) or None, **look)


def legend(ax: "Axes", location: str, **style: object) -> None:
    """A small legend. Its place is given because finding the best one is slow."""
    ax.legend(loc=location, fontsize="small", framealpha=0.8, edgecolor="none", **style)  # type: ignore[call-overload]


def bins(n: int) -> int:
    """How many bars a histogram of `n` variances can fill."""
    return int(np.clip(1.5 * np.sqrt(n), 8, 50))


def minus_log10(p: Floats) -> Floats:
    """−log10 p, finite where p has underflowed."""
    height: Floats = -np.log10(np.maximum(p, 1e-300))
    return height


def check_type(value: object, wanted: type | UnionType, remedy: str) -> None:
    """Refuse to plot the wrong kind of object."""
    if not isinstance(value, wanted):
        raise InputError(f"This plot cannot take a {type(value).__name__}. Pass {remedy}.")
