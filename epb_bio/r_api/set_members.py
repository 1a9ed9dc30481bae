"""Which rows of a result are in each of R's gene sets; and the sets' tests, given that.

R keeps the members with its table of the sets, and sends them again for a report.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.arrays import Ints
from epb_bio.core.errors import InputError
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.notes import Note, Notes
from epb_bio.data.gene_sets import as_sets, identifiers, members_of
from epb_bio.data.types import RList, RValue
from epb_bio.io.readers.gmt import read_gmt
from epb_bio.pipeline.gene_sets import SetOptions, analyse_sets
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets
from epb_bio.results.result import Result, tested_rows

# Of the list that `matched` gives, which R saves with the table.
_FORMAT_VERSION = 1
_LABEL = "gene of the sets"
_Sets = TypeVar("_Sets", GeneSets, StratifiedGeneSets)


def matched(
    index: RList,
    rows: RValue,
    min_size: RValue,
    max_size: RValue,
    genes: pd.DataFrame | None = None,
    row_names: RValue = None,
    key: RValue = None,
) -> RList:
    """Match the sets to a fit's genes, which are the result's `rows`, counted from 1."""
    sizes = [int(n) if isinstance(n, float) and n.is_integer() else n for n in (min_size, max_size)]
    options, notes, rows = SetOptions(key, *sizes), Notes(), _integers(rows)
    names = np.arange(1, len(rows) + 1).astype(str) if row_names is None else row_names
    features = pd.DataFrame(index=range(len(rows))) if genes is None else genes
    features = features.set_axis(pd.Index(np.atleast_1d(names), dtype=object))
    labels = identifiers(features, key)
    if "names" not in index:
        is_file = "path" in index
        listed = read_gmt(Path(index["path"]), notes) if is_file else as_sets(index["table"], notes)
        set_names, members = list(listed), members_of(listed, features, key, notes)
    else:
        set_names = list(np.atleast_1d(index["names"]))
        members = _of_list(index, set_names, features, key, notes)
    sets, places = members.nonzero()
    return {
        "format_version": _FORMAT_VERSION,
        "names": np.array(set_names, dtype=object),
        "set": sets + 1,
        "member": rows[places],
        "rows": rows,
        "labels": np.array([label or "" for label in labels], dtype=object),
        "min_size": options.min_size,
        "max_size": options.max_size,
        "notes": [[note.kind, str(note)] for note in notes.lines],
    }


def _of_list(
    index: RList, names: list[str], features: pd.DataFrame, key: str | None, notes: Notes
) -> sparse.csr_array:
    """camera's `index`, as two long tables of members: by identifier, and by row number."""
    by_name, by_row = index["by_name"], index["by_row"]
    places = (_integers(by_row["set"]) - 1, _integers(by_row["gene"]) - 1)
    members = sparse.csr_array((np.ones(len(by_row)), places), (len(names), len(features)))
    if len(by_row):
        count = by_row["gene"].nunique()
        notes.add(f"{count:,} of the fit's {len(features):,} genes are in a set.", "gene_sets")
    if len(by_name):
        listed: dict[str, list[str]] = {name: [] for name in names}
        for at, gene in zip(by_name["set"].tolist(), by_name["gene"].tolist(), strict=True):
            listed[names[at - 1]].append(gene)
        members = members + members_of(listed, features, key, notes)
    return members


def tested(result: Result, members: RList) -> GeneSets:
    """The sets' tests. Rows that the R fit no longer has take no part in them."""
    if members["format_version"] > _FORMAT_VERSION:
        raise InputError("These gene sets were saved by a later epbbio. Upgrade the package.")
    if result.observed is None:
        raise InputError(
            "Gene sets are tested from the samples' values, which this fit lacks, as those of "
            "earlier versions do. Fit the data again."
        )
    names, rows = list(np.atleast_1d(members["names"])), _integers(members["rows"]) - 1
    places = (_integers(members["set"]) - 1, _integers(members["member"]) - 1)
    marks = sparse.csr_array((np.ones(len(places[0])), places), (len(names), len(result.table)))
    marks.data[:] = 1
    labels = np.full(len(result.table), None, dtype=object)
    labels[rows] = members["labels"]
    result = _among(replace(result, table=result.table.assign(**{_LABEL: labels})), rows)
    options = SetOptions(_LABEL, members["min_size"], members["max_size"])
    notes = Notes(lines=[Note(text, kind) for kind, text in members["notes"]])
    return analyse_sets(result, names, marks, options, notes)


def _among(result: Result, rows: Ints) -> Result:
    """The result, with its other rows as if they had not been tested."""
    is_kept = np.isin(np.arange(len(result.table)), rows)
    was_tested, statistics = tested_rows(result), result.statistics
    if is_kept[was_tested].all():
        return result
    if not len(kept := np.flatnonzero(is_kept[was_tested])):
        raise InputError("None of this fit's genes was tested. Pass the whole fit.")
    if isinstance(statistics, ContrastTest):
        features, difference = statistics.features.take(kept), np.asarray(statistics.difference)
        statistics = replace(statistics, features=features, difference=difference[kept])
    else:
        statistics = statistics.take(kept)
    table = result.table.assign(status=np.where(is_kept, result.table["status"], "left out"))
    return replace(result, table=table, statistics=statistics)


def tested_by_type(results: Mapping[str, Result], by: str, members: RList) -> StratifiedGeneSets:
    """The sets' tests in each cell type that allows them."""
    found, skipped = {}, {}
    for name, result in results.items():
        try:
            found[name] = tested(result, members)
        except InputError as error:
            skipped[name] = str(error)
    if not found:
        raise InputError(next(iter(skipped.values())))
    return StratifiedGeneSets(by=by, results=found, skipped=skipped)


def confirmed(sets: _Sets, members: RList) -> _Sets:
    """Sets that were tested again for a report, provided that they are those of R's table."""
    scores, known = sets.table["score"].to_numpy(), np.atleast_1d(members["scores"])
    if len(scores) != len(known) or not np.allclose(scores, known, atol=1e-4):
        raise InputError(
            "These gene sets were tested on another fit. Call epbGeneSets() on this one, and pass "
            "what it gives."
        )
    return sets


def _integers(values: RValue) -> Ints:
    return np.array(values, dtype=int, ndmin=1)
