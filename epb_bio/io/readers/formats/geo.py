"""GEO's series matrix and GDS SOFT files: a table between two marks, and the samples above it."""

import csv
import re
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.grid import to_grid
from epb_bio.io.readers.numbers import typed
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.table import from_columns
from epb_bio.io.readers.text import text_rows

_MARK = r'(?im)^"?!(?:series_matrix|dataset)_table_{}\b.*$'


def recognises(text: str) -> bool:
    """Whether the text is one of GEO's."""
    return bool(re.match(r'(?i)\s*"?(\^(database|dataset|series)\b|!(series|sample)_)', text))


def read(text: str, options: FileOptions, notes: Notes) -> Dataset:
    """The values, with the subsets or the characteristics as the sample table."""
    begin, end = (re.search(_MARK.format(mark), text) for mark in ("begin", "end"))
    if not begin:
        raise InputError(
            "It is a GEO file with no table of all samples. Download the series matrix or the GDS "
            "file; or, if it is one, copy it again."
        )
    if not end:
        raise InputError("It is cut short: the line that ends its table is missing. Copy it again.")
    above, table = text[: begin.start()], text[begin.end() : end.start()]
    if table.strip().count("\n") < 1:
        raise InputError(
            "Its table is empty, as GEO leaves it for sequencing. Pass the series' supplementary "
            "table of counts instead."
        )
    grid = to_grid(text_rows("\n" * above.count("\n") + table, options.sep), lambda _: 0, notes)
    samples = {j: name for j, name in enumerate(grid.header) if re.fullmatch(r"(?i)GSM\d+", name)}
    samples = samples or dict(list(enumerate(grid.header))[1:])
    about = [j for j in range(len(grid.header)) if j not in samples]
    data = from_columns(grid, samples, about, options.decimal or ".", notes)
    names, is_gds = list(samples.values()), "dataset" in begin[0].lower()
    columns = _subsets(above) if is_gds else _characteristics(above, names)
    sheet = {
        key: typed([by_sample.get(name, "") for name in names])
        for key, by_sample in columns.items()
    }
    notes.add(
        f"Read GEO's {'GDS file' if is_gds else 'series matrix'}: {len(grid.cells):,} features in "
        f"{len(names)} samples, which are described by {listing(sheet) or 'nothing'}.",
        "reading",
    )
    return replace(data, samples=pd.DataFrame(sheet, range(len(names))).set_axis(names))


def _subsets(text: str) -> dict[str, dict[str, str]]:
    columns: dict[str, dict[str, str]] = defaultdict(dict)
    for block in re.split(r"(?im)^\^subset", text)[1:]:
        fields = {k.lower(): v.strip() for k, v in re.findall(r"(?im)^!subset_(\w+) *=(.*)", block)}
        if {"type", "sample_id", "description"} <= fields.keys():
            for name in fields["sample_id"].split(","):
                columns[fields["type"]][name.strip()] = fields["description"]
    return columns


def _characteristics(text: str, names: list[str]) -> dict[str, dict[str, str]]:
    """A line may mix characteristics, so each cell's own key counts."""
    lines = re.findall(r'(?im)^"?!sample_.*', text)
    sep = "\t" if "\t" in "".join(lines) else ","
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=sep)]
    order = next(
        (accessions for key, *accessions in rows if key.lower() == "!sample_geo_accession"), names
    )
    columns: dict[str, dict[str, str]] = defaultdict(dict)
    for number, (key, *cells) in enumerate(rows):
        field = key.lower().removeprefix("!sample_")
        for name, cell in zip(order, cells, strict=False):
            if field in ("title", "source_name_ch1"):
                columns[field.removesuffix("_ch1")][name] = cell
            elif field.startswith("characteristics") and cell:
                label, colon, value = cell.partition(":")
                label = label.strip() if colon else f"characteristics {number + 1}"
                label += " (ch2)" * field.endswith("ch2")
                while name in columns[label]:
                    label += "_"
                columns[label][name] = (value if colon else cell).strip()
    return columns
