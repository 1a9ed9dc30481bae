"""A folder with a file for each sample, as one table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats, Ints, Texts
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, blank_table
from epb_bio.io.readers.formats import nanostring, per_sample, transcripts
from epb_bio.io.readers.formats.per_sample import Tool
from epb_bio.io.readers.gene_map import genes_of, is_gtf, read_map
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.sample_files import (
    files_under,
    is_summed_by_salmon,
    names_of,
    of_one_tool,
    sample_files,
    spellings_of,
    start_of,
)
from epb_bio.io.readers.sample_sheet import SampleSheet
from epb_bio.io.readers.sheets import SheetSource, open_sheet
from epb_bio.io.readers.source import check_cells, read_bytes, reading
from epb_bio.io.readers.table import without_tallies
from epb_bio.io.readers.text import to_text

_STRANDS = ("unstranded", "forward", "reverse")


def read_folder(
    folder: Path, sheet_source: SheetSource | None, options: FileOptions, notes: Notes
) -> tuple[Dataset, SampleSheet | None]:
    """The samples that the sheet lists, or else all; and that sheet."""
    given = [path.resolve() for path in (sheet_source, options.tx2gene) if isinstance(path, Path)]
    found = [file for file in sample_files(folder) if file.path.resolve() not in given]
    if len(found) < 2:
        raise InputError(
            "It is a folder, but not with a file for each sample from HTSeq, featureCounts, STAR, "
            "salmon, kallisto, RSEM or NanoString. For one table of all samples, pass that file."
        )
    tool, paths = of_one_tool(found, notes)
    files, sheet = names_of(paths, folder), None
    unread = [p for p in sorted(set(files_under(folder)) - set(paths)) if p.resolve() not in given]
    ending = _ending(paths)
    alike = [path for path in unread if path.name.endswith(ending)]
    if sheet_source is not None:
        sheet = open_sheet(
            sheet_source, list(files), options.encoding, notes, spellings_of(files, folder)
        )
        files = _listed(files, sheet, alike, tool, notes)
    elif broken := [path for path in alike if _is_telling(path, ending)]:
        raise InputError(_broken(broken[0], tool))
    values, features = _table(folder, tool, list(files.values()), options, notes)
    data = Dataset(values, features, blank_table(len(files), list(files)))
    if tool not in per_sample.OF_TRANSCRIPTS:
        data = without_tallies(data, notes, expected=True)
    first = str(data.features.index[0])
    if not sheet and (odd := [path.name for path in alike if first in start_of(path)]):
        notes.warn(
            f"Left out {listing(odd)}, which did not start as a file of {tool.name} does. If that "
            "is a sample, copy it again.",
            "left_out",
        )
    notes.add(
        f"Read {len(files)} files of {tool.name}, with {len(data.values):,} features.", "reading"
    )
    return data, sheet


def _ending(files: list[Path]) -> str:
    """The name that they all have, or else the extensions."""
    name = files[0].name
    endings = (name[at:] for at in range(len(name)) if not at or name[at] == ".")
    return next((end for end in endings if all(file.name.endswith(end) for file in files)), "")


def _is_telling(path: Path, ending: str) -> bool:
    """Whether such a file must be a sample's: its ending is no common one, or it has no text."""
    is_common = ending.lower().removesuffix(".gz") in ("", ".txt", ".tsv", ".csv")
    return not is_common or not start_of(path).strip()


def _broken(path: Path, tool: Tool) -> str:
    with reading(path):
        read_bytes(path)
    return (
        f"{str(path)!r} does not start as a file of {tool.name} does. It may be cut short, or have "
        "other columns or a title. Copy it again, or move it away."
    )


def _listed(
    files: dict[str, Path], sheet: SampleSheet, alike: list[Path], tool: Tool, notes: Notes
) -> dict[str, Path]:
    if absent := [name for name in sheet.table.index if name and name not in files]:
        for path in alike:
            if absent[0].casefold() in "/".join(path.parts[-2:]).casefold():
                raise InputError(_broken(path, tool))
        raise InputError(
            f"The sheet's samples {listing(absent)} have no file. The files are those of "
            f"{listing(files)}. Mend the names, or take those rows out."
        )
    if spare := [name for name in files if name not in sheet.table.index]:
        notes.warn(
            f"Left out the files of {listing(spare)}, which the sheet does not list.",
            "left_out",
            samples=spare,
        )
    return {name: files[name] for name in sheet.table.index if name}


