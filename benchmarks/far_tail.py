"""With no true effects, how many features DVEPB rejects at a Bonferroni level of 0.1.

python -m benchmarks.far_tail [runs]

An exact test expects 0.1. Given the sample variances, a null difference is normal with its true
variance, so each run's expectation is computed and not counted, which takes far fewer runs.
"""

import sys

import numpy as np
from joblib import Parallel, delayed
from scipy import special

import epb_bio as epb


def expected_rejections(n, guard, seed):
    rng = np.random.default_rng([seed, n])
    variance_b = np.exp(rng.normal(size=n))
    variance_a = variance_b * np.exp(rng.normal(np.log(2), 0.7, n))
    result = epb.fit_summary(
        mean_a=0,
        mean_b=0,
        n_a=3,
        n_b=9,
        guard=guard,
        variance_a=variance_a * rng.chisquare(2, n) / 2,
        variance_b=variance_b * rng.chisquare(8, n) / 8,
    )
    needed = result.confint(1 - 0.1 / n)["CI.R"]
    return 2 * special.ndtr(-needed / np.sqrt(variance_a / 3 + variance_b / 9)).sum()


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print("| Features | `guard=False` | `guard=True` |\n|--:|---|---|")
    for n in (2000, 20_000):
        cells = []
        for guard in (False, True):
            found = Parallel(-1)(delayed(expected_rejections)(n, guard, s) for s in range(runs))
            cells.append(f"{np.mean(found):.3f} ± {np.std(found) / np.sqrt(runs):.3f}")
        print(f"| {n:,} | {' | '.join(cells)} |", flush=True)
