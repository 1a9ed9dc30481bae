"""The paper's simulated experiments."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.data.annotated import new_anndata
from epb_bio.study.scenarios import draw

if TYPE_CHECKING:
    from anndata import AnnData


def simulated(
    scenario: str = "unequal", *, k_a: int = 3, k_b: int = 9, features: int = 5000, seed: int = 0
) -> AnnData:
    """One simulated experiment with groups "A" and "B", of which a tenth of features differ.

    The truth is in `var`: `effect`, `true_variance_a` and `true_variance_b`.

    Parameters
    ----------
    scenario : str, default "unequal"
        The law of the variance ratio: "unequal" (2·F(8, 12)), "equal" (1), or "diffuse"
        (log-uniform from e⁻⁵ to e⁵).
    k_a, k_b, features : int, default 3, 9 and 5000
        The numbers of samples in each group, and of features.
    seed : int, default 0
        The same seed gives the same data.

    Returns
    -------
    AnnData
        Samples × features of log values, with `obs["group"]`.

    Examples
    --------
    >>> import epb_bio as epb
    >>> epb.datasets.simulated("equal", k_a=4, k_b=4, features=100).shape
    (8, 100)
    """
    values, effect, variance = draw(scenario, k_a, k_b, features, np.random.default_rng(seed))
    names = [f"{group}{k + 1}" for group, size in (("A", k_a), ("B", k_b)) for k in range(size)]
    samples = pd.DataFrame({"group": pd.Categorical([name[0] for name in names])}, names)
    truth = {"effect": effect, "true_variance_a": variance[0], "true_variance_b": variance[1]}
    genes = pd.DataFrame(truth, [f"simulated_{i + 1}" for i in range(features)])
    return new_anndata(values.T.copy(), samples, genes)
