"""Experiments with real noise, GO's sets, and known changes."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import epb_bio as epb
from benchmarks.replicates.data import log_counts, pool, thin
from benchmarks.replicates.experiments import Plan, draw
from epb_bio.core.notes import Notes
from epb_bio.data.gene_sets import members_of
from epb_bio.io.readers.gmt import read_gmt

GENES = 6000  # Each run draws this many of the expressed genes.
MANY, FEW = 2000, 50
SHIFTED, SHIFTED_OF_FEW = 12, 3
CHANGED = 0.15
STATES = ("nothing", "random", "shifted")


@dataclass(frozen=True)
class Setting:
    """The samples and their design. `source` and `sizes` are as for a `Plan`.

    The `design` is "groups"; "batch", as for a `Plan`; "pairs", where each donor gives a sample to
    each group; or "blocks", where each donor gives two samples to one group. A donor's effect is
    the noise of one more real sample. The values are log CPM, with weights if `voom`.
    """

    source: str
    sizes: tuple[int, int]
    design: str = "groups"
    voom: bool = False

    @property
    def name(self) -> str:
        design = "" if self.design == "groups" else f" {self.design}"
        return f"{self.source} {self.sizes[0]}v{self.sizes[1]}{design}{' voom' * self.voom}"


_SETTINGS = [
    Setting("lines", (4, 4)),
    Setting("normal", (4, 4), voom=True),
    Setting("breast", (3, 9)),
    Setting("breast", (9, 3), voom=True),
    Setting("breast", (3, 9), "batch"),
    Setting("lines", (4, 4), "pairs"),
    Setting("lines", (8, 8), "blocks"),
]
SETTINGS = {setting.name: setting for setting in _SETTINGS}


@dataclass(frozen=True)
class Experiment:
    """`sets` has the rows of each set's genes. The first `FEW` are the small collection."""

    values: pd.DataFrame
    weights: pd.DataFrame | None
    samples: pd.DataFrame
    sets: list[np.ndarray]
    shifted: np.ndarray


def go_file() -> Path:
    return Path(os.environ.get("EPB_BIO_DATA", ""), "replicates", "go_bp.gmt.gz")


@cache
def _go_members(source: str):
    """GO's sets × the pool's genes, which take their symbols from the cell lines' table."""
    path = go_file().with_name("pickrell.csv.gz")
    symbols = pd.read_csv(path, index_col=0, usecols=["gene", "symbol"])
    features = symbols.reindex(pool(source).counts.index)
    return members_of(read_gmt(go_file(), Notes()), features, "symbol", Notes()).tocsc()


def experiment(setting: Setting, state: str, run: int) -> Experiment:
    """The same for a setting, a state and a run, whatever else is measured.

    In the `state` "random", 15% of the genes change by a normal amount whose SD is twice theirs. In
    "shifted", each gene of 12 sets moves its set's way by U(0, 2) of its SD, or U(0, 3) if a group
    has three samples.
    """
    rng, source = (
        np.random.default_rng([run, *f"{setting.name} {state}".encode()]),
        pool(setting.source),
    )
    design = "batch" if setting.design == "batch" else "groups"
    drawn = draw(Plan(setting.source, setting.sizes, design, effects=False, genes=GENES), rng)
    counts, samples = drawn.counts, drawn.samples
    genes = source.counts.index.get_indexer(counts.index)
    members = _go_members(setting.source)[:, genes].tocsr()
    usable = np.flatnonzero(np.diff(members.indptr) >= 15)
    members = members[rng.permutation(usable)[:MANY]]
    sets = np.split(members.indices, members.indptr[1:-1])

    effect, shifted = np.zeros(len(genes)), np.zeros(len(sets), dtype=bool)
    if state == "random":
        effect = rng.normal(0, 2, len(genes)) * (rng.random(len(genes)) < CHANGED)
    elif state == "shifted":
        shifted[FEW - SHIFTED_OF_FEW :][:SHIFTED] = True
        largest = 3 if min(setting.sizes) == 3 else 2
        for rows in (sets[k] for k in np.flatnonzero(shifted)):
            effect[rows] = rng.choice([-1, 1]) * rng.uniform(0, largest, len(rows))
    change = np.outer(effect * source.sd[genes], drawn.tested)
    if setting.design in ("pairs", "blocks"):
        at = np.arange(len(samples))
        donor = at % setting.sizes[0] if setting.design == "pairs" else at // 2
        others = np.flatnonzero(~source.counts.columns.isin(counts.columns))
        change += source.residuals[np.ix_(genes, rng.permutation(others)[donor])]
        samples["donor"] = [f"d{k}" for k in donor]

    if setting.voom:
        counts = pd.DataFrame(thin(counts.to_numpy(), change, rng), counts.index, counts.columns)
        weighted = epb.voom(counts, samples["group"])
        return Experiment(weighted.E, weighted.weights, samples, sets, shifted)
    logs = log_counts(counts) + change
    logs -= np.median(logs.sub(logs.mean(axis=1), axis=0), axis=0)
    return Experiment(logs - np.log2(counts.sum().mean() / 1e6), None, samples, sets, shifted)
