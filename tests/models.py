"""Small simulated experiments with several groups."""

import numpy as np
import pandas as pd

NAMES = [f"s{k}" for k in range(16)]
SAMPLES = pd.DataFrame(
    {
        "group": np.repeat(list("ABCD"), [3, 4, 4, 5]),
        "genotype": np.repeat(["KO", "WT"], [7, 9]),
        "drug": np.repeat(["no", "yes", "no", "yes"], [3, 4, 4, 5]),
        "batch": list("xy" * 8),
        "age": [31.0, 58, 44, 36, 62, 49, 27, 55, 40, 67, 33, 51, 46, 29, 60, 38],
        "person": list("abcabcdefghefghi"),
    },
    NAMES,
)
GROUPS = pd.get_dummies(SAMPLES["group"], dtype=float)


def logs(n=200, seed=0, gaps=0.0, donors=0.0):
    rng = np.random.default_rng(seed)
    sd = np.exp(rng.normal(-1, 0.4, (n, 1)) + rng.normal([0.5, 0.2, 0, -0.2], 0.2, (n, 4)))
    values = rng.uniform(4, 10, (n, 1)) + rng.normal(size=(n, 16)) * (sd @ GROUPS.to_numpy().T)
    values += rng.normal(0, donors, (n, 9))[:, pd.factorize(SAMPLES["person"])[0]]
    values[: n // 10, :3] += 2
    values[rng.random((n, 16)) < gaps] = np.nan
    return pd.DataFrame(values, [f"g{i}" for i in range(n)], NAMES)


def counts(n=300, seed=0):
    rng = np.random.default_rng(seed)
    return logs(n) * 0 + rng.poisson(2 ** (1.2 * logs(n, seed) - 3) * rng.uniform(0.7, 1.4, 16))


def weights(n=200):
    return np.exp(np.random.default_rng(1).normal(1, 0.6, (n, 16)))
