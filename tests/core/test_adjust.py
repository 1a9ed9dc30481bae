import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from epb_bio.core.adjust import adjust, count_discoveries


@given(st.integers(0, 10**6), st.integers(0, 300), st.floats(1, 30), st.floats(0.01, 0.5))
def test_discoveries_are_counted_as_the_adjusted_p_values_give_them(seed, n, power, level):
    rng = np.random.default_rng(seed)
    p = np.where(rng.random(n) < 0.1, np.nan, rng.random(n) ** power)
    assert count_discoveries(p, level) == np.count_nonzero(adjust(p) <= level)
