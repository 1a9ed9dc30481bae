"""Array types, small array functions, and the cutting of large arrays into chunks of features."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]
Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = slice | Ints | Bools

# Half a megabyte of doubles: a chunk and its temporaries stay in one core's cache. Long work has
# larger chunks, over which threads wait less for the interpreter's lock.
_FEWEST_ENTRIES, _MOST_ENTRIES, _MANY_CHUNKS = 2**16, 2**18, 64


def chunk_size(n_features: int, width: int, at_least: int = 16) -> int:
    """Choose the number of features in a chunk, when each takes `width` entries."""
    entries = min(max(n_features * width // _MANY_CHUNKS, _FEWEST_ENTRIES), _MOST_ENTRIES)
    count = -(-n_features // max(entries // max(width, 1), at_least))
    # An even number of equal chunks, or one, so that two threads end together.
    return max(-(-n_features // (count + count % 2 if count > 1 else 1)), 1)


def chunks(n_features: int, width: int, at_least: int = 16) -> Iterator[slice]:
    """Cut the features into slices of `chunk_size`."""
    return chunks_of(n_features, chunk_size(n_features, width, at_least))


def largest_chunk(width: int, at_least: int = 16) -> int:
    """Return the most features that a chunk may have. Pass it as `at_least` for large chunks."""
    return max(_MOST_ENTRIES // max(width, 1), at_least)


def chunks_of(n_features: int, size: int) -> Iterator[slice]:
    """Cut the features into slices of a given size."""
    return (slice(start, min(start + size, n_features)) for start in range(0, n_features, size))


def neighbourly_order(coordinates: Sequence[Floats], size: int) -> Ints:
    """Order points on one axis or two, so that each chunk of `size` lies close together."""
    order = np.argsort(coordinates[0])
    if len(coordinates) > 1:
        strip = size * math.ceil(math.sqrt(len(order) / size))
        for start in range(0, len(order), strip):
            in_strip = order[start : start + strip]
            in_strip[:] = in_strip[np.argsort(coordinates[1][in_strip])]
    return order


def take_columns(matrix: Floats, columns: Rows) -> Floats:
    """Select columns. Indexing would store them column by column, which slows all later sums."""
    if isinstance(columns, slice):
        return matrix[:, columns]
    return matrix.compress(columns, axis=1) if columns.dtype == bool else matrix.take(columns, 1)


def divide(numerator: Floats, denominator: Floats, otherwise: float = np.nan) -> Floats:
    """Divide where the denominator is positive, and give `otherwise` elsewhere."""
    out = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise)
    np.divide(numerator, denominator, out=out, where=denominator > 0)
    return out


def orthonormal(design: Floats) -> Floats:
    """Orthonormal columns that span those of a design matrix."""
    directions, strength, _ = np.linalg.svd(design, full_matrices=False)
    basis: Floats = directions[:, strength > 1e-7 * strength[0]]
    return basis


def row_means(values: Floats) -> Floats:
    """Each row's mean without its NaNs, or NaN if it has nothing else."""
    average: Floats = values.mean(axis=1)
    if (gaps := np.isnan(average)).any():
        present = np.count_nonzero(~np.isnan(values[gaps]), axis=1).astype(float)
        average[gaps] = divide(np.nansum(values[gaps], axis=1), present)
    return average
