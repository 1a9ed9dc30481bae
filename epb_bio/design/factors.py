"""The factors of a design: ways of sorting the samples into cells that the design fits apart.

They are found from what the design spans, so they do not depend on how it is coded.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.data.matching import labels
from epb_bio.design.columns import as_labels
from epb_bio.design.interface import CodedFormula

_WORTH_A_SPARSE_PRODUCT = 10_000  # values


class Partition(NamedTuple):
    """Each sample's cell, the cells' names, and a name for the whole."""

    codes: Ints
    levels: tuple[str, ...]
    name: str


class DesignFactor(NamedTuple):
    """A partition, and as columns what the design fits in each cell apart: 1, and any slopes."""

    cells: Partition
    fitted: Floats

    @property
    def has_means(self) -> bool:
        return bool((self.fitted[:, 0] == 1).all())

    @property
    def is_matching(self) -> bool:
        """Whether it matches a few samples in each of many cells, as against making groups."""
        return len(self.cells.levels) > max(4, len(self.cells.codes) / 2.5)

    def touched(self, contrasts: Floats) -> Bools:
        """The cells whose mean or slope some contrast involves."""
        terms = contrasts[:, :, None] * self.fitted
        sums = [cell_sums(self.cells.codes, term) for term in terms]
        floor = (
            1e-7 * np.linalg.norm(contrasts, axis=1)[:, None] * np.linalg.norm(self.fitted, axis=0)
        )
        touched: Bools = (np.abs(sums) > floor[:, None]).any(axis=(0, 2))
        return touched


def cell_sums(codes: Ints, values: Floats) -> Floats:
    """The sum of the rows in each cell."""
    if values.size < _WORTH_A_SPARSE_PRODUCT:
        sums = np.zeros((codes.max() + 1, *values.shape[1:]))
        np.add.at(sums, codes, values)
        return sums
    marks = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    return np.asarray(marks @ values)


def crossed(*codes: Ints) -> Ints:
    """The cells that several partitions make together."""
    cells: Ints = np.zeros(len(codes[0]), dtype=np.int64)
    for factor in codes:
        cells = np.unique(cells * (factor.max() + 1) + factor, return_inverse=True)[1]
    return cells


def refines(fine: Ints, coarse: Ints) -> bool:
    """Whether each of the first partition's cells lies within one of the second's."""
    return bool(crossed(fine, coarse).max() == len(np.unique(fine)) - 1)


def partition_of(table: pd.DataFrame) -> Partition:
    """The cells that some columns of labels make."""
    columns = [as_labels(f"Column {str(name)!r}", column) for name, column in table.items()]
    codes = crossed(*(column.cat.codes.to_numpy(dtype=np.int64) for column in columns))
    first = np.unique(codes, return_index=True)[1]
    levels = [":".join(str(column.iloc[at]) for column in columns) for at in first]
    return Partition(codes, distinct(levels), ":".join(map(str, table.columns)))


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """The names, numbered where they repeat."""
    counts = Counter(names)
    return tuple(f"{name} ({k + 1})" if counts[name] > 1 else name for k, name in enumerate(names))


def is_spanned(codes: Ints, basis: Floats, column: Floats | None = None) -> bool:
    """Whether the design can fit each cell's own mean, or its own slope on a column."""
    column = np.ones(len(codes)) if column is None else column
    inside = (cell_sums(codes, basis * column[:, None]) ** 2).sum()
    return bool(inside > (1 - 1e-11) * (column @ column))


def codes_of(columns: Floats) -> Ints:
    """A cell for each distinct row."""
    rounded = np.round(columns / np.abs(columns).max(axis=0).clip(1e-300), 9) + 0.0
    return np.unique(rounded, axis=0, return_inverse=True)[1].ravel()


def design_factors(
    matrix: pd.DataFrame, basis: Floats, formula: CodedFormula | None, samples: pd.DataFrame
) -> list[DesignFactor]:
    """The finest factors: one that is part of an interaction is not listed again."""
    values = matrix.to_numpy()
    columns = [codes_of(column[:, None]) for column in values.T]
    is_discrete = [codes.max() < basis.shape[1] and is_spanned(codes, basis) for codes in columns]
    if formula:
        found = list(_of_terms(formula, basis))
    else:
        discrete = [
            codes for codes, ok in zip(columns, is_discrete, strict=True) if ok and codes.max()
        ]
        found = [_named(codes, matrix, samples) for codes in _grown(discrete, basis)]
    slopes, factors = values[:, ~np.array(is_discrete)], []
    for k, cells in enumerate(found):
        offered = slopes
        if is_spanned(cells.codes, basis):
            # Far from its origin, as a time stamp is, any slope is nearly a multiple of the means.
            means = cell_sums(cells.codes, slopes) / np.bincount(cells.codes)[:, None]
            offered = slopes - means[cells.codes]
        fitted = [
            column
            for column in (np.ones(len(values)), *offered.T)
            if is_spanned(cells.codes, basis, column)
        ]
        if fitted and not any(
            _covers(f, cells, fitted, basis, j < k) for j, f in enumerate(found) if j != k
        ):
            factors.append(DesignFactor(cells, np.column_stack(fitted)))
    return factors


