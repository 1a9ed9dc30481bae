"""Plain R data as bytes, and back. wire.R is the other end.

A value is a 32-bit type code and its sizes, followed by:

    vector     names; then doubles, or 32-bit integers with R's NA, or for text the byte count,
               a flag for each NA, and NUL-terminated UTF-8
    matrix     row names, column names, and a vector in column order
    sparse     row names, column names, and the x, i and p of a dgCMatrix
    frame      row names, column names, and a vector for each column
    list       names, and the items
    container  a list of the parts of a Bioconductor object
    factor     the levels, and a vector of labels; only from R
    date       a vector of ISO dates or times; only from R

The bytes never leave the process, so they use the machine's byte order and have no version.
"""

import datetime
import struct
from collections.abc import Iterator, Mapping
from enum import IntEnum, auto

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from scipy import sparse

from epb_bio.core.arrays import Array
from epb_bio.core.errors import InputError
from epb_bio.data.bioconductor import RContainer
from epb_bio.data.dataset import is_named
from epb_bio.data.r_values import RMatrix, as_factor, r_frame, r_vector, with_missing
from epb_bio.data.types import RValue

_NA_INTEGER = -(2**31)
_NA_DOUBLE = np.array(0x7FF8_0000_0000_07A2).view(float)


class _Type(IntEnum):
    NULL = auto()
    DOUBLE = auto()
    INTEGER = auto()
    LOGICAL = auto()
    CHARACTER = auto()
    MATRIX = auto()
    SPARSE = auto()
    FRAME = auto()
    LIST = auto()
    CONTAINER = auto()
    FACTOR = auto()
    DATE = auto()


def loads(data: bytes | bytearray | memoryview) -> RValue:
    """R data in Python. A vector is a Series if it has names, and a scalar if it has length 1."""
    return _Reader(data).value()


def dumps(value: RValue) -> bytearray:
    """Python data for R: scalars, arrays, Series, DataFrames, `RMatrix`, lists and dicts."""
    return bytearray().join(_chunks(value))


class _Reader:
    def __init__(self, data: bytes | bytearray | memoryview) -> None:
        self._data, self._at = data, 0

    def _array(self, dtype: DTypeLike, n: int) -> Array:
        array = np.frombuffer(self._data, dtype, n, self._at)
        self._at += array.nbytes
        return array.copy()

    def _int(self) -> int:
        return int(self._array(np.int32, 1)[0])

    def value(self) -> RValue:
        kind = _Type(self._int())
        if kind is _Type.NULL:
            return None
        if kind is _Type.CONTAINER:
            return RContainer(self.value())
        if kind is _Type.LIST:
            n, names = self._int(), self._bare()
            items = [self.value() for _ in range(n)]
            return items if names is None else dict(zip(names, items, strict=True))
        if kind <= _Type.CHARACTER or kind in (_Type.FACTOR, _Type.DATE):
            return r_vector(*self._vector(kind))
        shape, rows, columns = (self._int(), self._int()), self._bare(), self._bare()
        if kind is _Type.FRAME:
            return r_frame([self._bare() for _ in columns], columns, rows, shape[0])
        if kind is _Type.SPARSE:
            parts = self._bare(), self._bare(), self._bare()
            return RMatrix(sparse.csc_array(parts, shape=shape), rows, columns)
        return RMatrix.from_vector(self._bare(), shape, rows, columns)

    def _bare(self) -> RValue:
        kind = _Type(self._int())
        return None if kind is _Type.NULL else self._vector(kind)[0]

    def _vector(self, kind: _Type) -> tuple[RValue, RValue]:
        if kind is _Type.FACTOR:
            levels, (texts, names) = self._bare(), self._vector(_Type(self._int()))
            return as_factor(texts, levels), names
        if kind is _Type.DATE:
            texts, names = self._vector(_Type(self._int()))
            return np.array([text and _moment(text) for text in texts], dtype=object), names
        n, names = self._int(), self._bare()
        if kind is _Type.DOUBLE:
            values = self._array(float, n)
            # R's NA can be a signalling NaN, on which NumPy would warn.
            values[np.isnan(values)] = np.nan
        elif kind is _Type.CHARACTER:
            size, absent = self._int(), self._array(np.int32, n) == 1
            text = self._array(np.uint8, size).tobytes().decode()
            values = np.array(text.split("\0")[:n], dtype=object)
            values[absent] = None
        else:
            values = self._array(np.int32, n)
            absent = values == _NA_INTEGER
            values = with_missing(values.astype(bool) if kind is _Type.LOGICAL else values, absent)
        return values, names


