"""What a design needs of a formula, whether formulaic or R has read it."""

from typing import Protocol, Self, runtime_checkable

import pandas as pd

from epb_bio.core.arrays import Floats, Ints
from epb_bio.design.formula import Term


@runtime_checkable
class CodedFormula(Protocol):
    """The fixed part of a formula, applied to some samples.

    `variables` holds the columns that it uses, and `factors` names those that it takes as labels.
    """

    text: str
    variables: pd.DataFrame
    factors: list[str]
    matrix: pd.DataFrame
    terms: list[Term]

    def take(self, rows: Ints) -> Self:
        """The formula for some of its samples. The coefficients keep their meaning."""

    def rows(self, table: pd.DataFrame) -> Floats:
        """The matrix's rows for other values of the variables."""
