"""The ways in which a sample's name is spelt in a file, in a sheet, and after R has had it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from epb_bio.core.errors import InputError, listing

_ALIGNMENT = re.compile(r"(?:.*[/\\])?([^/\\]+)[/\\]([^/\\]+)$|([^/\\]+)$")
_EXTENSION = re.compile(r"(?i)\.(?:bam|sam|cram|raw|d|dia|mzml|wiff|cel|rcc)$")
_ALIGNERS_SUFFIX = re.compile(
    r"(?:[._-]?Aligned|[._-](?:sortedByCoord|out|sorted|sort|markdup|dedup|rmdup))+$"
)


def is_instrument_file(name: str) -> bool:
    """Whether this names a BAM, a raw file or the like."""
    return _EXTENSION.search(name) is not None


def spellings(name: str) -> list[str]:
    """What a sheet may call a sample. For a BAM or a raw file, the likeliest comes first."""
    parts = _ALIGNMENT.match(name)
    if not (parts and _EXTENSION.search(name)):
        return [name] * 6
    file = parts[2] or parts[3]
    stem = _EXTENSION.sub("", file)
    return [_ALIGNERS_SUFFIX.sub("", stem), parts[1] or "", stem, stem.split(".")[0], file, name]


def short_names(names: Sequence[str], known: Iterable[str] = ()) -> list[str]:
    """The names under the spelling that keeps them distinct, and that `known` shares most of."""
    known = set(known)
    ways = [list(way) for way in zip(*map(spellings, names), strict=True)]
    usable = [way for way in ways if all(way) and len(set(way)) == len(set(names))]
    return max(usable, key=lambda way: len(known.intersection(way)), default=list(names))


def respelt(
    names: Iterable[str], listed: Iterable[str], are_files: bool, as_parts: bool
) -> dict[str, list[str]]:
    """For those of the data's names that a sheet lacks, the sheet's names that could mean them.

    Those are the same but for case and punctuation; or, for a file's name, the longest part of it,
    unless they may not be taken `as_parts`.
    """
    in_data, others = set(names), set(listed)
    by_words = defaultdict(list)
    for name in sorted(others - in_data):
        by_words[_words(name)].append(name)
    found = {}
    for name in sorted(in_data - others):
        words = _words(name)
        shortest = 1 if as_parts and (are_files or is_instrument_file(name)) else len(words)
        for size in range(len(words), max(shortest, 1) - 1, -1):
            parts = {words[at : at + size] for at in range(len(words) - size + 1)}
            if matches := sorted(match for part in parts for match in by_words.get(part, ())):
                found[name] = matches
                break
    return found


def one_to_one(found: dict[str, list[str]]) -> dict[str, str]:
    """The sheet's name for each of the data's, provided that none could be another's."""
    claims = defaultdict(list)
    for name, matches in found.items():
        if len(matches) > 1:
            raise InputError(
                f"{name!r} matches {listing(matches)} in the sheet. Use its exact name."
            )
        claims[matches[0]].append(name)
    for match, names in claims.items():
        if len(names) > 1:
            raise InputError(
                f"The sheet's {match!r} matches {listing(names)}. Use the exact names."
            )
    return {names[0]: match for match, names in claims.items()}


def _words(name: str) -> tuple[str, ...]:
    """R turns punctuation into dots, and puts an X before a name that starts with no letter."""
    return tuple(re.findall(r"[^\W_]+", re.sub(r"^X(?=[\d._])", "", name).casefold()))
