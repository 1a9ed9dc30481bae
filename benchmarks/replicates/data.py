"""Public counts with many replicates, as pools of samples in which no gene's mean differs.

They are read from the subfolder `replicates` of the folder that EPB_BIO_DATA names.
"""

import os
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

EXPRESSED = 15  # The median count from which a gene is taken as expressed.
TOLERANCE = 0.05  # Means that have been made equal differ by at most this many of the gene's SDs.


@dataclass(frozen=True)
class Pool:
    """Counts of genes × samples, and the condition of each sample."""

    counts: pd.DataFrame
    condition: np.ndarray

    @cached_property
    def expressed(self) -> np.ndarray:
        return np.median(self.counts, axis=1) >= EXPRESSED

    @cached_property
    def residuals(self) -> np.ndarray:
        """Log counts, less each sample's depth and each gene's mean in the sample's condition."""
        logs = log_counts(self.counts.to_numpy())
        logs -= logs.mean(axis=1, keepdims=True)
        logs -= np.median(logs[self.expressed], axis=0)
        for name in np.unique(self.condition):
            within = self.condition == name
            logs[:, within] -= logs[:, within].mean(axis=1, keepdims=True)
        return logs

    @cached_property
    def sd(self) -> np.ndarray:
        return self.residuals.std(axis=1)


def log_counts(counts: np.ndarray) -> np.ndarray:
    """The logs that voom takes, before it subtracts those of the library sizes."""
    return np.log2(counts + 0.5)


def thin(counts: np.ndarray, change: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Change the log2 expected counts by `change`, up to a constant for each gene.

    Reads are dropped at random, so the result is counts with the right counting noise (Gerard,
    2020, BMC Bioinformatics 21:206).
    """
    return rng.binomial(counts, 2.0 ** (change - change.max(axis=1, keepdims=True)))


def read(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A data set's counts, and its table of samples in the same order."""
    path = Path(os.environ.get("EPB_BIO_DATA", ""), "replicates", f"{name}.csv.gz")
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no {path}. Set EPB_BIO_DATA to the folder that holds `replicates`."
        )
    samples = pd.read_csv(path.with_name(f"{name}.samples.csv"), index_col=0)
    return pd.read_csv(path, index_col=0)[samples.index], samples


def with_equal_means(counts: np.ndarray, in_first: np.ndarray) -> np.ndarray:
    """Thin each gene in its higher condition, until its two mean log counts are the same."""
    rng, counts = np.random.default_rng(0), counts.copy()
    unequal = np.arange(len(counts))
    while len(unequal):
        logs = log_counts(counts[unequal])
        first, second = logs[:, in_first], logs[:, ~in_first]
        gap = first.mean(axis=1) - second.mean(axis=1)
        apart = np.abs(gap) > TOLERANCE * np.sqrt((first.var(axis=1) + second.var(axis=1)) / 2)
        unequal, gap = unequal[apart], gap[apart, None]
        higher = in_first == (gap > 0)
        # Zeros do not fall, so the other counts must fall further.
        seen = (higher & (counts[unequal] > 0)).sum(axis=1) / higher.sum(axis=1)
        counts[unequal] = thin(counts[unequal], -np.abs(gap) / seen[:, None] * higher, rng)
    return counts


def _tumours_and_normals() -> Pool:
    counts, samples = read("tcga_brca")
    # Two samples of one patient are correlated. Such patients give a tumour or a normal in turn.
    twice = samples["patient"][samples["patient"].duplicated()]
    spare = {patient: ("tumour", "normal")[i % 2] for i, patient in enumerate(twice)}
    samples = samples[samples["group"] != samples["patient"].map(spare)]
    condition = samples["group"].to_numpy(dtype=str)
    equal = with_equal_means(counts[samples.index].to_numpy(), condition == "tumour")
    return Pool(pd.DataFrame(equal, counts.index, samples.index), condition)


@cache
def pool(source: str) -> Pool:
    """One condition, "yeast", "lines" or "normal"; or "breast", of "tumour" and "normal"."""
    if source == "breast":
        return _tumours_and_normals()
    name, chosen = {
        "yeast": ("yeast48", "group == 'WT' and not bad"),
        "lines": ("pickrell", "group in ['female', 'male']"),
        "normal": ("tcga_brca", "group == 'normal'"),
    }[source]
    counts, samples = read(name)
    names = samples.query(chosen).index
    return Pool(counts[names], np.full(len(names), source))