def _covers(
    other: Partition, cells: Partition, fitted: list[Floats], basis: Floats, wins_ties: bool
) -> bool:
    is_finer = refines(other.codes, cells.codes) and (
        wins_ties or len(other.levels) > len(cells.levels)
    )
    return is_finer and all(is_spanned(other.codes, basis, column) for column in fitted)


def _of_terms(formula: CodedFormula, basis: Floats) -> Iterator[Partition]:
    for term in formula.terms:
        if not term.variables or not term.columns:
            continue
        whole = partition_of(formula.variables[list(term.variables)])
        if is_spanned(whole.codes, basis):
            yield whole
            continue
        codes = codes_of(formula.matrix.to_numpy()[:, term.columns])
        labelled = [
            name
            for name in term.variables
            if name in formula.factors or formula.variables[name].nunique() == 2
        ]
        part = partition_of(formula.variables[labelled]) if labelled else None
        is_discrete = codes.max() and is_spanned(codes, basis)
        if part and (is_spanned(part.codes, basis) or not is_discrete):
            yield part
        elif is_discrete:
            yield _named(codes, formula.matrix, formula.variables)


def _grown(columns: list[Ints], basis: Floats) -> list[Ints]:
    """Join the columns whose cells the design fits apart: levels of a factor, and interactions."""
    sets: list[tuple[Ints, list[int]]] = []
    for start, cells in enumerate(columns):
        if start in (used := {k for _, members in sets for k in members}):
            continue
        # The next free columns come first. A donor who lacks this level also fits beside it, and
        # would shut out the levels that the donor has.
        order = sorted(range(len(columns)), key=used.__contains__)
        members, before = [start], 0
        while len(members) > before:
            before = len(members)
            for k in order:
                if k not in members and is_spanned(joined := crossed(cells, columns[k]), basis):
                    cells, members = joined, [*members, k]
        sets.append((cells, members))
    grown, taken = [], set[int]()
    for _, members in sorted(sets, key=lambda found: -found[0].max()):
        # A donor who is only in one group looks like a level of the groups, but is not.
        fresh = [columns[k] for k in members if k not in taken]
        shared = [columns[k] for k in members if k in taken]
        shared = [
            c
            for c in shared
            if any(crossed(c, column).max() > c.max() + column.max() for column in fresh)
        ]
        # An interaction has columns of its own. Without them, the cells are fitted by accident.
        shared = [c for c in shared if crossed(c, *fresh).max() - c.max() <= len(fresh)]
        if fresh:
            grown.append(crossed(*fresh, *shared))
        taken.update(members)
    return grown


def _named(codes: Ints, matrix: pd.DataFrame, samples: pd.DataFrame) -> Partition:
    """Name cells by the sample table if it has their labels, or else by the design's columns."""
    codes, describing = pd.factorize(codes)[0], []
    for name, column in samples.items():
        column_codes = pd.factorize(pd.Series(labels(column), dtype=object))[0]
        if column_codes.min() == 0 < column_codes.max() and refines(codes, column_codes):
            if column_codes.max() == codes.max():
                return partition_of(column.to_frame(name))
            describing.append((name, column_codes))
    if describing and refines(crossed(*(column_codes for _, column_codes in describing)), codes):
        return partition_of(samples[[name for name, _ in describing]])
    marks = matrix.loc[
        :, [set(c) == {0, 1} and refines(codes, c.to_numpy(int)) for _, c in matrix.items()]
    ]
    first = np.unique(codes, return_index=True)[1]
    names = [" + ".join(marks.columns[marks.iloc[at] == 1]) or "baseline" for at in first]
    if len(set(names)) < len(names):
        # Columns that are not marks, such as those of a sum coding, tell the cells apart by value.
        each = {name: codes_of(column.to_numpy()[:, None]) for name, column in matrix.items()}
        coded = matrix[[name for name, c in each.items() if c.max() and refines(codes, c)]]
        if coded.shape[1]:
            rows = coded.iloc[first].round(9).add(0.0).iterrows()
            names = [" & ".join(f"{name} = {v:.3g}" for name, v in row.items()) for _, row in rows]
    return Partition(codes, distinct(names), "the design's cells")
