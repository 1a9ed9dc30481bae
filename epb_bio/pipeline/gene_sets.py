"""From a result and the members of some gene sets to a table of the sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.core.checks import check_count
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.core.set_scores import representatives
from epb_bio.core.threads import jobs, one_thread
from epb_bio.data.gene_sets import identifiers
from epb_bio.pipeline.set_tests import gene_scores, observed_of, run_set_tests
from epb_bio.results.gene_sets import GeneSets
from epb_bio.results.result import Result
from epb_bio.results.table import expand

_LEADING = 10


@dataclass(frozen=True)
class SetOptions:
    """The column that names the genes, and the sizes of the sets to test."""

    key: str | None = None
    min_size: int = 15
    max_size: int = 500

    def __post_init__(self) -> None:
        check_count("min_size", self.min_size, 1)
        check_count("max_size", self.max_size, self.min_size)


def analyse_sets(
    result: Result,
    names: Sequence[str],
    members: sparse.csr_array,
    options: SetOptions,
    notes: Notes,
) -> GeneSets:
    """Test the sets. `members` has a row for each of the `names`, and a column for each feature."""
    seen = observed_of(result)
    with one_thread(), jobs(None):
        genes = gene_scores(result)
        members = members[:, genes.tested]
        chosen = _of_usable_size(members, options, notes)
        tests = run_set_tests(result, genes, members[chosen])
    if not (usable := ~np.isnan(tests.p)).any():
        raise InputError("No set's scores vary between replicates. Check that they are not copies.")
    if not usable.all():
        notes.add(f"{np.count_nonzero(~usable):,} set(s) have too few values to test.", "gene_sets")
    members, index = members[chosen[usable]], pd.Index(names, name="set")[chosen[usable]]
    score, z, p, by_sample = (part[usable] for part in tests)
    labels = np.array([name or "" for name in identifiers(result.table, options.key)], dtype=object)
    members.sort_indices()
    positions = np.flatnonzero(genes.tested)[members.indices]
    bounds = pairwise(members.indptr.tolist())
    columns = {
        "size": np.diff(members.indptr).astype(int),
        "direction": np.where(score > 0, "Up", "Down").astype(object),
        "score": score,
        "z": z,
        "P.Value": p,
        "adj.P.Val": adjust(p),
        "leading": _leading(members, labels[genes.tested], genes.z, score > 0),
        "stands_with": index[_representatives(members, z)],
    }
    features = {"gene": labels, "z": expand(genes.z, genes.tested)}
    return GeneSets(
        table=pd.DataFrame(columns, index),
        title=result.title,
        features=pd.DataFrame(features, result.table.index.copy()),
        members={name: positions[a:b] for name, (a, b) in zip(index.tolist(), bounds, strict=True)},
        sample_scores=pd.DataFrame(by_sample, index, seen.table.index),
        groups=seen.table[seen.shown_by].copy(),
        notes=tuple(notes.lines),
    )


def _of_usable_size(members: sparse.csr_array, options: SetOptions, notes: Notes) -> Ints:
    """A set is compared with the other features, so it must also leave some out."""
    sizes, low = np.diff(members.indptr), options.min_size
    high = min(options.max_size, members.shape[1] - 1)
    chosen = np.flatnonzero((low <= sizes) & (sizes <= high))
    if not len(chosen):
        raise InputError(
            f"No set has from {low:,} to {high:,} tested features: they have from {sizes.min():,} "
            f"to {sizes.max():,}. Change `min_size=` or `max_size=`."
        )
    if len(chosen) < len(sizes):
        notes.add(
            f"Left out {np.count_nonzero(sizes < low):,} set(s) with fewer than {low:,} tested "
            f"features, and {np.count_nonzero(sizes > high):,} with more than {high:,}.",
            "gene_sets",
        )
    return chosen


def _leading(members: sparse.csr_array, labels: np.ndarray, z: Floats, is_up: Bools) -> np.ndarray:
    """For each set, the genes that moved furthest in its direction."""
    texts = np.empty(len(is_up), dtype=object)
    for rows, signed_z in ((is_up, z), (~is_up, -z)):
        order = np.argsort(-signed_z, kind="stable")[: np.count_nonzero(signed_z > 0)]
        # Going by way of columns leaves each row's genes in that order.
        ranked = members[rows].tocsc()[:, order].tocsr()
        names = labels[order][ranked.indices].tolist()
        texts[rows] = [
            ", ".join(list(dict.fromkeys(names[start:end]))[:_LEADING])
            for start, end in pairwise(ranked.indptr.tolist())
        ]
    return texts


def _representatives(members: sparse.csr_array, z: Floats) -> Ints:
    """Sets that moved opposite ways are different findings, whatever genes they share."""
    chosen = np.arange(len(z))
    for rows in (np.flatnonzero(z > 0), np.flatnonzero(z <= 0)):
        if len(rows):
            order = np.argsort(-np.abs(z[rows]), kind="stable")
            chosen[rows] = rows[representatives(members[rows], order)]
    return chosen
