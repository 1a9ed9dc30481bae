"""A formula that R has read, with `model.frame` and `model.matrix`."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.notes import Notes
from epb_bio.data.matching import labels
from epb_bio.design.formula import Term, checked_variable


@dataclass(frozen=True, eq=False, kw_only=True)
class RDesign:
    """R's model matrix of all the samples, and what R says of its terms.

    `table` has the formula's variables and blocks, of which those `outside` were found around the
    formula and not in a sample table. The `bare` ones are used without any function, and the
    `factors` as labels. `evaluate` asks R for the matrix with some variables changed: to the labels
    of the samples at the given places, and to the given numbers.
    """

    text: str
    matrix: pd.DataFrame
    table: pd.DataFrame
    terms: list[Term]
    factors: list[str]
    bare: list[str]
    outside: list[str]
    evaluate: Callable[[Mapping[str, Ints], Mapping[str, Floats]], Floats]


@dataclass(frozen=True, kw_only=True)
class RReader:
    """A formula that R will read once the samples are known, as they are after summing cells."""

    columns: list[str]
    read: Callable[[pd.DataFrame], RDesign]


class RFormula:
    """R's design as a `CodedFormula`, for the samples at some `places`, which have these names."""

    def __init__(self, design: RDesign, places: Ints, names: pd.Index, notes: Notes) -> None:
        self._design, self.places = design, places
        self.text, self.terms = design.text, design.terms
        self.matrix = design.matrix.iloc[places].set_axis(names)
        table, checks = design.table.iloc[places].set_axis(names), Notes(quiet=True)
        used = dict.fromkeys(name for term in self.terms for name in term.variables)
        self.variables = pd.DataFrame(
            {name: checked_variable(name, table, name not in design.bare, checks) for name in used},
            names,
        )
        self.factors = [
            name
            for name in used
            if name in design.factors or self.variables[name].dtype == "category"
        ]
        for note in checks.lines:
            in_r = note.reworded(note.replace("write C(", "write factor("))
            notes.repeat(in_r, as_warning=note in checks.warnings)

    def take(self, rows: Ints) -> Self:
        """The formula for some of its samples. The coefficients keep their meaning."""
        some = copy.copy(self)
        some.variables, some.matrix = self.variables.iloc[rows], self.matrix.iloc[rows]
        some.places = self.places[rows]
        return some

    def rows(self, table: pd.DataFrame) -> Floats:
        """The matrix's rows for other values of the variables."""
        count = len(self._design.matrix)
        like: dict[str, Ints] = {}
        numbers: dict[str, Floats] = {}
        for name, column in self.variables.items():
            if table[name].equals(column):
                continue
            if name in self.factors:
                place_of = dict(zip(labels(column), self.places, strict=True))
                like[str(name)] = places = np.arange(count)
                places[self.places] = [place_of[level] for level in labels(table[name])]
            else:
                numbers[str(name)] = values = np.full(count, float(table[name].iloc[0]))
                values[self.places] = table[name]
        return self._design.evaluate(like, numbers)[self.places]
