"""Sums of the means that a design predicts under named conditions."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Ints, orthonormal
from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Note
from epb_bio.data.matching import find_level, label, labels, levels_of, named_column
from epb_bio.design.columns import in_days
from epb_bio.design.estimability import no_samples, unused_levels
from epb_bio.design.factors import codes_of, is_spanned, partition_of, refines
from epb_bio.design.linear import LinearDesign

# The digits with which a third, written out and read again, still cancels.
EXACTLY = 12


@dataclass(frozen=True)
class Condition:
    """What `model.cond` gives. Add, subtract and scale these, and pass the sum to `model.test`."""

    parts: tuple[tuple[float, tuple[tuple[str, object], ...]], ...]

    def __add__(self, other: "Condition | int") -> "Condition":
        if isinstance(other, Condition):
            return Condition(self.parts + other.parts)
        return self if other == 0 else NotImplemented  # `sum` starts from 0.

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Condition":
        return Condition(tuple((weight * float(factor), values) for weight, values in self.parts))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Condition":
        return self * (1 / divisor)

    def __neg__(self) -> "Condition":
        return self * -1

    def __sub__(self, other: "Condition") -> "Condition":
        return self + -other

    def __repr__(self) -> str:
        names = [
            ":".join(v if isinstance(v, str) else f"{name}={label(v)}" for name, v in values)
            or "mean"
            for _, values in self.parts
        ]
        return written_out([weight for weight, _ in self.parts], names)


def written_out(weights: Iterable[float], names: Iterable[str], digits: int = 3) -> str:
    """A weighted sum in words."""
    terms = [
        f"{'-' if weight < 0 else '+'} {abs(weight):.{digits}g} * {name}".replace(" 1 * ", " ", 1)
        for weight, name in sorted(zip(weights, names, strict=True), key=lambda term: term[0] < 0)
        if weight
    ]
    return " ".join(terms).removeprefix("+ ")


def condition(design: LinearDesign, values: Mapping[str, object]) -> Condition:
    """One condition, whose columns and levels are checked."""
    formula = design.formula
    table = formula.variables if formula else design.samples
    found: list[tuple[str, object]] = []
    for name, value in values.items():
        if name not in table:
            if table.columns.empty and not formula:
                raise InputError(
                    f"This data has no sample table, and so no column {name!r}. Pass one as "
                    f"`samples=`, or test a sum of the coefficients: {listing(design.matrix, 30)}."
                )
            where = "the design" if formula else "the sample table"
            raise InputError(f"{name!r} is not a column of {where}. {choices(name, table.columns)}")
        column = named_column(table, name, "contrast")
        if name in design.samples and label(value) in unused_levels(design.samples[name]):
            raise InputError(Note(no_samples(name, [str(label(value))]), "inestimable"))
        if formula and name not in formula.factors:
            found.append((name, _as_number(name, value)))
        else:
            texts = labels(column)
            found.append((name, column.iloc[texts.index(find_level(value, levels_of(texts)))]))
    return Condition(((1.0, tuple(found)),))


def _as_number(name: str, value: object) -> float:
    try:
        number = float(in_days(pd.Series([value])).iloc[0])
    except (TypeError, ValueError):
        number = np.nan
    if not abs(number) < 1e100:
        raise InputError(f"The design has {name!r} as a number, but got {value!r}. Give a number.")
    return number


def condition_vector(design: LinearDesign, total: Condition) -> Floats:
    """The contrast of the coefficients. Columns that it leaves open must make no difference."""
    parts = [(weight, dict(condition(design, dict(v)).parts[0][1])) for weight, v in total.parts]
    terms = np.array([weight * _rows(design, values) for weight, values in parts])
    if not np.isfinite(terms).all():
        raise InputError(
            f"The design is not finite at {str(total)!r}. Choose values like those of the samples."
        )
    rows, size = terms.sum(axis=0), np.abs(terms).max(axis=(0, 1))
    varies = np.ptp(rows, axis=0) > 1e-9 * size
    if varies.any():
        raise InputError(Note(_ambiguous(design, total, varies), "ambiguous"))
    vector = np.where(np.abs(rows[0]) > 1e-11 * size, rows[0], 0.0)
    if not design.formula:
        for names in {tuple(values) for _, values in parts}:
            _check_attributable(design, names, vector, str(total))
    return vector


def _check_attributable(
    design: LinearDesign, names: tuple[str, ...], vector: Floats, contrast: str
) -> None:
    """A matrix does not say which columns are a factor's, so the answer must not depend on that.

    Where those that are constant within the levels repeat each other, some are of another factor.
    """
    is_constant = _constant_within(design, partition_of(design.samples[list(names)]).codes)
    among_them = replace(design, matrix=design.matrix.loc[:, is_constant])
    aliased = np.zeros(len(vector), dtype=bool)
    aliased[is_constant] = among_them.aliased_with(np.flatnonzero(vector[is_constant]).tolist())
    if aliased.any():
        raise design.not_estimable(contrast, aliased)


def _constant_within(design: LinearDesign, codes: Ints) -> Bools:
    return np.array([refines(codes, codes_of(c[:, None])) for c in design.matrix.to_numpy().T])


def _rows(design: LinearDesign, values: Mapping[str, object]) -> Floats:
    """Each sample's row of the design, had it been under the condition."""
    if design.formula:
        table = design.formula.variables.copy()
        for name, value in values.items():
            kind = table[name].dtype if name in design.formula.factors else float
            table[name] = pd.Series([value] * len(table), table.index, dtype=kind)
        return design.formula.rows(table)
    matrix, cells = design.matrix.to_numpy(copy=True), partition_of(design.samples[list(values)])
    wanted = ":".join(str(label(value)) for value in values.values())
    is_cell_column = _constant_within(design, cells.codes)
    finer = [
        factor
        for factor in design.factors
        if refines(factor.cells.codes, cells.codes)
        if factor.fitted.shape[1] > 1 or len(factor.cells.levels) > len(cells.levels)
    ]
    if (
        finer
        or wanted not in cells.levels
        or not is_spanned(cells.codes, orthonormal(matrix[:, is_cell_column]))
    ):
        raise InputError(
            f"The design matrix has no one mean for {cells.name} {wanted!r}: it lacks that column, "
            "or lets it interact with another. Test its coefficients: "
            f"{listing(design.matrix, 30)}."
        )
    matrix[:, is_cell_column] = matrix[cells.codes == cells.levels.index(wanted)][0, is_cell_column]
    return matrix


