"""Small simulated inputs, and a bridge to R that does not use the package's own."""

from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
METHODS = ["dvepb", "vrepb", "welch", "equal_variance", "behrens_fisher"]
CONTRAST = ("KO", "WT")
# The PBMC's three controls and the five E2A/PBX1 samples look quiet, and that is warned of.
QUIET_GROUP = "ignore:.*The smaller group.*looks the quieter"
PBMC_CONTRAST = ("Moderate", "HC")
SAMPLES = [f"KO-{k}" for k in range(1, 5)] + [f"WT-{k}" for k in range(1, 6)]
GROUP = pd.Series([name[:2] for name in SAMPLES], SAMPLES)
IN_KO = (GROUP == "KO").to_numpy()


def frame(values):
    return pd.DataFrame(values, [f"g{i}" for i in range(len(values))], SAMPLES)


def log_values(n=300, seed=0):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(n, 9)) * np.exp(rng.normal(-1, 0.4, (n, 1))) * np.where(IN_KO, 1.5, 1)
    return frame(rng.uniform(4, 10, (n, 1)) + noise + 2 * np.outer(np.arange(n) < n // 10, IN_KO))


def counts(n=400, seed=0):
    rng = np.random.default_rng(seed)
    mean = 2 ** rng.uniform(1, 10, (n, 1)) * rng.uniform(0.6, 1.6, 9)
    mean[: n // 10, IN_KO] *= 4
    return frame(rng.negative_binomial(10, 10 / (10 + mean)))


def weights(n=300, seed=1):
    return frame(np.random.default_rng(seed).uniform(0.3, 3, (n, 9)))


def p_values(result):
    return result.table["P.Value"].to_numpy()


def r_matrix(values):
    from rpy2 import robjects

    values = np.asarray(values, dtype=float)
    return robjects.r.matrix(robjects.FloatVector(values.ravel(order="F")), nrow=len(values))


def r_strings(values):
    from rpy2 import robjects

    return robjects.StrVector(list(values))
