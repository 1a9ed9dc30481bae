"""A seeded sweep of hard problems for the solver, each checked by a route of its own.

python -m benchmarks.hard_problems [number of problems]
"""

import sys
import time

import numpy as np
from joblib import Parallel, delayed
from scipy import special, stats

from epb_bio.core.two_group.estimation import fit_prior
from epb_bio.core.two_group.summary import SufficientStatistics

KINDS = ("variance_pair", "variance_ratio", "difference_variance")


def hard_problem(seed):
    """From 1 to 1,000 df, variances over up to 24 orders of magnitude, ties and outliers."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % 5 // 2]
    groups, n = 1 if kind == KINDS[2] else 2, int(10 ** rng.uniform(1.1, 3.7))
    df = np.rint(10 ** rng.uniform(0, 3, (groups, 1))) * np.ones(n)
    if rng.random() < 0.3:  # Mixed df, with some groups that say nothing.
        df = np.ceil(df * rng.random((groups, n)) ** 2)
        df[0, 10:] *= rng.random(n - 10) > 0.1
    orders = rng.choice([0, 0.3, 1, 3, 8, 24])
    exponent = (
        rng.uniform(-0.5, 0.5, (groups, n))
        if rng.random() < 0.5
        else rng.normal(0, 0.2, (groups, n)).clip(-0.5, 0.5)
    )
    if rng.random() < 0.3:  # A few clusters.
        exponent = exponent[:, rng.integers(0, 3, n)]
    if rng.random() < 0.5:  # The two groups move together.
        exponent = 0.9 * exponent[:1] + 0.1 * exponent
    variance = 10 ** (orders * exponent) * rng.chisquare(np.maximum(df, 1)) / np.maximum(df, 1)
    if rng.random() < 0.25:  # Ties, up to every value the same.
        step = rng.choice([0.1, 1, 100])
        variance = np.exp(np.rint(np.log(variance) / step) * step)
    if rng.random() < 0.3:  # Outliers.
        variance[:, rng.integers(0, n, 3)] = 10 ** rng.uniform(-12, 12, (groups, 3))
    variance *= 10 ** rng.uniform(-6, 6)
    return SufficientStatistics(
        np.zeros(n), variance * (df > 0), df, np.ones((groups, n)), groups == 1
    ), kind


def independent_check(summary, prior):
    """The gap on the paper's grid, and the log-likelihood, from SciPy's densities."""
    variance, df = summary.variance, summary.df
    if prior.kind == "variance_ratio":
        both = (df > 0).all(axis=0)
        ratio = variance[0, both] / variance[1, both]
        axes = [np.geomspace(ratio.min(), ratio.max(), 1000)]

        def log_density(_, points):
            return stats.f.logpdf(ratio, *df[:, both], scale=points[:, None])
    else:
        size = 80 if len(df) == 2 else 1000
        known = [v[d > 0] for v, d in zip(variance, df, strict=True)]
        axes = [np.geomspace(np.quantile(v, 0.01), v.max(), size) for v in known]

        def log_density(g, points):
            nu = np.maximum(df[g], 1)
            log = stats.chi2.logpdf(variance[g], nu, scale=points[:, None] / nu)
            return np.where(df[g] > 0, log, 0)

    support = prior.support.reshape(len(prior.mass), -1)
    at_atoms = sum(log_density(g, points) for g, points in enumerate(support.T))
    log_f = special.logsumexp(at_atoms + np.log(prior.mass)[:, None], axis=0)
    on_axes = [log_density(g, axis) for g, axis in enumerate(axes)]
    peaks = [matrix.max(axis=0) for matrix in on_axes]
    first, *rest = (np.exp(matrix - peak) for matrix, peak in zip(on_axes, peaks, strict=True))
    weight = np.exp(sum(peaks) - log_f) / len(log_f)
    gradient = (first * weight) @ rest[0].T if rest else first @ weight
    return gradient.max() - 1, log_f.sum()


def run(seed):
    summary, kind = hard_problem(seed)
    start = time.perf_counter()
    prior = fit_prior(summary, kind)
    seconds = time.perf_counter() - start
    return prior.gap, independent_check(summary, prior)[0], seconds


if __name__ == "__main__":
    number = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    reported, checked, seconds = np.array(Parallel(-1)(map(delayed(run), range(number)))).T
    failed = np.flatnonzero(~(np.maximum(reported, checked) <= 1e-6))
    print(f"{number - len(failed)} of {number} certified; failed seeds: {failed.tolist()}")
    print(f"largest gap {reported.max():.3g}, or {checked.max():.3g} by SciPy's densities")
    print(f"seconds: median {np.median(seconds):.3f}, most {seconds.max():.1f}")
    sys.exit(len(failed) > 0)
