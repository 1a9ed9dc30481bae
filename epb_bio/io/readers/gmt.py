"""GMT files: a line for each gene set, with its name, a description and its genes between tabs."""

import csv
import re
from pathlib import Path

from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.io.readers.source import read_bytes, reading
from epb_bio.io.readers.text import to_text

_FORMAT = "A GMT file has a line for each set: its name, a description and its genes, between tabs."
# Enrichr writes a weight after each gene, as in "TP53,1.0".
_WEIGHTED = re.compile(r"([^,]+),(-?\d+\.\d+)")


def read_gmt(path: Path, notes: Notes) -> dict[str, list[str]]:
    """Each set's genes, in the file's order."""
    sets: dict[str, list[str]] = {}
    descriptions = []
    with reading(path):
        text = _text(path, notes)
        separator = _separator(text)
        for number, line in enumerate(text.split("\n"), start=1):
            fields = _fields(line, separator)
            if not any(fields) or fields[0].startswith(("#", "sep=")):
                continue
            if len(fields) < 2 or not fields[0]:
                fault = "has no tabs" if fields[0] else "has no name"
                raise InputError(f"Line {number:,} {fault}. {_FORMAT}")
            if len(fields) == 2 and fields[1].startswith('"'):
                raise InputError(f"Line {number:,} ends within its description. Remove the break.")
            name, genes = fields[0], [gene for gene in fields[2:] if gene]
            if genes and _WEIGHTED.fullmatch(genes[0]):
                genes = [_without_weight(gene, number) for gene in genes]
            if set(sets.setdefault(name, genes)) != set(genes):
                raise InputError(
                    f"Line {number:,} repeats the name {name!r}, with other genes. Rename it. "
                    f"{_FORMAT}"
                )
            descriptions.append(fields[1])
        if not any(sets.values()):
            raise InputError(f"It lists no genes. {_FORMAT}")
    _warn_of_genes_as_descriptions(descriptions, sets, notes)
    return sets


def _text(path: Path, notes: Notes) -> str:
    """The text. No option names a GMT file's encoding, so a warning must give another remedy."""
    decoding = Notes(quiet=True)
    text = to_text(read_bytes(path), None, decoding)
    if decoding.warnings:
        notes.warn(
            f"{str(path)!r} is not UTF-8. If the sets' names are garbled, save it again as UTF-8.",
            "reading",
        )
    return text


def _separator(text: str) -> str:
    """A tab; or in a file with none, whichever of a spreadsheet's separators is the commoner."""
    return "\t" if "\t" in text else max("\t,;", key=text.count)


def _fields(line: str, separator: str) -> list[str]:
    """Spreadsheets put quotes around some fields. Between tabs, any other is part of the text."""
    if separator != "\t":
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        return [field.strip() for field in fields]
    fields = [field.strip() for field in line.split("\t")]
    if '"' in line:
        quoted = (len(field) > 1 and field[0] == field[-1] == '"' for field in fields)
        fields = [
            next(csv.reader([field], delimiter="\t"))[0].strip() if is_quoted else field
            for field, is_quoted in zip(fields, quoted, strict=True)
        ]
    return fields


def _without_weight(field: str, line: int) -> str:
    if not (weighted := _WEIGHTED.fullmatch(field)):
        return field
    if float(weighted[2]) != 1:
        raise InputError(
            f"Line {line:,} gives a gene a weight, in {field!r}, but a set's genes count equally "
            "and are taken to move one way. Remove the weights."
        )
    return weighted[1]


def _warn_of_genes_as_descriptions(
    descriptions: list[str], sets: dict[str, list[str]], notes: Notes
) -> None:
    genes = set().union(*sets.values()) - {"NA", "na"}
    alike = [text for text in descriptions if text in genes and text not in sets]
    if all(descriptions) and len(alike) > len(descriptions) / 2:
        notes.warn(
            f"The sets' descriptions look like genes, such as {alike[0]!r}, and are not counted as "
            "members. If they are genes, add a second tab after each set's name.",
            "reading",
        )
