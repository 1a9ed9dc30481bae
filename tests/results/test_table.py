import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from epb_bio.results.table import row_order

ROWS = st.tuples(st.sampled_from([0.0, 0.2, 0.3, 0.7, 1.0, np.nan]), st.integers(-3, 3))


@given(rows=st.lists(ROWS, max_size=40))
def test_rows_go_by_p_then_by_z_then_as_they_came(rows):
    table = pd.DataFrame(rows, columns=["P.Value", "z"], dtype=float).assign(t=0.0)
    expected = sorted(
        range(len(rows)), key=lambda k: (np.nan_to_num(rows[k][0], nan=2), -abs(rows[k][1]))
    )
    assert list(row_order(table, "P.Value", "two-sided")) == expected
