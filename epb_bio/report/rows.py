"""Which features a page holds. Their names and values are held once, however many tests it has."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Ints
from epb_bio.core.checks import Keywords
from epb_bio.report.columns import columns_of, packed
from epb_bio.results.result import Result
from epb_bio.results.table import TOO_FEW_COUNTS, row_order

ALPHA = 0.1
# More than these make a browser slow: rows of one table, rows of all, and samples' values.
_MOST_ROWS, _MOST_ROWS_IN_ALL, _MOST_VALUES = 60_000, 200_000, 4_000_000
# Beyond these, even discoveries are thinned, and genes with too few counts are not named.
_MOST_DISCOVERIES, _MOST_NAMES = 200_000, 100_000
_SYMBOL = re.compile(r"symbol|gene.?names?|^genes?$|^identifier$", re.IGNORECASE)


class Shown(NamedTuple):
    """A table's `rows` that have statistics in the page, the strongest first.

    If nothing was `thinned`, all the other rows have too few counts, and only their names are held.
    """

    rows: Ints
    thinned: str


def shown_of(result: Result, found: Bools, tests: int) -> Shown:
    """The rows of one among several `tests`. Whatever is `found` stays."""
    order = row_order(result.table, "P.Value", result.settings.alternative)
    order = order[(result.table["status"] != TOO_FEW_COUNTS).to_numpy()[order]]
    most = min(_MOST_ROWS, _MOST_ROWS_IN_ALL // tests)
    is_shown = found[order] & (found[order].cumsum() <= _MOST_DISCOVERIES)
    rest = np.flatnonzero(~is_shown)
    step = (
        1 if len(order) <= most else -(-len(rest) // max(most - int(is_shown.sum()), most // 2, 1))
    )
    is_shown[rest[:: max(step, 1)]] = True
    if is_shown.all() and len(result.table) <= max(_MOST_NAMES, len(order)):
        return Shown(order, "")
    which = f"every discovery at FDR {ALPHA:g}, and one in {step} of the rest"
    if is_shown.all():
        which = "all but those with too few counts"
    elif not is_shown[found[order]].all():
        which = (
            f"the best {_MOST_DISCOVERIES:,} discoveries, and one in {step} of the rest, so the "
            "counts from here on are too low"
        )
    return Shown(
        order[is_shown],
        f"To stay quick, this page has {is_shown.sum():,} of the {len(result.table):,} features: "
        f"{which}. The search and the download have only these, and the FDR stops at {ALPHA:g}.",
    )


def share_names(
    annotations: list[pd.DataFrame], shown: list[Shown]
) -> tuple[list[Keywords], list[Keywords]]:
    """The distinct tables of names and annotation; and for each test, where its rows are."""
    sharing: dict[int, list[int]] = {}
    for test, annotation in enumerate(annotations):
        first = next((k for k in sharing if annotations[k].equals(annotation)), test)
        sharing.setdefault(first, []).append(test)
    catalogues: list[Keywords] = []
    links: list[Keywords] = [{} for _ in shown]
    for first, tests in sharing.items():
        held = np.arange(len(annotations[first]))
        if all(shown[k].thinned for k in tests):
            held = np.unique(np.concatenate([shown[k].rows for k in tests]))
        for k in tests:
            entries = np.searchsorted(held, shown[k].rows).tolist()
            links[k] = {"catalogue": len(catalogues), "entries": entries}
        catalogues.append(_catalogue(annotations[first].iloc[held]))
    return catalogues, links


def _catalogue(annotation: pd.DataFrame) -> Keywords:
    """Gene symbols, if there are any, come first."""
    columns = columns_of(annotation)
    symbols = [
        column for column in columns if _SYMBOL.search(column["name"]) and not column["isNumber"]
    ]
    columns.sort(key=lambda column: not symbols or column is not symbols[0])
    ids = [str(name) for name in annotation.index]
    return {"ids": ids, "annotation": columns, "hasSymbols": bool(symbols)}


def share_values(results: list[Result], shown: list[Shown]) -> tuple[list[str], list[Keywords]]:
    """The samples' values for the strongest rows; and for each test, where its rows are."""
    sharing: dict[int, dict[int, Ints]] = {}
    matrices = {}
    for test, result in enumerate(results):
        if seen := result.observed:
            matrices[id(seen.values)] = seen.values
            among = (seen.passed_filter.cumsum() - 1)[shown[test].rows]
            sharing.setdefault(id(seen.values), {})[test] = among
    pools: list[str] = []
    links: list[Keywords] = [{} for _ in shown]
    for key, tests in sharing.items():
        values = matrices[key]
        room = _MOST_VALUES // (len(sharing) * values.shape[1])
        each = room if len(values) <= room else room // len(tests)
        held = np.unique(np.concatenate([among[:each] for among in tests.values()]))
        for test, among in tests.items():
            places = np.where(np.isin(among, held), np.searchsorted(held, among), -1)
            links[test] = {"pool": len(pools), "places": places.tolist()}
        pools.append(packed(values[held]))
    return pools, links
