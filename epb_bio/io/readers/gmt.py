"""GMT files: a line for each gene set, with its name, a description and its genes between tabs."""

import csv
from pathlib import Path

from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.io.readers.source import read_bytes, reading
from epb_bio.io.readers.text import to_text

_FORMAT = "A GMT file has a line for each set: its name, a description and its genes, between tabs."


def read_gmt(path: Path, notes: Notes) -> dict[str, list[str]]:
    """Each set's genes, in the file's order."""
    sets: dict[str, list[str]] = {}
    with reading(path):
        lines = to_text(read_bytes(path), None, notes).split("\n")
        for number, line in enumerate(lines, start=1):
            fields = _fields(line)
            if not any(fields) or fields[0].startswith("#"):
                continue
            if len(fields) < 2 or not fields[0]:
                fault = "has no tabs" if fields[0] else "has no name"
                raise InputError(f"Line {number:,} {fault}. {_FORMAT}")
            name, genes = fields[0], [gene for gene in fields[2:] if gene]
            if set(sets.setdefault(name, genes)) != set(genes):
                raise InputError(
                    f"Line {number:,} repeats the name {name!r}, with other genes. Rename it. "
                    f"{_FORMAT}"
                )
        if not any(sets.values()):
            raise InputError(f"It lists no genes. {_FORMAT}")
    return sets


def _fields(line: str) -> list[str]:
    """Spreadsheets put quotes around some fields. Any other quote is part of the text."""
    fields = line.split("\t")
    if '"' in line:
        quoted = (len(field) > 1 and field[0] == field[-1] == '"' for field in fields)
        fields = [
            next(csv.reader([field], delimiter="\t"))[0] if is_quoted else field
            for field, is_quoted in zip(fields, quoted, strict=True)
        ]
    return [field.strip() for field in fields]
