"""The first points of Sobol's sequence. SciPy's take up to a second to import."""

import numpy as np

from epb_bio.core.arrays import Floats

# For dimensions 2 to 24: a primitive polynomial, as bits, and the first direction numbers. They are
# from Joe and Kuo (2008), SIAM Journal on Scientific Computing 30, 2635.
_DIMENSIONS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
    (59, (1, 1, 1, 3, 11)),
    (61, (1, 3, 5, 5, 31)),
    (67, (1, 3, 3, 9, 7, 49)),
    (91, (1, 1, 1, 15, 21, 21)),
    (97, (1, 3, 1, 13, 27, 49)),
    (103, (1, 1, 1, 15, 7, 5)),
    (109, (1, 3, 1, 15, 13, 25)),
    (115, (1, 1, 5, 5, 19, 61)),
    (131, (1, 3, 7, 11, 23, 15, 103)),
    (137, (1, 3, 7, 13, 13, 15, 69)),
    (143, (1, 1, 3, 13, 7, 35, 63)),
    (145, (1, 3, 5, 9, 1, 25, 53)),
    (157, (1, 3, 1, 13, 9, 35, 107)),
)


def sobol_points(dimensions: int, bits: int) -> Floats:
    """Compute the first 2^`bits` points, unscrambled and in Gray-code order, one to a row."""
    numbers = [[1] * bits] + [_directions(_DIMENSIONS[k], bits) for k in range(dimensions - 1)]
    points = np.zeros((1, dimensions), dtype=np.int64)
    for bit, direction in enumerate(np.array(numbers).T):
        points = np.vstack([points, points[::-1] ^ (direction << (bits - 1 - bit))])
    return np.asarray(points / 2**bits)


def _directions(dimension: tuple[int, tuple[int, ...]], count: int) -> list[int]:
    """Continue the direction numbers by the polynomial's recurrence."""
    polynomial, first = dimension
    numbers, degree = list(first), len(first)
    while len(numbers) < count:
        following = numbers[-degree]
        for lag in range(1, degree + 1):
            following ^= (polynomial >> (degree - lag) & 1) * numbers[-lag] << lag
        numbers.append(following)
    return numbers[:count]
