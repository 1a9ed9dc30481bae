"""The simulated experiments on which calibration.py measures error rates."""

import subprocess
from functools import cache, partial
from io import StringIO

import numpy as np
import pandas as pd


def normal(rng, n=5000, k=(3, 9), share=0.1, noise=None):
    """Log-normal variances: log σ²_B ~ N(0, 1), and log ratio ~ N(log 2, 0.7²)."""
    variance_b = np.exp(rng.normal(size=n))
    sd = np.sqrt([variance_b * np.exp(rng.normal(np.log(2), 0.7, n)), variance_b]).T.repeat(k, 1)
    # Effects shrink with the sample size, so that power stays informative.
    effect = rng.normal(0, 6 / np.sqrt(max(k[0], 3)), n) * sd[:, 0] * (np.arange(n) < share * n)
    in_a = np.arange(sum(k)) < k[0]
    errors = sd * (noise(rng, sd.shape) if noise else rng.normal(size=sd.shape))
    return {"noise": errors, "effect": effect, "in_a": in_a}


def weighted(rng):
    case = normal(rng)
    weights = np.exp(rng.normal(0, 0.7, case["noise"].shape))
    return case | {"noise": case["noise"] / np.sqrt(weights), "weights": weights}


def with_covariates(rng):
    case = normal(rng, k=(5, 9))
    covariates = np.column_stack([[0, 0, 0, 1, 1] + [0] * 3 + [1] * 6, rng.normal(size=14)])
    shifts = rng.normal(0, 2, (5000, 2)) @ covariates.T
    return case | {"noise": case["noise"] + shifts, "covariates": covariates}


def paired(rng, n=5000, log_weight_sd=0.0):
    """With weights, the pair's weight is exact only if the groups' variances are equal."""
    case = normal(rng, n, k=(4, 4))
    weights = np.exp(rng.normal(0, log_weight_sd, (n, 8)))
    noise = case["noise"] / np.sqrt(weights) + np.tile(rng.normal(0, 3, (n, 4)), 2)
    return case | {"noise": noise, "pair": [1, 2, 3, 4] * 2, "weights": weights}


def with_gaps(rng, n=5000):
    case = normal(rng, n, k=(4, 9))
    case["noise"][rng.random((n, 13)) < 0.2] = np.nan
    return case


def with_trend(rng, n=5000):
    case, level = normal(rng, n), rng.uniform(0, 40, n)
    scale = np.exp(-level / 20)
    noise = level[:, None] + case["noise"] * scale[:, None]
    return case | {"noise": noise, "effect": case["effect"] * scale, "trend": True}


def one_sided(rng):
    return normal(rng) | {"alternative": "greater"}


def beyond_threshold(rng):
    """The least favourable null: every null feature's effect is exactly at the threshold."""
    case = normal(rng)
    sign = np.where(case["effect"] == 0, rng.choice([-1, 1], 5000), np.sign(case["effect"]))
    return case | {"effect": case["effect"] + sign, "lfc": 1.0}


def negative_binomial(rng, weights):
    """Counts whose dispersion is about 0.16 in the small group, and 0.04 in the large one."""
    n, in_a = 5000, np.arange(12) < 3
    effect = rng.normal(0, 1.5, n) * (np.arange(n) < 500)
    mean = 2 ** (rng.uniform(3, 11, (n, 1)) + np.outer(effect, in_a)) * rng.uniform(0.7, 1.4, 12)
    dispersion = np.exp(rng.normal(0, 0.5, (n, 1))) * np.where(in_a, 0.16, 0.04)
    counts = rng.poisson(mean * rng.gamma(1 / dispersion, dispersion))
    return {"values": counts, "effect": effect, "in_a": in_a, "weights": weights}


@cache
def leukemia_residuals():
    code = """suppressMessages(library(Biobase)); data(ALL, package = "ALL")
        write.csv(exprs(ALL)[, grepl("^B", ALL$BT) & ALL$mol.biol == "NEG"])"""
    text = subprocess.check_output(["Rscript", "-e", code], text=True)
    values = pd.read_csv(StringIO(text), index_col=0).to_numpy()
    return values - values.mean(axis=1, keepdims=True)


def real_noise(rng):
    """Twelve of the 42 B-cell ALL samples without a known lesion, split at random."""
    residuals, in_a = leukemia_residuals(), np.arange(12) < 3
    noise = residuals[:, rng.permutation(42)[:12]] * np.where(in_a, 1.5, 1)
    effect = rng.normal(0, np.sqrt(12) * 1.5 * residuals.std(axis=1, ddof=1))
    return {"noise": noise, "effect": effect * (rng.random(len(noise)) < 0.1), "in_a": in_a}


def equal_variances(rng, n=5000, k=(3, 3)):
    """limma's own model: one variance for each feature, from a scaled inverse χ² with 4 df."""
    sd = np.sqrt(4 / rng.chisquare(4, n))
    effect = rng.normal(0, np.sqrt(12), n) * sd * (np.arange(n) < n / 10)
    noise = rng.normal(size=(n, sum(k))) * sd[:, None]
    return {"noise": noise, "effect": effect, "in_a": np.arange(sum(k)) < k[0]}


# Each case's maker, and its number of runs.
CASES = {
    "50 features": (partial(normal, n=50), 2000),
    "200 features": (partial(normal, n=200), 1000),
    "1,000 features": (partial(normal, n=1000), 300),
    "2,000 features": (partial(normal, n=2000), 300),
    "5,000 features": (normal, 100),
    "50 features, no guard": (lambda rng: normal(rng, 50) | {"guard": False}, 1000),
    "200 features, no guard": (lambda rng: normal(rng, 200) | {"guard": False}, 500),
    "2 v 9": (partial(normal, k=(2, 9)), 100),
    "2 v 2": (partial(normal, k=(2, 2)), 100),
    "200 v 200": (partial(normal, k=(200, 200)), 40),
    "No true effects": (partial(normal, share=0), 500),
    "No true effects, 200 features": (partial(normal, n=200, share=0), 1000),
    "Precision weights": (weighted, 100),
    "Two covariates, 5 v 9": (with_covariates, 100),
    "4 pairs": (paired, 100),
    "4 pairs, with weights": (partial(paired, log_weight_sd=0.7), 100),
    "4 pairs, 100 features": (partial(paired, n=100), 1000),
    "20% missing, 4 v 9": (with_gaps, 100),
    "20% missing, 100 features": (partial(with_gaps, n=100), 1000),
    "Trend": (with_trend, 100),
    "Trend, 100 features": (partial(with_trend, n=100), 1000),
    "One-sided": (one_sided, 100),
    "Threshold": (beyond_threshold, 100),
    "Equal variances, 3 v 3": (equal_variances, 100),
    "Equal variances, 3 v 3, 100 features": (partial(equal_variances, n=100), 1000),
    "Heavy tails (t, 3 df)": (
        partial(normal, noise=lambda rng, s: rng.standard_t(3, s) / 3**0.5),
        100,
    ),
    "Skewed (exponential)": (
        partial(normal, noise=lambda rng, s: rng.exponential(size=s) - 1),
        100,
    ),
    "Counts, voom": (partial(negative_binomial, weights="voom"), 100),
    "Counts, voomByGroup": (partial(negative_binomial, weights="voom_by_group"), 100),
    "Real noise": (real_noise, 100),
}
