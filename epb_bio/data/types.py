"""Names for what the verbs accept, and for values whose type is only known at run time."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import pandas as pd
from pandas.api.extensions import ExtensionArray

from epb_bio.core.arrays import Array


class RObject(Protocol):
    """An object in a running R, as rpy2 holds it."""

    @property
    def rid(self) -> int: ...


# Values in the samples' order, or labelled with their names.
Values: TypeAlias = (
    Sequence[Any] | Array | ExtensionArray | pd.Index | pd.Series | Mapping[Any, object]
)
# One value for each sample: a column of the sample table by name, or the values themselves.
Column: TypeAlias = str | Values | pd.DataFrame
# One column or several: a list, a table, a matrix, or a mapping from names to columns.
Covariates: TypeAlias = Column | None
# "voom", "voom_by_group" or "equal"; or precisions, for each value or for each sample.
Weights: TypeAlias = str | Values | pd.DataFrame | None
# The same, as the public functions take them: perhaps from R, and perhaps left out.
ColumnLike: TypeAlias = Column | RObject | None
CovariatesLike: TypeAlias = Covariates | RObject
WeightsLike: TypeAlias = Weights | RObject
# A formula, or a matrix with a row for each sample.
DesignLike: TypeAlias = str | Array | pd.DataFrame | RObject | None
# A table with a row for each sample, or its columns by name.
SampleTable: TypeAlias = pd.DataFrame | Mapping[str, Values] | RObject | None
# The names of two groups, perhaps after that of their column.
GroupPair: TypeAlias = Sequence[object] | None
# A matrix's row or column names, if it has any.
Names: TypeAlias = Array | pd.Index | list[str] | None

# Dense, sparse, backed or lazy. NumPy, SciPy, h5py, zarr and Dask share no type for that.
Matrix: TypeAlias = Any
# A container's other matrices, keyed by the argument that selects each.
Layers: TypeAlias = Mapping[str, Matrix]
# Plain data that R sent, or will get: a scalar, vector, matrix, table, list or container.
RValue: TypeAlias = Any
RList: TypeAlias = dict[str, RValue]
# Nested text, numbers and flat arrays, as they are kept in `uns` or in a saved R object.
State: TypeAlias = Mapping[str, Any]
