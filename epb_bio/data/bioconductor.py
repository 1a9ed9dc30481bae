"""R's matrices and Bioconductor's containers, once they are plain Python data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError, choices, listing
from epb_bio.data.dataset import Dataset, as_floats, blank_table, is_named
from epb_bio.data.types import Matrix, Names, RList, RValue

_COUNT_ASSAYS = ("counts", "logcounts", "exprs")
_LOG_ASSAYS = ("logcounts", "exprs", "counts")


@dataclass(frozen=True)
class RMatrix:
    """A dense or sparse matrix, with its row and column names where it has them."""

    values: Matrix
    rows: Names = None
    columns: Names = None

    @classmethod
    def from_vector(cls, values: RValue, shape: Sequence[int], rows: Names, columns: Names) -> Self:
        """The matrix that R stores as this vector, in column order."""
        if not isinstance(values, np.ndarray):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        return cls(values.reshape(tuple(shape), order="F"), rows, columns)

    def to_frame(self) -> pd.DataFrame:
        """The same as a DataFrame."""
        return pd.DataFrame(self.values, index=self.rows, columns=self.columns)


@dataclass(frozen=True)
class RContainer:
    """An EList, DGEList, SummarizedExperiment or ExpressionSet, as `containerParts` lists it."""

    parts: RList

    @property
    def assays(self) -> dict[str, RMatrix]:
        """The container's matrices by name, or by number if they have no names."""
        assays = self.parts.get("assays", {n: self.parts.get(n) for n in ("E", "counts")})
        if self.parts["kind"] == "EList":
            assays.pop("counts", None)
        items = assays.items() if isinstance(assays, dict) else enumerate(assays, start=1)
        return {str(name): _as_matrix(matrix) for name, matrix in items if matrix is not None}

    @property
    def weights(self) -> RValue:
        """The precisions that lmFit would use, if any."""
        holder = self.assays if self.parts["kind"] == "ExpressionSet" else self.parts
        return holder.get("weights")

    @property
    def has_assay_for_each_type(self) -> bool:
        """Whether this is laid out like muscat's pseudobulk."""
        return len(self.assays) > 1 and not set(self.assays) & set(_COUNT_ASSAYS)

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The features' table and the samples'."""
        matrix = next(iter(self.assays.values()))
        n_features, n_samples = matrix.values.shape
        samples = self.parts.get("samples", self.parts.get("targets"))
        return (
            _table(self.parts.get("genes"), matrix.rows, n_features, "feature"),
            _table(samples, matrix.columns, n_samples, "sample"),
        )

    def choose(self, layer: str | None, wants_counts: bool) -> str:
        """The name of the assay to analyse."""
        assays = self.assays
        if layer is not None and layer not in assays:
            raise InputError(f"This object has no assay {layer!r}. {choices(layer, assays)}")
        if layer is None and (self.has_assay_for_each_type or not assays):
            raise InputError(
                f"This object's assays are {listing(assays)}. Choose one with `layer=`, or test "
                "each as a cell type with `epb.fit_by`."
            )
        preferred = [layer, *(_COUNT_ASSAYS if wants_counts else _LOG_ASSAYS), *assays]
        return next(name for name in preferred if name is not None and name in assays)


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


def from_r_matrix(matrix: RMatrix) -> Dataset:
    """A matrix on its own."""
    return from_container(RContainer({"kind": "matrix", "assays": [matrix]}), None, False)


def from_container(container: RContainer, layer: str | None, wants_counts: bool) -> Dataset:
    """One assay of a container, with its annotation, weights and design."""
    parts, assays, name = container.parts, container.assays, container.choose(layer, wants_counts)
    if parts["kind"] == "DGEList":
        for unusable in ("offset", "weights"):
            if parts.get(unusable) is not None:
                raise InputError(
                    f"This DGEList has `{unusable}`, which voom here cannot use. Set that to NULL, "
                    "or make an EList from it yourself and pass that."
                )
    values = as_floats(assays[name].values)
    design = parts.get("design")
    if design is not None:
        design = _table(design, assays[name].columns, values.shape[1], "sample", "design")
    return Dataset(
        values,
        *container.tables(),
        source=parts["kind"],
        weights=_weights(container.weights, values),
        design=design,
        layers={f"layer={other!r}": assays[other].values for other in assays if other != name},
        notes=(f"The values are those of assay {name!r}.",) if len(assays) > 1 else (),
    )


def _as_matrix(matrix: RValue) -> RMatrix:
    if isinstance(matrix, pd.DataFrame):
        rows = matrix.index if is_named(matrix.index) else None
        return RMatrix(as_floats(matrix), rows, matrix.columns)
    if not isinstance(matrix, RMatrix):
        raise InputError("This object's values are not a matrix. Convert them with as.matrix().")
    return matrix


def _table(
    table: RValue, names: Names, n_rows: int, unit: str, what: str = "table"
) -> pd.DataFrame:
    """A container's table, which R keeps in the order of its matrix."""
    if table is None:
        return blank_table(n_rows, names)
    if isinstance(table, RMatrix):
        table = table.to_frame().rename(columns=str)
    frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame({"ID": np.atleast_1d(table)})
    if len(frame) != n_rows:
        raise InputError(
            f"This object has {n_rows:,} {unit}s, but its {unit} {what} has {len(frame):,} rows. "
            "Subset the whole object, not its parts."
        )
    return frame if names is None else frame.set_axis(pd.Index(names))


def _weights(weights: RValue, values: Floats) -> Floats | None:
    if weights is None:
        return None
    matrix = as_floats(weights.values if isinstance(weights, RMatrix) else weights, "The weights")
    if matrix.shape not in (values.shape, values.shape[1:]):
        raise InputError(
            f"This object's values have shape {values.shape}, and its weights {matrix.shape}. "
            "Give a weight for each value, or one for each sample."
        )
    return np.broadcast_to(matrix, values.shape)
