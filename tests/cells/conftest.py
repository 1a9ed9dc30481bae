import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse


@pytest.fixture
def cells():
    """Simulated cells of 8 donors, in shuffled order. Type "rare" has one donor in "ctrl"."""
    rng, n = np.random.default_rng(0), 2400
    donor, kind = rng.integers(0, 8, n), rng.choice(["B", "T/NK", "γδT", "rare"], n)
    kind[(kind == "rare") & (donor > 4)] = "B"
    obs = pd.DataFrame(
        {
            "donor": pd.Categorical([f"d{k}" for k in donor]),
            "cell_type": pd.Categorical(kind),
            "condition": pd.Categorical(np.where(donor < 4, "case", "ctrl")),
            "age": 30 + donor * 7 % 11,
            "depth": rng.random(n),
        },
        pd.Index([f"cell{k}" for k in range(n)], dtype=object),
    )
    mean = rng.gamma(0.8, 1, 120) * rng.gamma(30, 1 / 30, (8, 120))[donor]
    mean[:, :8] = (mean[:, :8] + 0.5) * np.where(donor < 4, 4, 1)[:, None]
    var = pd.DataFrame(index=pd.Index([f"g{k}" for k in range(120)], dtype=object))
    return anndata.AnnData(sparse.csr_matrix(rng.poisson(mean).astype(np.float32)), obs, var)
