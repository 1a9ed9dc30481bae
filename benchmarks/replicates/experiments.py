"""Experiments with real noise and known effects, drawn from a pool of replicates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.replicates.data import Pool, pool, thin

CHANGED = 0.1  # The share of the genes that get an effect.
EFFECT_SD = np.sqrt(12)  # Effects are normal, with this many of the gene's SDs as their SD.
DOSES = (10.0, 3.0, 1.0, 0.0)


@dataclass(frozen=True)
class Plan:
    """How to draw an experiment.

    `sizes` are those of the groups A, B and so on. From the source "breast", A is tumours and the
    rest are normal tissue. The `design` is one of:

    - "groups": A is compared with B.
    - "batch": the same, with two alternating batches that move each gene by about its SD.
    - "dose": a slope on `DOSES`, one for each group.
    - "slope": a slope on a log-normal covariate, of which A has the highest values.

    A `filtered` experiment has only expressed genes. If there are fewer than `genes`, it has all.
    """

    source: str
    sizes: tuple[int, ...]
    design: str = "groups"
    effects: bool = True
    filtered: bool = True
    genes: int = 2500


@dataclass(frozen=True)
class Experiment:
    """Counts, their samples, and each gene's true log2 change from B to A or over the range of x.

    The samples have a `group` and, where the design uses them, a `batch` or a covariate `x`.
    """

    counts: pd.DataFrame
    samples: pd.DataFrame
    effect: np.ndarray

    @property
    def formula(self) -> str:
        if "x" in self.samples:
            return "~ x"
        return "~ batch + group" if "batch" in self.samples else "~ group"

    @property
    def tested(self) -> np.ndarray:
        """The column of the design, from 0 to 1, whose coefficient is the effect."""
        if "x" in self.samples:
            x = self.samples["x"].to_numpy()
            return (x - x.min()) / np.ptp(x)
        return (self.samples["group"] == "A").to_numpy(dtype=float)


def draw(plan: Plan, rng: np.random.Generator) -> Experiment:
    source = pool(plan.source)
    eligible = np.flatnonzero(source.expressed | (not plan.filtered))
    genes = np.sort(rng.permutation(eligible)[: plan.genes])
    columns = _choose_samples(plan, source, rng)
    chosen = source.counts.iloc[genes, columns]
    samples = _describe_samples(plan, rng).set_axis(chosen.columns)

    effect = np.zeros(len(genes))
    if plan.effects:
        # Thinning cannot change a gene that has no reads.
        readable = np.flatnonzero(source.counts.to_numpy()[genes].mean(axis=1) >= 1)
        changed = rng.choice(readable, round(CHANGED * len(genes)), replace=False)
        effect[changed] = rng.normal(0, EFFECT_SD * source.sd[genes[changed]])
    change = np.outer(effect, Experiment(chosen, samples, effect).tested)
    if plan.design == "batch":
        change += np.outer(rng.normal(0, source.sd[genes]), samples["batch"] == "second")
    if plan.source == "breast":
        change += _lost_spread(source, genes, columns)
    counts = pd.DataFrame(thin(chosen.to_numpy(), change, rng), chosen.index, chosen.columns)
    return Experiment(counts, samples, effect)


def _choose_samples(plan: Plan, source: Pool, rng: np.random.Generator) -> np.ndarray:
    if plan.source != "breast":
        return rng.choice(len(source.condition), sum(plan.sizes), replace=False)
    wanted = {"tumour": plan.sizes[0], "normal": sum(plan.sizes[1:])}
    return np.concatenate(
        [
            rng.choice(np.flatnonzero(source.condition == name), size, replace=False)
            for name, size in wanted.items()
        ]
    )


def _describe_samples(plan: Plan, rng: np.random.Generator) -> pd.DataFrame:
    index = np.repeat(np.arange(len(plan.sizes)), plan.sizes)
    samples = pd.DataFrame({"group": [chr(ord("A") + i) for i in index]})
    if plan.design == "batch":
        samples["batch"] = np.resize(["first", "second"], len(index))
    elif plan.design == "dose":
        samples["x"] = np.take(DOSES, index)
    elif plan.design == "slope":
        samples["x"] = np.sort(rng.lognormal(0, 0.75, len(index)))[::-1]
    return samples


def _lost_spread(source: Pool, genes: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The shifts that make each condition's mean vary as that of independent samples would.

    The means were made equal over the pool. The mean of k of its N samples then has only
    1 − k/N of its usual variance, which would flatter every test. Its deviation is scaled back up.
    """
    residuals = source.residuals[np.ix_(genes, columns)]
    shifts = np.zeros_like(residuals)
    for name in np.unique(source.condition):
        drawn = source.condition[columns] == name
        kept = 1 - drawn.sum() / (source.condition == name).sum()
        shifts[:, drawn] = (kept**-0.5 - 1) * residuals[:, drawn].mean(axis=1, keepdims=True)
    return shifts
