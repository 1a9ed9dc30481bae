"""Array types, and the blocks in which large arrays are worked through."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]
Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = slice | Ints | Bools

# Half a megabyte of doubles: a block and its temporaries stay in a core's own cache.
BLOCK_ENTRIES = 2**16


def blocks(n_features: int, width: int, at_least: int = 16) -> Iterator[slice]:
    """Cut the features into runs that hold about `BLOCK_ENTRIES` at `width` entries each."""
    step = max(BLOCK_ENTRIES // max(width, 1), at_least)
    for start in range(0, n_features, step):
        yield slice(start, min(start + step, n_features))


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
