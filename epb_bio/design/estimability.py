"""Why a design cannot estimate a contrast, and what to do about it."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools
from epb_bio.core.errors import block_advice, listing
from epb_bio.data.matching import labels
from epb_bio.data.samples.donors import is_donors_name
from epb_bio.design.columns import as_labels
from epb_bio.design.factors import partition_of, refines
from epb_bio.design.formula import Term
from epb_bio.design.interface import CodedFormula

_MOST_CELLS = 10_000


def cause_of_aliasing(matrix: pd.DataFrame, formula: CodedFormula | None, aliased: Bools) -> str:
    """The cause and the remedy, given the columns that stand in a contrast's way."""
    columns = f"The design cannot tell apart the columns {listing(matrix.columns[aliased])}."
    if formula:
        terms = [t for t in formula.terms if t.variables and aliased[t.columns].any()]
        causes = itertools.chain(
            _empty_levels(formula, terms), _nested(formula, terms), _empty_cells(formula, terms)
        )
        if cause := next(causes, None):
            return cause
        if len(terms) > 1:
            names = listing([term.name for term in terms])
            return f"The terms {names} are confounded. {columns} Leave out one of those terms."
    if (empty := aliased & ~matrix.to_numpy().any(axis=0)).any():
        return (
            f"The design has only zeros in {listing(matrix.columns[empty])}, as when a level or a "
            "cell has no samples. Drop the unused levels, or test those that have samples."
        )
    return (
        f"{columns} They are confounded, or a level has no samples. Leave out a term that is "
        "confounded with another, or test cells that have samples."
    )


def unused_levels(column: pd.Series) -> list[str]:
    """The categories of a column that no sample has."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return []
    levels = column.cat.categories
    return [str(level) for level in labels(levels[~levels.isin(column)])]


def no_samples(name: str, levels: list[str]) -> str:
    """Say that some levels or cells are empty."""
    return f"There are no samples with {name} {listing(levels, 4)}. Test those that have samples."


def _factors_in(formula: CodedFormula, terms: list[Term]) -> list[str]:
    return [name for name in formula.factors if any(name in term.variables for term in terms)]


def _empty_levels(formula: CodedFormula, terms: list[Term]) -> Iterator[str]:
    # With a second term in the way, the cause lies between the two.
    if len({term.variables for term in terms}) == 1 or not all(
        formula.matrix.iloc[:, term.columns].to_numpy().any() for term in terms
    ):
        for name in _factors_in(formula, terms):
            if unused := unused_levels(formula.variables[name]):
                yield no_samples(name, unused)


def _empty_cells(formula: CodedFormula, terms: list[Term]) -> Iterator[str]:
    for term in terms:
        if not all(set(other.variables) <= set(term.variables) for other in terms):
            continue
        names = [name for name in term.variables if name in formula.factors]
        columns = [formula.variables[name] for name in names]
        levels = [[*dict.fromkeys(labels(c)), *unused_levels(c)] for c in columns]
        seen = set(zip(*map(labels, columns), strict=True))
        cells = itertools.islice(itertools.product(*levels), _MOST_CELLS)
        if names and (empty := [":".join(map(str, c)) for c in cells if c not in seen]):
            yield no_samples(":".join(names), empty)


def _nested(formula: CodedFormula, terms: list[Term]) -> Iterator[str]:
    names = _factors_in(formula, terms)
    cells = {name: partition_of(formula.variables[[name]]).codes for name in names}
    for (inner, fine), (outer, coarse) in itertools.permutations(cells.items(), 2):
        if not coarse.max() or not refines(fine, coarse):
            continue
        said = f"{outer!r} and {inner!r} are confounded"
        if fine.max() == coarse.max():
            yield (
                f"{said}: they sort the samples into the same groups, so no test can tell their "
                "effects apart. Leave out one of them; the other then stands for both."
            )
            continue
        said += f", because {inner} is nested in {outer}. Each {inner} lies within one {outer}"
        as_block = block_advice(inner, in_place=True)
        average = _averages(formula.variables[inner], formula.variables[outer])
        as_average = f"leave out {outer}, and compare averages of the levels, as in {average!r}."
        if is_donors_name(inner):
            yield f"{said}, and its samples are not independent. {as_block}"
        elif min(len(np.unique(fine[coarse == level])) for level in np.unique(coarse)) == 1:
            yield f"{said}. So {as_average}"
        else:
            yield (
                f"{said}. If it marks donors or the like, its samples are not independent. "
                f"{as_block} If its levels are of interest themselves, {as_average}"
            )


def _averages(inner: pd.Series, outer: pd.Series) -> str:
    """The outer factor's last level minus its first, in the inner factor's levels."""
    inner, outer = as_labels("", inner), as_labels("", outer)
    sides = []
    for level in outer.cat.categories[[-1, 0]]:
        within = list(inner[outer == level].unique())
        names = [name if name.isidentifier() else f"`{name}`" for name in within]
        sides.append(f"({' + '.join(names)})/{len(names)}" if len(names) > 1 else names[0])
    return " - ".join(sides)