def _table(
    folder: Path, tool: Tool, paths: list[Path], options: FileOptions, notes: Notes
) -> tuple[Floats, pd.DataFrame]:
    label = {per_sample.RSEM: "geneid", per_sample.RCC: "codeclass"}.get(tool)
    with reading(paths[0]):
        first = to_text(read_bytes(paths[0]), options.encoding, Notes(quiet=True))
        names, _, labels = per_sample.read_columns(
            first, tool, options.decimal, Notes(quiet=True), label
        )
    names = _trimmed(names)
    check_cells(len(names) * len(paths))
    each = _each(paths, tool, names, options, notes)
    if tool in per_sample.OF_TRANSCRIPTS:
        if tool is per_sample.RSEM_GENES or all(map(is_summed_by_salmon, paths)):
            options.used.add("tx2gene")
            notes.add(
                "The files have a row for each gene already, and need no `tx2gene=`.", "reading"
            )
            genes = pd.DataFrame({"gene": names})
        else:
            genes = _genes(folder, names, labels, tool, options, notes)
        return transcripts.gene_counts(each, genes, notes)
    is_stranded = tool in per_sample.OF_STRANDS
    values = np.empty((3 if is_stranded else 1, len(paths), len(names)))
    for at, sample in enumerate(each):
        values[:, at] = sample.T
    counts = values[_strand(values[..., 4:], paths, options, notes) if is_stranded else 0].T
    if labels is None:
        return counts, blank_table(len(names), names)
    is_gene = nanostring.genes_among(labels.astype(str), notes)
    return counts[is_gene], blank_table(is_gene.sum(), names[is_gene])


def _each(
    paths: list[Path], tool: Tool, names: Texts, options: FileOptions, notes: Notes
) -> Iterator[Floats]:
    """Each file's numbers, in the order of the first file's features."""
    wanted, unended = pd.Index(names, dtype=object), []
    for path in paths:
        with reading(path):
            text = to_text(read_bytes(path), options.encoding, notes)
            names_in_file, values, _ = per_sample.read_columns(text, tool, options.decimal, notes)
            if not np.array_equal(names_in_file, names):
                values = values[
                    _order(pd.Index(_trimmed(names_in_file), dtype=object), wanted, paths[0])
                ]
        unended += [path] * (not text.endswith(("\n", ">")))
        yield values
    if 0 < len(unended) < len(paths) / 2:
        raise InputError(
            f"{str(unended[0])!r} stops in the middle of a line, and the other files do not. If it "
            "is cut short, copy it again; if not, end its last line."
        )


def _trimmed(names: Texts) -> Texts:
    return np.array([name.strip() for name in names], dtype=object)


def _order(names: pd.Index, wanted: pd.Index, first: Path) -> Ints:
    if (
        names.is_unique
        and len(names) == len(wanted)
        and wanted.is_unique
        and names.isin(wanted).all()
    ):
        return names.get_indexer(wanted)
    raise InputError(
        f"It has other features than {str(first)!r}: {len(names):,} against {len(wanted):,}, and "
        "only one of them has "
        f"{listing(names.symmetric_difference(wanted), 3) or 'some name twice'}. Check that "
        "neither is cut short, and that both were made with one annotation."
    )


def _strand(counts: Floats, paths: list[Path], options: FileOptions, notes: Notes) -> int:
    """In a stranded library, nearly all reads of genes lie on one strand."""
    _, forward, reverse = counts.sum(axis=2)
    votes = (forward > 4 * reverse) + 2 * (reverse > 4 * forward)
    if np.ptp(votes) and options.values is None:
        odd = paths[int((votes != votes[0]).argmax())]
        raise InputError(
            f"{paths[0].name!r} looks {_STRANDS[votes[0]]}, and {str(odd)!r} does not. Check the "
            f"libraries, and choose the column with `values=`, from {listing(_STRANDS)}."
        )
    return _STRANDS.index(options.choose(_STRANDS, _STRANDS[votes[0]], "strand", notes))


def _genes(
    folder: Path,
    names: Texts,
    genes_in_files: Texts | None,
    tool: Tool,
    options: FileOptions,
    notes: Notes,
) -> pd.DataFrame:
    """By the user's map; or by the files' own genes; or by the one map that the folder holds."""
    if path := options.tx2gene:
        options.used.add("tx2gene")
    elif genes_in_files is not None:
        return pd.DataFrame({"gene": genes_in_files})
    else:
        maps = [
            p
            for p in folder.iterdir()
            if "tx2gene" in p.name.lower() or (p.is_file() and is_gtf(start_of(p)))
        ]
        if len(maps) != 1:
            raise InputError(
                f"{tool.name} counts transcripts. Pass `tx2gene=` with the GTF, or with a table of "
                "each transcript's gene."
            )
        path = maps[0]
        notes.add(f"The genes are those of {path.name!r}. For others, pass `tx2gene=`.", "reading")
    return genes_of(names, read_map(path, options.encoding, notes), notes)
