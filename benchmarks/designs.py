"""FDR and power in general linear models, on simulated data.

python -m benchmarks.designs [part of a case's name]

A feature's log variance in a group is u + the group's shift + N(0, 0.5²), with u ~ N(0, 1). A tenth
of the features move, in the first group that is tested, by N(0, 12σ²). A block's effect has log
variance u + N(0, 1.5²).

In the test of a slope, a feature's log variance is u + κ × the covariate, which runs from 0 to 1.
κ is N(2 log 2.5, 0.5²), so that the SD typically rises 2.5-fold, or else 0. With a slope in each
group, it is the first group whose SD is that much higher. A tenth of the slopes are not zero, but
normal, with an SD of six standard errors of least squares.
"""

import sys
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import epb_bio as epb
from benchmarks.calibration import by_method, print_row
from epb_bio.study.scenarios import score

ALPHA, FALLING = 0.1, (1, 0.5, 0, -0.5)


@dataclass(frozen=True)
class Case:
    sizes: tuple
    shifts: tuple
    test: object = "a - b"
    design: str = "~ group"
    moved: int = 0
    features: int = 4000
    runs: int = 30
    share: float = 0.1
    group_noise: float = 0.5
    donors: tuple = ()
    donor_effect: float = 1.0
    values: str = "logs"
    options: dict = field(default_factory=dict)


@dataclass(frozen=True)
class SlopeCase:
    covariate: tuple
    rise: float = 2.5
    first_group: int = 0
    test: str = "x"
    design: str = "~ x"
    features: int = 3000
    runs: int = 15


EVEN = tuple(np.linspace(0, 1, 20))
# The quantiles of a log-normal distribution, which many clinical measurements have.
SKEWED = tuple(np.exp(special.ndtri((np.arange(20) + 0.5) / 20)))
DOSES = (0,) * 9 + (1,) * 9 + (2,) * 3
IN_GROUPS = {
    "covariate": (*np.linspace(-1, 1, 6), *np.linspace(-1, 1, 18)),
    "first_group": 6,
    "design": "a slope in each group",
}


def mixed(sizes, shifts, donors, **more):
    return Case(sizes, shifts, donors=tuple(donors), **{"design": "~ group + (1 | donor)"} | more)


