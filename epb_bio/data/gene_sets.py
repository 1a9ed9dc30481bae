"""Collections of gene sets, and how their genes are matched to the features."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Notes
from epb_bio.data.matching import label, labels

# MaxQuant writes a protein group's genes as "A;B", and Affymetrix a probe's as "A /// B".
_SEVERAL = re.compile(r"\s*(?:;|///)\s*")
_ENSEMBL_VERSION = re.compile(r"^(ENS[A-Z]*\d+)\.\d+$")
# Unless this share of the sets' genes, or of the features, is matched, their names differ in kind.
_FEW_MATCH = 0.05


def as_sets(given: object, notes: Notes) -> dict[str, list[str]]:
    """Each set's genes as text, from a mapping or from decoupler's table."""
    if isinstance(given, pd.DataFrame):
        given = _from_table(given, notes)
    if not isinstance(given, Mapping) or not given:
        got = "no sets" if isinstance(given, Mapping) else type(given).__name__
        raise InputError(
            "The gene sets must be a GMT file, a dict with a list of genes for each set, or a "
            f"table with the columns 'source' and 'target', but got {got}."
        )
    sets = {}
    for name, genes in given.items():
        if isinstance(genes, str | Mapping) or not isinstance(genes, Iterable):
            raise InputError(
                f"The set {str(name)!r} must be a list of genes, but got {genes!r:.60}."
            )
        texts = list(genes)
        if set(map(type, texts)) != {str}:
            texts = [gene if isinstance(gene, str) else label(gene) for gene in texts]
        sets[str(name)] = list(filter(None, texts))
    return sets


def _from_table(table: pd.DataFrame, notes: Notes) -> dict[str, list[str | None]]:
    if not {"source", "target"} <= set(table.columns):
        raise InputError(
            "A table of gene sets needs the columns 'source', for the set, and 'target', for the "
            f"gene, but has {listing(table.columns)}. Rename two of them."
        )
    if "weight" in table and (table["weight"] < 0).any():
        raise InputError(
            "Some genes have a negative 'weight', but a set's genes are taken to move one way. "
            "Keep the rows whose weight is positive, or split each set in two by the sign."
        )
    if "weight" in table:
        table = table[table["weight"] != 0]
        if table["weight"].nunique() > 1:
            notes.warn(
                "A set's genes count equally, so the table's 'weight' is not used.", "unused"
            )
    by_set = table.groupby("source", sort=False, observed=True)["target"]
    return {str(name): labels(genes) for name, genes in by_set}


def identifiers(features: pd.DataFrame, key: str | None) -> list[str | None]:
    """Each feature's identifier: from the index, or from the column `key`."""
    if key is None or (key == features.index.name and key not in features):
        return labels(features.index)
    if not isinstance(key, str) or key not in features:
        raise InputError(f"`key=` must name a column of the features. {choices(key, features)}")
    return labels(features[key])


def genes_of(names: Iterable[str | None]) -> pd.Series:
    """A row for each gene that a feature stands for, under the feature's position."""
    parts = [[] if name is None else _SEVERAL.split(name.strip()) for name in names]
    genes = pd.Series(parts, dtype=object).explode().dropna()
    return genes[genes != ""]


def members_of(
    sets: Mapping[str, list[str]], features: pd.DataFrame, key: str | None, notes: Notes
) -> sparse.csr_array:
    """Mark each set's genes among the features, as sets × features."""
    sizes = [len(genes) for genes in sets.values()]
    codes, spellings = pd.factorize(np.fromiter(chain(*sets.values()), object, sum(sizes)))
    merged, genes = pd.factorize(_without_versions(spellings))
    known = genes_of(identifiers(features, key))
    known = pd.Series(_without_versions(known.to_numpy()), known.index, dtype=object)
    found = pd.Index(genes).get_indexer(pd.Index(known))
    n_matched = len(np.unique(found[found >= 0]))
    if n_matched < _FEW_MATCH * min(len(genes), known.nunique()) or not n_matched:
        raise InputError(_mismatch(pd.Index(genes), known, n_matched, features, key))
    notes.add(
        f"{n_matched:,} of the sets' {len(genes):,} genes are among the features.", "gene_sets"
    )
    marks = (np.ones(len(codes)), merged[codes], np.cumsum([0, *sizes]))
    by_set = sparse.csr_array(marks, (len(sets), len(genes)))
    rows = known.index.to_numpy()[found >= 0]
    members: sparse.csr_array = by_set @ _marks(
        found[found >= 0], rows, (len(genes), len(features))
    )
    members.data[:] = 1
    return members


def _marks(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows.astype(int), columns.astype(int))), shape)


def _without_versions(genes: np.ndarray) -> np.ndarray:
    """ENSG00000141510.18 is the gene ENSG00000141510."""
    bare = [_ENSEMBL_VERSION.sub(r"\1", gene) if "." in gene else gene for gene in genes]
    return np.array(bare, dtype=object)


def _mismatch(
    genes: pd.Index, known: pd.Series, n_matched: int, features: pd.DataFrame, key: str | None
) -> str:
    """Show an example of each kind of name, and the likeliest remedy."""

    def share(names: pd.Series, wanted: pd.Index) -> float:
        return len(wanted.intersection(pd.Index(names))) / max(min(len(wanted), names.nunique()), 1)

    others: dict[str | None, float] = {
        name: share(genes_of(identifiers(features, name)), genes)
        for name in (None, *features.select_dtypes(exclude="float").columns)
        if name != key and isinstance(name, str | None)
    }
    best = max(others, key=others.__getitem__, default=key)
    if others.get(best, 0) > 2 * _FEW_MATCH:
        remedy = "Leave out `key=`." if best is None else f"Pass `key={best!r}`."
    elif len(known) and share(known.str.upper(), genes.str.upper()) > 2 * _FEW_MATCH:
        remedy = (
            "They differ in case, as mouse and human symbols do. Use the sets of this species, or "
            "convert the features to their orthologues."
        )
    else:
        remedy = "Add a column with the sets' kind of identifier, and name it as `key=`."
    return (
        f"Only {n_matched:,} of the sets' {len(genes):,} genes are among the features. The sets "
        f"have names such as {listing(genes[:2])}, and the features such as "
        f"{listing(known[:2])}. {remedy}"
    )
