"""The gene sets of a page: which test each belongs to, and which of them are listed."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Ints
from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError, listing
from epb_bio.pipeline.set_tests import gene_scores
from epb_bio.report.columns import numbers
from epb_bio.report.methods import gene_set_paragraph
from epb_bio.report.rows import ALPHA
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets
from epb_bio.results.result import Result
from epb_bio.results.table import expand

TestedSets: TypeAlias = GeneSets | Mapping[str, GeneSets]
# A listed set brings its members into the page, so these limits keep the file small.
_FEWEST_FINDINGS, _MOST_FINDINGS, _MOST_FINDINGS_IN_ALL, _MOST_ALIKE = 10, 100, 400, 5


def sets_by_test(given: TestedSets | None, results: Mapping[str, Result]) -> dict[str, GeneSets]:
    """The sets of each test that has some. Sets that were tested on another result are refused."""
    if given is None:
        return {}
    if isinstance(given, GeneSets):
        if len(results) > 1:
            raise InputError(
                f"The gene sets are of one test, but the report has {listing(results)}. Pass "
                "`epb.gene_sets` of the whole result, or a dict from a test's name to its sets."
            )
        given = dict.fromkeys(results, given)
    if not isinstance(given, Mapping) or not all(isinstance(s, GeneSets) for s in given.values()):
        raise InputError(
            f"`gene_sets=` takes sets that have been tested, but got a {type(given).__name__}. "
            "Pass what `epb.gene_sets(result, sets)` gives."
        )
    # A test without a name goes by its title.
    named = {name or sets.title: sets for name, sets in given.items()}
    for name, sets in named.items():
        if name not in results:
            raise InputError(
                f"There are gene sets for {name!r}, but the report has only {listing(results)}. "
                "Pass the sets that were tested on this result."
            )
        if not _belong(sets, results[name]):
            raise InputError(
                f"The gene sets given for {name!r} were tested on another result: their genes or "
                "z-scores differ. Call `epb.gene_sets` on this result, and pass what it gives."
            )
    return named


def _belong(sets: GeneSets, result: Result) -> bool:
    names = sets.features.index.astype(str), result.table.index.astype(str)
    if len(result.estimates) > 1 or not names[0].equals(names[1]):
        return False
    genes = gene_scores(result)
    return np.allclose(sets.features["z"], expand(genes.z, genes.tested), atol=1e-4, equal_nan=True)


def absence(given: TestedSets | None, name: str) -> str:
    """Why a test has no sets, in a page where others have."""
    reason = given.skipped.get(name, "") if isinstance(given, StratifiedGeneSets) else ""
    return f"No gene sets were tested here. {reason}".strip()


def sets_section(sets: GeneSets, rows: Ints, tests: int, censor: Callable[[str], str]) -> Keywords:
    """The strongest findings of one among several `tests`. Members are places among its `rows`.

    Nothing here is of a single sample, so it may go into a page without values.
    """
    table = sets.top_table(None)
    distinct = table[table["stands_with"] == table.index]
    found = table[table["adj.P.Val"] <= ALPHA]
    n_findings = found["stands_with"].nunique()
    most = min(n_findings, _MOST_FINDINGS, _MOST_FINDINGS_IN_ALL // tests)
    listed = distinct.iloc[: max(most, _FEWEST_FINDINGS)]
    places = np.full(len(sets.features), -1)
    places[rows] = np.arange(len(rows))
    findings = _entries(listed, sets, places)
    for finding, name in zip(findings, listed.index, strict=True):
        alike = table[(table["stands_with"] == name) & (table.index != name)]
        finding["alike"] = _entries(alike.iloc[:_MOST_ALIKE], sets, places)
        finding["nAlike"] = len(alike)
    count = "none is" if found.empty else "1 is" if len(found) == 1 else f"{len(found):,} are"
    answer = (
        f"Of {len(table):,} gene sets tested, {count} found to move more than other genes do, at a "
        f"false discovery rate of {ALPHA:.0%}."
    )
    if n_findings < len(found):
        answer += f" Sets that are nearly the same genes count as one, which leaves {n_findings:,}."
    if len(listed) < len(distinct):
        answer += f" The {len(listed):,} strongest distinct sets are listed."
    return {
        "answer": answer,
        "findings": findings,
        "notes": [censor(note) for note in sets.notes],
        "methods": gene_set_paragraph(sets)._asdict(),
    }


def _entries(table: pd.DataFrame, sets: GeneSets, places: Ints) -> list[Keywords]:
    return [
        {
            "name": str(name),
            "direction": table["direction"].iloc[k],
            "size": int(table["size"].iloc[k]),
            "score": score,
            "fdr": fdr,
            "leading": table["leading"].iloc[k],
            "members": members[members >= 0].tolist(),
        }
        for k, (name, score, fdr) in enumerate(
            zip(table.index, numbers(table["score"]), numbers(table["adj.P.Val"]), strict=True)
        )
        for members in [places[sets.members[name]]]
    ]