def _ambiguous(design: LinearDesign, total: Condition, varies: Bools) -> str:
    if not (formula := design.formula):
        columns = listing(design.matrix.columns[varies])
        return f"The contrast {str(total)!r} depends on {columns}. Test a difference of conditions."
    named = set.intersection(*({name for name, _ in values} for _, values in total.parts))
    open_ = [
        n for t in formula.terms if varies[t.columns].any() for n in t.variables if n not in named
    ]
    left = formula.variables[list(dict.fromkeys(open_))]
    slopes = {name: round(c.mean(), 3) for name, c in left.items() if name not in formula.factors}
    settings = left.drop(columns=list(slopes)).drop_duplicates().to_dict("records") or [{}]
    calls = [
        written_out(
            [weight for weight, _ in total.parts],
            conditions,
            EXACTLY,
        )
        for setting in settings[:4]
        for conditions in [[_call({**setting, **slopes, **dict(v)}) for _, v in total.parts]]
        if len(set(conditions)) > 1 or len(conditions) == 1
    ]
    return (
        f"The contrast {str(total)!r} is ambiguous: in this design it depends on {listing(left)}. "
        f"Test one of these, or their average: {'; '.join(dict.fromkeys(calls))}."
    )


def _call(values: Mapping[Hashable, object]) -> str:
    plain = {str(name): v.item() if isinstance(v, np.generic) else v for name, v in values.items()}
    if not all(name.isidentifier() for name in plain):
        return f"model.cond(**{plain!r})"
    return f"model.cond({', '.join(f'{name}={value!r}' for name, value in plain.items())})"
