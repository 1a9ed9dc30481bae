"""R's vectors, matrices and tables, once they are plain Python data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Texts
from epb_bio.data.dataset import blank_table
from epb_bio.data.types import Matrix, Names, RValue


@dataclass(frozen=True)
class RMatrix:
    """A dense or sparse matrix, with its row and column names where it has them."""

    values: Matrix
    rows: Names = None
    columns: Names = None

    @classmethod
    def from_vector(cls, values: RValue, shape: Sequence[int], rows: Names, columns: Names) -> Self:
        """The matrix that R stores as this vector, in column order."""
        if isinstance(values, pd.Categorical):
            values = np.asarray(values)
        elif not isinstance(values, np.ndarray):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        return cls(values.reshape(tuple(shape), order="F"), rows, columns)

    def to_frame(self) -> pd.DataFrame:
        """The same as a DataFrame."""
        return pd.DataFrame(self.values, index=self.rows, columns=self.columns)


def r_vector(values: RValue, names: Names) -> RValue:
    """A Series if the vector has names, a scalar if it has length one, and else an array."""
    if names is not None:
        return pd.Series(values, index=names)
    return pd.Series(values).tolist()[0] if len(values) == 1 else values


def with_missing(values: RValue, absent: Bools) -> RValue:
    """Integers or booleans, in a type that can mark the `absent` ones if there are any."""
    if not absent.any():
        return values
    masked = pd.arrays.BooleanArray if values.dtype == bool else pd.arrays.IntegerArray
    return masked(values.astype(values.dtype.newbyteorder("=")), absent)


def r_frame(
    columns: Sequence[RValue], names: Iterable[str], rows: Names, n_rows: int
) -> pd.DataFrame:
    """A data.frame, whose column names may repeat."""
    index = blank_table(n_rows, rows).index
    return pd.DataFrame(dict(enumerate(columns)), index=index).set_axis(list(names), axis=1)


def term_matrix(terms: Sequence[Sequence[str]], samples: pd.DataFrame) -> pd.DataFrame:
    """Columns that span what R's model.matrix would make of these products of sample columns."""
    columns = {"(Intercept)": np.ones(len(samples))}
    present = {frozenset(term) for term in [[], *terms]}
    for term in terms:
        made = {"": np.ones(len(samples))}
        for name in term:
            parts = samples[[name]].astype(float) if samples[name].dtype.kind in "iuf" else None
            if parts is None:
                has_margin = frozenset(term) - {name} in present
                parts = pd.get_dummies(samples[name], name, "", drop_first=has_margin, dtype=float)
            made = {f"{a}:{b}": x * y.to_numpy() for a, x in made.items() for b, y in parts.items()}
        columns |= {name[1:]: values for name, values in made.items()}
    return pd.DataFrame(columns, samples.index)


def as_factor(texts: Texts, levels: Texts) -> pd.Categorical:
    """Labels with R's order of their levels."""
    known = pd.Index([level for level in levels if level is not None], dtype=object).unique()
    return pd.Categorical.from_codes(known.get_indexer(pd.Index(texts, dtype=object)), known)
