"""From transcripts to genes, with counts corrected for length as tximport's lengthScaledTPM."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.arrays import Floats, Texts, divide
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.io.readers.grid import key_of
from epb_bio.io.readers.source import read_bytes, reading, streamed
from epb_bio.io.readers.text import text_rows, to_text

_ATTRIBUTES = [
    re.compile(rf'[\t; ]{key}[ =]+"?([^";]+)') for key in ("transcript_id", "gene_id", "gene_name")
]
_SPELLINGS = {
    "": "$^",
    " up to the first bar": r"\|.*",
    " without their versions": r"(\.\d+)?(\|.*)?$",
}


def is_gtf(start: str) -> bool:
    """Whether a file that starts with this text annotates genes."""
    return bool(re.search(r"(?m)^(?:[^\t\n]*\t){8}.*gene_id", start))


def read_map(path: Path, encoding: str | None, notes: Notes) -> pd.DataFrame:
    """The columns of a table, or of a GTF, which is streamed and may be of any size."""
    with reading(path):
        with streamed(path) as stream:
            start = stream.read(2**16)
            stream.seek(0)
            if b"\n" in start and is_gtf(start.decode("latin-1")):
                return _from_gtf(line.decode("utf-8", "replace") for line in stream)
        text = to_text(read_bytes(path), encoding, notes)
        if is_gtf(text[: 2**16]):
            return _from_gtf(text.split("\n"))
        return pd.DataFrame([cells for _, cells in text_rows(text, None)], dtype=object).fillna("")


def _from_gtf(lines: Iterable[str]) -> pd.DataFrame:
    rows, last = {("transcript_id", "gene_id", "gene_name"): None}, ""
    for line in lines:
        if (transcript := _ATTRIBUTES[0].search(line)) and transcript[1] != last:
            last, gene, name = (
                found[1].strip() if (found := p.search(line)) else "" for p in _ATTRIBUTES
            )
            rows[last, gene, name] = None
    return pd.DataFrame(list(rows), dtype=object)


def genes_of(names: Texts, table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Each transcript's `gene` and `gene_name` by a map, whose columns are found by content."""
    best = 0, "", 0, pd.Series(names)
    for how, pattern in _SPELLINGS.items():
        own = pd.Series(names, dtype=object).str.replace(pattern, "", n=1, regex=True)
        for j in range(table.shape[1] if best[0] < len(names) else 0):
            hits = int(own.isin(table[j].str.replace(pattern, "", n=1, regex=True)).sum())
            best = (hits, how, j, own) if hits > best[0] else best
    hits, how, key, own = best
    if not hits or table.shape[1] < 2:
        raise InputError(
            f"`tx2gene=` gives genes for none of the transcripts, such as {listing(names, 3)}; it "
            f"ends with {listing(table.iloc[-1], 4)}. Use the annotation that the index was made "
            "from."
        )
    if how:
        notes.add(f"The transcripts were matched by their names{how}.")
    headings = {key_of(cell): j for j, cell in enumerate(table.iloc[0]) if j != key}
    # R's row numbers have no heading.
    others = [j for j in range(table.shape[1]) if j != key and table[j][0]] or [1 - key]
    gene = next(
        (headings[k] for k in ("geneid", "ensemblgeneid", "genestableid") if k in headings),
        others[0],
    )
    symbols = [headings[k] for k in ("genename", "symbol", "externalgenename") if k in headings]
    symbol = next(
        iter(symbols or (others[1:] if len(others) == 2 and gene == others[0] else [])), None
    )
    pairs = pd.DataFrame(
        {"gene": table[gene], "gene_name": "" if symbol is None else table[symbol]}
    )
    pairs = pairs.assign(key=table[key].str.replace(_SPELLINGS[how], "", n=1, regex=True))
    pairs = pairs[pairs["key"].isin(own) & ~pairs["gene"].isin(["", "NA"])].drop_duplicates(
        ["key", "gene"]
    )
    if (twice := pairs["key"].duplicated()).any():
        raise InputError(
            f"`tx2gene=` gives several genes for {listing(pairs['key'][twice])}. Keep one for each."
        )
    return pairs.set_index("key").reindex(own)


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
    notes.add(f"The counts of {len(names):,} genes are corrected for length, as lengthScaledTPM.")
    if lost := len(code) - len(mapped):
        share = 1 - sum(totals) / max(reads, 1e-300)
        say = notes.warn if share > 0.01 else notes.add
        say(
            f"Dropped {lost:,} transcript(s), with {share:.1%} of the reads, that `tx2gene=` lacks."
        )
    about = genes.dropna(subset="gene").drop_duplicates("gene").set_index("gene").reindex(names)
    return counts, about.loc[:, (about != "").any()]
