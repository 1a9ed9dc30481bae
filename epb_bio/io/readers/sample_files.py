"""The files in a folder that each hold one sample, and the samples' names."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.io.readers.formats.per_sample import PLAIN, TOOLS, Tool, tool_of
from epb_bio.io.readers.source import streamed

_DEPTH, _MOST_FILES = 4, 100_000
_SUFFIXES = re.compile(
    r"(?i)([._-]?(ReadsPerGene|feature_?counts?|rna_seq.augmented_star_gene_counts)|"
    r"[._-](htseq(_counts?)?|counts?|genes?|isoforms|results|quant|abundance|"
    r"sf|out|tab|tsv|csv|txt|rcc|gz|bz2|xz|bam|sorted))+$"
)


class SampleFile(NamedTuple):
    """A file, and the tool that wrote it."""

    path: Path
    tool: Tool


def files_under(folder: Path) -> list[Path]:
    """Those that are not hidden, down to a few levels."""
    found: list[Path] = []
    level = [folder]
    for _ in range(_DEPTH):
        inside = [
            p
            for directory in level
            for p in sorted(directory.iterdir())
            if not p.name.startswith((".", "__"))
        ]
        found += filter(Path.is_file, inside)
        level = list(filter(Path.is_dir, inside))
        if len(found) + len(level) > _MOST_FILES:
            raise InputError(
                f"It holds over {_MOST_FILES:,} files. Pass the folder of one experiment."
            )
    return found


def start_of(path: Path) -> str:
    """The first lines of a file; nothing, if it is not text."""
    try:
        with streamed(path) as stream:
            start = stream.read(2**14)
        # Only the shape of the lines matters, so any encoding will do that keeps ASCII.
        text = start.replace(b"\0", b"").decode("ascii", "ignore")
    except InputError:
        return ""
    return text.replace("\r", "\n")


def sample_files(folder: Path) -> list[SampleFile]:
    """Every file that some tool wrote for one sample."""
    found = [(path, tool_of(start_of(path))) for path in files_under(folder)]
    return [SampleFile(path, tool) for path, tool in found if tool]


def is_summed_by_salmon(path: Path) -> bool:
    """Whether this is salmon's table of genes, which looks just like that of transcripts."""
    return "genes.sf" in path.name.lower()


def of_one_tool(files: list[SampleFile], notes: Notes) -> tuple[Tool, list[Path]]:
    """The tool with the most files that tell their tool, or else with the most; and its files."""
    files = [f for f in files if not is_summed_by_salmon(f.path)] or files
    counts = Counter(file.tool for file in files)
    tool = max(
        TOOLS,
        key=lambda candidate: (counts[candidate] > 1 and candidate not in PLAIN, counts[candidate]),
    )
    if others := [
        candidate.name for candidate in counts if candidate is not tool and counts[candidate] > 1
    ]:
        notes.add(
            f"The folder also has files of {listing(others)}, which were not read.", "reading"
        )
    return tool, [file.path for file in files if file.tool is tool]


def names_of(paths: list[Path], folder: Path) -> dict[str, Path]:
    """Each file by its own name without the tool's suffixes, or else by the name of a folder."""
    parts = [path.relative_to(folder).parts for path in paths]
    ways = [[_SUFFIXES.sub("", path_parts[-1]) for path_parts in parts]]
    ways += [
        [path_parts[-up] if len(path_parts) >= up else "" for path_parts in parts]
        for up in range(2, _DEPTH + 1)
    ]
    ways.append(["/".join(path_parts[:-1]) for path_parts in parts])
    for names in ways:
        if all(names) and len(set(names)) == len(paths):
            return dict(zip(names, paths, strict=True))
    best = max(ways, key=lambda names: len(set(names)))
    twice = [
        str(Path(*path_parts))
        for path_parts, name in zip(parts, best, strict=True)
        if best.count(name) > 1
    ]
    raise InputError(f"These files would be one sample twice: {listing(twice)}. Keep one for each.")


def spellings_of(files: dict[str, Path], folder: Path) -> dict[str, str]:
    """The sample of each path, or end of a path, that only one file has."""
    ends = [
        (end.casefold(), name)
        for name, path in files.items()
        for parts in [path.relative_to(folder).parts]
        for whole in ("/".join(parts[at:]) for at in range(len(parts)))
        for end in {whole, re.sub(r"(?i)\.(gz|bz2|xz)$", "", whole)}
    ]
    counts = Counter(end for end, _ in ends)
    return {end: name for end, name in ends if counts[end] == 1}
