"""One judgement of what a matrix holds, from the shape of its values.

Every measure is a share, a median or a trimmed extreme, so no single cell can change the verdict.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, divide

# No log2 expression exceeds this, and nearly every table of counts does.
_LARGEST_LOG = 50.0
_ROWS, _COLUMNS = 1000, 40


class Kind(Enum):
    """What values can be."""

    COUNTS = auto()  # Whole, or estimated as salmon's are.
    NORMALISED = auto()  # Counts that were scaled, averaged, or logged and then summed.
    INTENSITIES = auto()  # Far too skewed to be logs. As counts, nothing speaks against them.
    LINEAR = auto()  # Probably not logs: their spread grows with their mean.
    PROPORTIONS = auto()
    LOGS = auto()  # Or anything else whose spread does not follow its mean.


class Verdict(NamedTuple):
    """The kind, and the evidence in words.

    Linear values are not logs. `not_counts` is the reason why values cannot be counts.
    """

    kind: Kind
    reason: str
    surely_linear: bool = False
    probably_linear: bool = False
    not_counts: str | None = None


def peek(values: Floats, rows: int = _ROWS, columns: int = _COLUMNS) -> Floats:
    """Evenly spaced rows and columns, with NaN for whatever is not finite."""
    part = values[:: -(-len(values) // rows), :: -(-values.shape[1] // columns)]
    return np.where(np.isfinite(part), part, np.nan)


def judge(values: Floats) -> Verdict:
    """What a matrix of features × samples holds."""
    part = peek(values)
    cells = np.sort(part[(part != 0) & ~np.isnan(part)])
    if len(cells) < 3:
        return Verdict(Kind.LOGS, "almost no values")
    trim = len(cells) // 200 + 1
    low, high, typical = cells[trim], cells[-1 - trim], float(np.median(np.abs(cells)))
    whole = np.count_nonzero(cells == np.rint(cells))
    if low > 0 and whole >= len(cells) - trim:
        return Verdict(Kind.COUNTS, "whole numbers", high > _LARGEST_LOG or part.size >= 200)
    not_counts = None
    if low < 0:
        not_counts = f"it has negative values, down to {cells[0]:.3g}"
    elif high < _LARGEST_LOG and whole < 0.3 * len(cells):
        not_counts = f"its values are fractional and end near {high:.3g}, as log values do"
    mean, sd = _moments(part)
    growth = _growth(mean, sd)
    # Subtracting a background leaves some intensities below zero, but never as far.
    is_lopsided = low > -0.3 * high and cells[len(cells) // 3] > 0
    skewed = is_lopsided and high > 100 and high > typical * (8 if growth > 0.4 else 30)
    grows = growth > 0.4 if high > _LARGEST_LOG else growth > 0.7 and high > 4 * typical
    # Where a third or more are below zero, the long upper tail still shows among many values.
    is_sunken = len(cells) >= 2000 and -0.3 * high < low < 0 and high > max(100, 8 * typical)
    grows = (grows and is_lopsided) or bool(is_sunken)
    kind, reason = Kind.LOGS, "their spread does not grow with their mean"
    if low > 0 and (unit := _proportions_of(low, high, mean, sd)):
        kind, reason = Kind.PROPORTIONS, f"all between 0 and {unit}"
    elif not not_counts and (sign := _normalisation(values, part, growth)):
        kind, reason = Kind.NORMALISED, sign
    elif skewed:
        kind, reason = Kind.INTENSITIES, f"skewed up to {high:,.0f}"
    elif grows:
        kind, reason = Kind.LINEAR, "their spread grows with their mean"
    return Verdict(kind, reason, skewed, grows, not_counts)


def _moments(part: Floats) -> tuple[Floats, Floats]:
    """The means and standard deviations of the rows that vary, by rising mean."""
    seen = ~np.isnan(part)
    n, filled = seen.sum(axis=1).astype(float), np.where(seen, np.clip(part, -1e100, 1e100), 0.0)
    mean = divide(filled.sum(axis=1), n)
    sd = np.sqrt(divide((seen * (filled - mean[:, None]) ** 2).sum(axis=1), n - 1))
    rows = np.flatnonzero((sd > 0) & (mean > 0))
    rows = rows[np.argsort(mean[rows])]
    return mean[rows], sd[rows]


def _growth(mean: Floats, sd: Floats, errors: float = -2.0) -> float:
    """The power of the mean that the upper rows' spread follows, give or take standard errors.

    It is ½ for Poisson counts, 1 for intensities, and about 0 for logs.
    """
    x, y = np.log(mean[len(mean) // 3 :]), np.log(sd[len(mean) // 3 :])
    third = len(x) // 3
    if third < 5 or (run := np.median(x[-third:]) - np.median(x[:third])) < 1e-3:
        return np.nan
    slope = (np.median(y[-third:]) - np.median(y[:third])) / run
    noise = np.median(np.abs(np.diff(y - slope * x))) * 2 / np.sqrt(third)
    return float(slope + errors * noise / run)


def _proportions_of(low: float, high: float, mean: Floats, sd: Floats) -> int:
    """1 for proportions, 100 for percentages, and 0 for anything else."""
    unit = 1 if high <= 1 else 100
    if high > unit or len(mean) < 15:
        return 0
    if unit == 1 and low < 0.15 and high > 0.85:
        return 1
    share = mean / unit
    room = share * (1 - share)
    order = np.argsort(room)[np.sort(room) > 0]
    follows = _growth(room[order], sd[order]) > 0.3 or (
        np.median(sd[order[-len(order) // 3 :]]) > 2 * np.median(sd[order[: len(order) // 5]])
    )
    return unit if follows and (unit == 1 or (high > 85 and np.median(share) > 0.2)) else 0


def _normalisation(values: Floats, part: Floats, growth: float) -> str | None:
    """The sign that fractional values are not counts as they were made."""
    columns = values[:, :: -(-values.shape[1] // _COLUMNS)]
    totals = np.sum(columns, axis=0, where=np.isfinite(columns))
    if not (totals > 0).all() or np.isnan(part).mean() > 0.01:
        return None
    # Without the sample that is farthest from the rest, which one cell may have spoilt.
    totals = totals[np.argsort(np.abs(totals - np.median(totals)))][: max(len(totals) - 1, 2)]
    is_even = len(totals) > 2 and totals.max() < 1.003 * totals.min()
    if totals.max() < 1.005e6 and totals.min() > 0.7e6:
        return "every sample sums to about a million, as TPM and CPM do"
    units = np.array([_unit(column) for column in part.T[:12]])
    if np.count_nonzero(units) > 0.7 * len(units):
        units = units[units > 0]
        if units.max() > 1.001 * units.min() or units.max() < 0.51:
            return "each sample's values are whole numbers times a factor, as means and CPM are"
        return None
    depth = np.nansum(np.minimum(part, np.nanquantile(part, 0.99)), axis=0)
    mean, sd = _moments(part * divide(depth.mean(keepdims=True), depth))
    if not growth > 0.3 and not np.nanmedian(part) > 0:
        return None
    upper = slice(len(mean) // 2, None)
    if len(mean) >= 50 and np.median(sd[upper] ** 2 / mean[upper]) < 0.4:
        return "they vary less than counts can"
    if len(mean) >= 200 and _growth(mean, sd, 2) < 0.5:
        return "their spread grows more slowly than that of counts, as in sums of logs"
    if is_even and growth > 0.3:
        return "every sample has the same sum"
    return None


def _unit(column: Floats) -> float:
    """The number of which the smaller values are all multiples, or 0."""
    smallest = np.unique(column[column > 0])[:60]
    if len(smallest) < 20:
        return 0.0
    gaps = np.diff(smallest, prepend=0)
    gaps = gaps[gaps > 1e-5 * smallest]
    if len(gaps) < 3:  # The values lie too close together, for their size, to show a step.
        return 0.0
    step = float(np.median(gaps[gaps < 1.5 * np.sort(gaps)[2]]))
    return step if np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.02) > 0.9 else 0.0


def is_centred(values: Floats) -> bool:
    """Whether the values lie around zero, as log ratios do."""
    seen = peek(values, 200)
    return not (seen := seen[~np.isnan(seen)]).size or bool(abs(np.median(seen)) < 1)
