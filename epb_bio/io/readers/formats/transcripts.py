"""From transcripts to genes, with counts corrected for length as tximport's lengthScaledTPM."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.arrays import Floats, divide
from epb_bio.core.notes import Notes


def gene_counts(
    samples: Iterable[Floats], genes: pd.DataFrame, notes: Notes
) -> tuple[Floats, pd.DataFrame]:
    """Each sample has a row for each transcript: its count, its TPM and its effective length."""
    code, names = pd.factorize(genes["gene"], sort=True)
    mapped = np.flatnonzero(code >= 0)
    sums = sparse.csr_array((np.ones(len(mapped)), (code[mapped], mapped)), (len(names), len(code)))
    abundances, lengths, totals, reads = [], [], [], 0.0
    for count, tpm, length in (sample.T for sample in samples):
        abundances.append(sums @ tpm)
        lengths.append(divide(sums @ (tpm * length), abundances[-1]))
        totals.append(count[mapped].sum())
        reads += count.sum()
    length = np.column_stack(lengths)
    # Where a gene is not expressed, its length is the geometric mean of the other samples'.
    seen = length > 0
    usual = np.exp(np.log(np.where(seen, length, 1)).sum(axis=1) / seen.sum(axis=1).clip(1))
    counts = (
        np.column_stack(abundances) * np.where(seen, length, usual[:, None]).mean(axis=1)[:, None]
    )
    counts *= divide(np.array(totals), counts.sum(axis=0), otherwise=0.0)
    notes.add(
        f"The counts of {len(names):,} genes are corrected for length, as lengthScaledTPM.",
        "reading",
    )
    if lost := len(code) - len(mapped):
        share = 1 - sum(totals) / max(reads, 1e-300)
        say = notes.warn if share > 0.01 else notes.add
        say(
            f"Dropped {lost:,} transcript(s), with {share:.1%} of the reads, that `tx2gene=` "
            "lacks.",
            "reading",
        )
    about = genes.dropna(subset="gene").drop_duplicates("gene").set_index("gene").reindex(names)
    return counts, about.loc[:, (about != "").any()]
