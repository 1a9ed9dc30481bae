"""How often the checks of the samples warn of real replicates, and how often they find a fault.

python -m benchmarks.real_warnings [splits for each size, filter and kind of design]

Only the checks are run, on 2,500 to 3,600 evenly spaced genes.
"""

import itertools
import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from epb_bio.core.notes import Notes
from epb_bio.core.threads import one_thread
from epb_bio.pipeline.options import DataOptions
from epb_bio.pipeline.prepare import ModelTerms, prepare_groups, prepare_model

SIZES = [(3, 3), (3, 9), (5, 5), (10, 10)]


def pools(folder):
    """The counts of each set of replicates. "excluded" has the cultures that were dropped."""
    found = {}
    for name in ("yeast48", "pickrell", "tcga_brca"):
        sheet = pd.read_csv(folder / f"replicates/{name}.samples.csv", index_col=0)
        counts = pd.read_csv(folder / f"replicates/{name}.csv.gz", index_col=0)[sheet.index]
        counts = counts[:: max(len(counts) // 2500, 1)]
        labels = sheet["group"].mask(sheet["bad"], "excluded") if "bad" in sheet else sheet["group"]
        if name == "pickrell":
            labels[:] = "cell lines"
        found |= {label: counts.loc[:, labels == label] for label in labels.unique()}
    return found


def findings(counts, sizes, filtered=True, as_model=False):
    """The warnings that some counts get before they are tested."""
    groups, notes = np.repeat(["A", "B"], sizes), Notes(quiet=True)
    options = DataOptions(weights="voom", filter_genes=filtered)
    if as_model:
        terms = ModelTerms("~ g", pd.DataFrame({"g": groups}, counts.columns), None, None)
        prepared = prepare_model(counts, terms, options, notes)
    else:
        prepared = prepare_groups(counts, groups, ("A", "B"), options, notes)
    return {*notes.warnings, *(suspect.note for suspect in prepared.suspects)}


def false_alarms(pool, sizes, runs, rng):
    """The kinds of warning in each split. Filtering and the kind of design take turns."""
    ways = itertools.cycle(itertools.product([True, False], repeat=2))
    splits = (pool.sample(sum(sizes), axis=1, random_state=rng) for _ in range(runs))
    return [{note.kind for note in findings(split, sizes, *next(ways))} for split in splits]


def with_fault(fault, data, sizes, rng):
    """A split whose first sample has a fault, and the kind of warning that should name it."""
    pool = data["Snf2" if fault.startswith("Snf2") else "cell lines" if "line" in fault else "WT"]
    counts = pool.sample(sum(sizes), axis=1, random_state=rng)
    first, second = counts.columns[:2]
    if fault in data["excluded"]:
        return counts.drop(columns=first).join(data["excluded"][fault]).iloc[
            :, np.r_[-1 : sum(sizes) - 1]
        ], "noisy"
    if fault == "Swapped strains":
        other = data["Snf2"].sample(sizes[1], axis=1, random_state=rng)
        return pd.concat(
            [other.iloc[:, :1], counts.iloc[:, 1 : sizes[0] + 1], other.iloc[:, 1:]], axis=1
        ), "swap"
    if fault.startswith("Depth"):
        counts[first] = rng.binomial(counts[first], 1 / float(fault.split("/")[1]))
        return counts, "failed"
    if fault.startswith("Lanes"):
        lane = rng.binomial(counts[first], 0.5)
        return counts.assign(**{first: lane, second: counts[first] - lane}), "copies"
    return counts.assign(**{second: counts[first]}), "copies"


def detection_rate(fault, data, sizes, runs, rng):
    found = 0
    for _ in range(runs):
        counts, kind = with_fault(fault, data, sizes, rng)
        notes = findings(counts, sizes)
        found += any(note.kind == kind and counts.columns[0] in note.samples for note in notes)
    return found / runs


def report(folder, runs):
    data, rng = pools(folder), np.random.default_rng(2025)
    header = " | ".join(f"{a} v {b}" for a, b in SIZES)
    print(f"\n| Any warning, of {4 * runs} splits | {header} | Kinds |\n|---|--:|--:|--:|--:|---|")
    with one_thread():
        for name in ("WT", "Snf2", "cell lines", "normal", "tumour"):
            fired = [false_alarms(data[name], sizes, 4 * runs, rng) for sizes in SIZES]
            rates = " | ".join(f"{np.mean(list(map(bool, splits))):.1%}" for splits in fired)
            kinds = Counter(kind for splits in fired for split in splits for kind in split)
            print(f"| {name} | {rates} | {dict(kinds)} |", flush=True)
        print(f"\n| Fault named, of {runs // 5} splits | {header} |\n|---|--:|--:|--:|--:|")
        faults = ["Depth 1/100000", "Depth 1/100", "Copy", "Lanes", "Lanes of a cell line"]
        for fault in [*faults, "Swapped strains", *data["excluded"]]:
            rates = [detection_rate(fault, data, sizes, runs // 5, rng) for sizes in SIZES]
            print(f"| {fault} |", " | ".join(f"{rate:.0%}" for rate in rates), "|", flush=True)


if __name__ == "__main__":
    report(Path(os.environ["EPB_BIO_DATA"]), int(sys.argv[1]) if len(sys.argv) > 1 else 50)
