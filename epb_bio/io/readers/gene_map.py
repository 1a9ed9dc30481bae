"""Each transcript's gene, from a GTF or from a table whose columns are found by content."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from epb_bio.core.arrays import Texts
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.io.readers.grid import key_of
from epb_bio.io.readers.rds import is_r_data, is_workspace, parse_rds
from epb_bio.io.readers.sheets import frame_rows
from epb_bio.io.readers.source import read_bytes, reading, streamed
from epb_bio.io.readers.text import Row, text_rows, to_text
from epb_bio.io.readers.workbook import is_workbook, worksheets

_ATTRIBUTES = [
    re.compile(rf'[\t; "]{key}[ =]+"*([^";]+)') for key in ("transcript_id", "gene_id", "gene_name")
]
_VERSION = r"(\.\d+)?(\|.*)?$"
_SPELLINGS = {"": "", " up to the first bar": r"\|.*", " without their versions": _VERSION}
_GENES = ("geneid", "ensemblgeneid", "genestableid", "ensgene", "gene", "geneidversion")
_SYMBOLS = ("genename", "symbol", "genesymbol", "externalgenename", "extgene", "hgncsymbol")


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
        content = read_bytes(path)
        if is_r_data(content) and not is_workspace(content):
            return _from_rows(frame_rows(parse_rds(content)))
        if is_workbook(content):
            return _from_rows(next(iter(worksheets(content, None, notes).values()), ()))
        text = to_text(content, encoding, notes)
        if is_gtf(text[: 2**16]):
            return _from_gtf(text.split("\n"))
        return _from_rows(text_rows(text, None))


def _from_gtf(lines: Iterable[str]) -> pd.DataFrame:
    rows, last = {("transcript_id", "gene_id", "gene_name"): None}, ""
    for line in lines:
        if (transcript := _ATTRIBUTES[0].search(line)) and transcript[1] != last:
            last, gene, name = (
                found[1].strip() if (found := p.search(line)) else "" for p in _ATTRIBUTES
            )
            rows[last, gene, name] = None
    return pd.DataFrame(list(rows), dtype=object)


def _from_rows(rows: Iterable[Row]) -> pd.DataFrame:
    table = [cells for _, cells in rows if any(cells[1:])]
    if not table:
        raise InputError("It has no table. Give a column of transcripts, and one of their genes.")
    width = Counter(map(len, table)).most_common(1)[0][0]
    if len(table[0]) == width - 1 and table[1][0].isdigit():  # R's row numbers have no heading.
        table[0] = ["", *table[0]]
    return pd.DataFrame(table, dtype=object).fillna("")


def genes_of(names: Texts, table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Each transcript's `gene` and `gene_name`; missing where the map has none."""
    how, key, transcripts, listed = _transcripts(pd.Series(names, dtype=object), table)
    rows = table[listed.isin(transcripts)]
    headings = {
        key_of(cell): j for row in table[:5].to_numpy() for j, cell in enumerate(row) if j != key
    }
    others = _could_be_genes(rows, key)
    gene = next((headings[k] for k in _GENES if k in headings), others[0])
    symbols = [headings[k] for k in _SYMBOLS if k in headings]
    symbols += others[1:] if len(others) == 2 and gene == others[0] else []
    symbol = rows[symbols[0]] if symbols and symbols[0] != gene else ""
    pairs = pd.DataFrame({"key": listed[rows.index], "gene": rows[gene], "gene_name": symbol})
    pairs = pairs[~pairs["gene"].isin(["", "NA"])].drop_duplicates(["key", "gene"])
    if pairs.empty:
        raise InputError(
            f"`tx2gene=` gives genes for none of the transcripts, such as {listing(names, 3)}. "
            "Use the GTF that the index was made from, or a table of its transcripts and genes."
        )
    if (twice := pairs["key"].duplicated()).any():
        raise InputError(
            f"`tx2gene=` gives several genes for {listing(pairs['key'][twice])}. Keep one for each."
        )
    transcript, its_gene, _ = pairs.iloc[0]
    notes.add(
        f"Transcripts are matched by name{how}: {transcript!r} is of gene {its_gene!r}.", "reading"
    )
    return pairs.set_index("key").reindex(transcripts)


def _transcripts(names: pd.Series, table: pd.DataFrame) -> tuple[str, int, pd.Series, pd.Series]:
    """The spelling and the column that match most names; and both lists of names, so spelt."""
    most, best = 0, ("", 0, names, table[0])
    for how, pattern in _SPELLINGS.items():
        transcripts = _without(pattern, names)
        # What tells two transcripts apart, as in AT1G01020.1 and AT1G01020.2, is no version.
        transcripts = transcripts.where(~transcripts.duplicated(keep=False), names)
        for j in range(table.shape[1]):
            listed = table[j].where(table[j].isin(transcripts), _without(pattern, table[j]))
            if (hits := int(transcripts.isin(listed).sum())) > most:
                most, best = hits, (how, j, transcripts, listed)
            if most == len(names):
                return best
    return best if most else ("", 0, names[:0], table[0])


def _without(pattern: str, names: pd.Series) -> pd.Series:
    return names.str.replace(pattern, "", n=1, regex=True) if pattern else names


def _could_be_genes(rows: pd.DataFrame, key: int) -> list[int]:
    """The other columns, but for R's row numbers and the transcripts under another spelling."""
    others = [j for j in range(rows.shape[1]) if j != key]
    others = [j for j in others if (rows[j] != "").any()] or others
    if len(others) > 1 and key and rows[0].is_unique and rows[0].str.isdigit().all():
        others = others[1:]
    if len(others) > 1:
        transcripts, first, second = (rows[j] for j in (key, *others[:2]))
        is_respelt = (first != transcripts).all() and _without(_VERSION, first).equals(
            _without(_VERSION, transcripts)
        )
        if is_respelt and first.is_unique and not second.isin(["", "NA"]).any():
            others = others[1:]
    return others
