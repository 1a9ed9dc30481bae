"""Student's tails for whole df, against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from epb_bio.core import student


@pytest.mark.parametrize("largest", [6, 1e4, 1e100])
def test_near_and_far_tails_for_every_whole_df(largest):
    t = np.geomspace(0.01, largest, 300)[:, None]
    for df in range(1, 201):
        exact, found = special.stdtr(df, -t), student.upper_tail(t, np.array([float(df)]))
        assert_allclose(found, exact, rtol=1e-10, atol=1e-300)
        assert_allclose(found[exact < 1e-4], exact[exact < 1e-4], rtol=1e-12, atol=1e-300)