CASES = {
    "3, 3, 3, 3: first v second": Case((3,) * 4, FALLING),
    "3, 3, 3, 3: third v fourth": Case((3,) * 4, FALLING, "c - d", moved=2),
    "3, 3, 3, 3: 300 features": Case((3,) * 4, FALLING, features=300, runs=500),
    "3, 3, 3, 3: equal variances": Case((3,) * 4, (0,) * 4, group_noise=0),
    "2, 2, 2, 2": Case((2,) * 4, FALLING),
    "3, 4, 6, 8: interaction, batch": Case(
        (3, 4, 6, 8), FALLING, "row:column", "~ batch + row * column"
    ),
    "3, 4, 6, 8: F": Case((3, 4, 6, 8), FALLING, "group"),
    "3, 5, 7: first v the others": Case((3, 5, 7), (1, 0, -0.5), "a - (b + c)/2"),
    "4, 14: five covariates": Case((4, 14), (1, 0), design="~ x0 + x1 + x2 + x3 + x4 + group"),
    "Eight of 3, the rest pooled": Case((3,) * 8, (1, 1, 0, 0, 0, -0.5, -0.5, -0.5)),
    "Weights and 15% missing": Case((3, 4, 6, 8), FALLING, values="weights and gaps"),
    "Weights and 15% missing: F": Case((3, 4, 6, 8), FALLING, "group", values="weights and gaps"),
    "Counts, voom": Case((3, 4, 6), (1, 0, -0.5), values="counts", options={"weights": "voom"}),
    "Counts, voomByGroup": Case(
        (3, 4, 6), (1, 0, -0.5), values="counts", options={"weights": "voom_by_group"}
    ),
    "No true effects": Case((3,) * 4, FALLING, share=0, features=2000, runs=150),
    "No true effects: F": Case((3,) * 4, FALLING, "group", share=0, features=1000, runs=150),
    "20, 60, 120": Case((20, 60, 120), (1, 0, -0.5)),
    "Blocks: 4 v 4 donors of 3": mixed((12, 12), (0, 0), np.arange(24) // 3),
    "Blocks: 3 v 6 donors of 2": mixed((6, 12), (1, 0), np.arange(18) // 2),
    "Blocks: 4 pairs, 4 singles": mixed((6, 6), (1, 0), [0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 6, 7]),
    "Blocks: time × treatment": mixed(
        (4,) * 4,
        FALLING,
        [0, 1, 2, 3] * 2 + [4, 5, 6, 7] * 2,
        test="row:column",
        design="~ row * column + (1 | donor)",
    ),
    "Blocks: time × treatment, between donors": mixed(
        (4,) * 4, FALLING, [0, 1, 2, 3] * 2 + [4, 5, 6, 7] * 2, test="a - c"
    ),
    "Blocks: weights and 15% missing": mixed(
        (6, 12), (1, 0), np.arange(18) // 2, values="weights and gaps"
    ),
    "Blocks: no effect of the donors": mixed((6, 12), (1, 0), np.arange(18) // 2, donor_effect=0),
    "Blocks: the same, fitted without blocks": Case((6, 12), (1, 0)),
    "Blocks: 20 v 40 donors of 2": mixed((40, 80), (1, 0), np.arange(120) // 2, runs=15),
    "Slope: 20 skewed values": SlopeCase(SKEWED),
    "Slope: 20 skewed values, equal variances": SlopeCase(SKEWED, rise=1),
    "Slope: 20 even values": SlopeCase(EVEN),
    "Slope: 20 even values, equal variances": SlopeCase(EVEN, rise=1),
    "Slope: a spline in 20 even values, F": SlopeCase(EVEN, design="~ bs(x, df=3)"),
    "Slope: doses of 9, 9, 3": SlopeCase(DOSES),
    "Slope: doses of 9, 9, 3, equal variances": SlopeCase(DOSES, rise=1),
    "Slope: group:age in 6, 18": SlopeCase(**IN_GROUPS),
    "Slope: group:age in 6, 18, equal variances": SlopeCase(**IN_GROUPS, rise=1),
}


def simulate_slope(case, rng):
    """The values, the design, the options of `fit_model`, and each feature's slope."""
    x, n, design = np.array(case.covariate, float), case.features, case.design
    position = (x - x.min()) / np.ptp(x)
    if case.first_group:
        position = np.arange(len(x)) < case.first_group
        design = pd.DataFrame({"one": 1.0, "x": x * position, "other": x * ~position})
        x = x * position
    change = rng.normal(2 * np.log(case.rise), 0.5 * (case.rise != 1), (n, 1))
    sd = np.exp((rng.normal(size=(n, 1)) + change * position) / 2)
    loadings = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
    effect = rng.normal(0, 6, n) * np.sqrt(sd**2 @ loadings**2) * (np.arange(n) < 0.1 * n)
    values = rng.normal(size=sd.shape) * sd + np.outer(effect, x)
    return values, design, {"samples": pd.DataFrame({"x": x})}, effect


def simulate(case, rng):
    """The values, the design, the options of `fit_model`, and each feature's effect."""
    if isinstance(case, SlopeCase):
        return simulate_slope(case, rng)
    group, n = np.arange(len(case.sizes)).repeat(case.sizes), case.features
    k, names = len(group), np.array(list("abcdefgh"))
    samples = pd.DataFrame(rng.normal(size=(k, 5))).add_prefix("x")
    samples = samples.assign(group=names[group], row=names[group // 2], column=names[group % 2])
    samples["batch"] = names[np.arange(k) % 2]
    level = rng.normal(size=(n, 1))
    sd = np.exp((level + case.shifts + rng.normal(0, case.group_noise, (n, len(case.sizes)))) / 2)
    # Effects shrink in large groups, so that power stays informative.
    size = np.sqrt(12 if case.sizes[0] <= 12 else 36 / case.sizes[0])
    effect = rng.normal(0, size, n) * sd[:, case.moved] * (np.arange(n) < case.share * n)
    values, options = rng.normal(size=(n, k)) * sd[:, group], dict(case.options, samples=samples)
    if case.values == "weights and gaps":
        options["weights"] = np.exp(rng.normal(0, 0.7, (n, k)))
        values = np.where(rng.random((n, k)) < 0.15, np.nan, values / np.sqrt(options["weights"]))
    if case.donors:
        samples["donor"] = [f"d{donor}" for donor in case.donors]
        donor_sd = case.donor_effect * np.exp((level + rng.normal(0, 1.5, (n, 1))) / 2)
        values += (rng.normal(size=(n, k)) * donor_sd)[:, case.donors]
    values += np.outer(effect, group == case.moved)
    if case.values == "counts":
        mean = 2 ** (rng.uniform(5, 11, (n, 1)) + 0.25 * values) * rng.uniform(0.7, 1.4, k)
        values, effect = rng.poisson(mean), 0.25 * effect
    return values, case.design, options, effect


def run(name, seed, methods):
    """Each method's false discovery proportion, power, and coverage of 95% intervals."""
    case = CASES[name]
    values, design, options, effect = simulate(case, np.random.default_rng([seed, *name.encode()]))
    rows = []
    for method in methods:
        with warnings.catch_warnings(action="ignore", category=epb.EPBWarning):
            model = epb.fit_model(values, design, method=method, progress=False, **options)
            result = model.test(case.test)
        p, covered = result.table["P.Value"].to_numpy(), np.nan
        if "logFC" in result.table and method != "moderated_t" and seed < max(case.runs // 5, 3):
            low, high = result.confint().to_numpy().T
            covered = ((low <= effect) & (effect <= high))[~np.isnan(p)].mean()
        rows.append((method, *score(p, effect != 0, ALPHA), covered))
    return rows


def measure(name, runs, methods, n_jobs=1):
    """Means over the runs, and the standard error of the FDR, by method."""
    return by_method(Parallel(n_jobs)(delayed(run)(name, seed, methods) for seed in range(runs)))


if __name__ == "__main__":
    print("| Case | Runs | DVEPB | VREPB | limma | Coverage, DVEPB | Coverage, VREPB |")
    print("|---|--:|---|---|---|--:|--:|")
    compared = ["dvepb", "vrepb", "moderated_t"]
    for title, design_case in CASES.items():
        if all(word in title for word in sys.argv[1:]):
            print_row(
                title,
                design_case.runs,
                measure(title, design_case.runs, compared, n_jobs=-1).loc[compared],
            )