def _moment(text: str) -> datetime.date | str:
    """A date or a time that prints as the text does; or the text, for Inf and the like."""
    try:
        return (datetime.datetime if " " in text else datetime.date).fromisoformat(text)
    except ValueError:
        return text


def _head(*numbers: int) -> bytes:
    return struct.pack(f"{len(numbers)}i", *numbers)


def _chunks(value: RValue) -> Iterator[bytes]:
    if value is None:
        yield _head(_Type.NULL)
    elif isinstance(value, Mapping | list):
        yield _head(_Type.LIST, len(value))
        yield from _names(value if isinstance(value, Mapping) else None)
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _chunks(item)
    elif isinstance(value, pd.DataFrame):
        yield _head(_Type.FRAME, *value.shape)
        yield from _names(value.index if is_named(value.index) else None)
        yield from _names(value.columns)
        for _, column in value.items():
            yield from _vector(column, None)
    elif isinstance(value, RMatrix):
        yield _head(_Type.MATRIX, *value.values.shape)
        yield from _names(value.rows)
        yield from _names(value.columns)
        yield from _chunks(np.asarray(value.values).ravel(order="F"))
    elif isinstance(value, pd.Series):
        yield from _vector(value, value.index)
    elif _is_doubles(value):
        # Most of what is sent is this, and needs no Series.
        yield _head(_Type.DOUBLE, np.size(value), _Type.NULL)
        yield np.where(np.isnan(value), _NA_DOUBLE, value).tobytes()
    else:
        yield from _vector(pd.Series(value if np.ndim(value) else [value]), None)


def _is_doubles(value: RValue) -> bool:
    if isinstance(value, np.ndarray):
        return bool(value.dtype == float and value.ndim == 1)
    return isinstance(value, float)


def _names(names: RValue) -> Iterator[bytes]:
    if names is None:
        yield _head(_Type.NULL)
    else:
        texts = names.to_numpy() if isinstance(names, pd.Index) else list(names)
        yield from _vector(pd.Series(texts, dtype=object), None, as_text=True)


def _vector(values: pd.Series, names: RValue, as_text: bool = False) -> Iterator[bytes]:
    absent, kind = values.isna().to_numpy(), "O" if as_text else values.dtype.kind
    if values.dtype == object and not as_text and pd.api.types.infer_dtype(values) == "boolean":
        kind = "b"
    if kind in "iu" and (values.abs() >= -_NA_INTEGER).any():
        kind = "f"
    if kind == "f":
        code = _Type.DOUBLE
        body = np.where(absent, _NA_DOUBLE, values.to_numpy(float, na_value=np.nan)).tobytes()
    elif kind in "biu":
        code = _Type.LOGICAL if kind == "b" else _Type.INTEGER
        whole = np.full(len(values), _NA_INTEGER, dtype=np.int32)
        whole[~absent] = values[~absent]
        body = whole.tobytes()
    else:
        code = _Type.CHARACTER
        text = "\0".join([*map(str, values.tolist()), ""]).encode()
        if text.count(0) != len(values):
            raise InputError("R's text cannot hold a NUL character. Remove those from the names.")
        body = _head(len(text)) + absent.astype(np.int32).tobytes() + text
    yield _head(code, len(values))
    yield from _names(names)
    yield body
