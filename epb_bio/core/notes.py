"""What an analysis has to tell its user, kept so that results and reports can repeat it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Self, TypeAlias

from epb_bio.core.errors import warn

# These words are stored and shown, so none is ever renamed. docs/messages.md explains each.
NoteKind: TypeAlias = Literal[
    "copies",
    "swap",
    "shift",
    "failed",
    "noisy",
    "donors",
    "cells",
    "replicates",
    "labels",
    "left_out",
    "values",
    "scaling",
    "unused",
    "design",
    "inestimable",
    "ambiguous",
    "prior",
    "low_counts",
    "quiet_group",
    "gene_sets",
    "reading",
    "writing",
    "scanpy",
    "unknown",
]
# The options that a message may point to. In a limma script, each is a step before lmFit.
Remedy: TypeAlias = Literal["voom", "zeros", "transform", "normalise", "block"]


class Note(str):
    """A message that also says, as data, what it is about. It compares and prints as its text.

    `samples` are all the samples concerned. Where a warning has room for only some of the tested
    samples, `listed` are those, and the plots mark no others. `features` are any whose value the
    text points at, and `remedies` are for R to translate.
    """

    kind: NoteKind
    samples: tuple[str, ...]
    features: tuple[str, ...]
    remedies: tuple[Remedy, ...]
    listed: tuple[str, ...]

    def __new__(
        cls,
        text: str,
        kind: NoteKind,
        samples: Iterable[object] = (),
        features: Iterable[object] = (),
        remedies: Iterable[Remedy] = (),
        listed: Iterable[object] | None = None,
    ) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.remedies = kind, tuple(remedies)
        note.samples, note.features = _names(samples), _names(features)
        note.listed = note.samples if listed is None else _names(listed)
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        data = (self.kind, self.samples, self.features, self.remedies, self.listed)
        return type(self), (str(self), *data)

    def reworded(self, text: str) -> "Note":
        """Another text about the same thing. String operations would drop the data."""
        return Note(text, self.kind, self.samples, self.features, self.remedies, self.listed)


def _names(items: Iterable[object]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, items)))


def as_note(message: str | BaseException) -> Note:
    """The note that a text, an error or a warning carries; or else its text, of unknown kind."""
    carried = message.args[0] if isinstance(message, BaseException) and message.args else message
    return carried if isinstance(carried, Note) else Note(str(message), "unknown")


def merged(alike: Iterable[str]) -> Note:
    """One note for several with the same text, about the samples of them all."""
    first, *others = map(as_note, alike)
    samples = [name for note in (first, *others) for name in note.samples]
    return Note(first, first.kind, samples, first.features, first.remedies, first.listed)


@dataclass
class Notes:
    """Remarks in the order they arose. A `quiet` log holds its warnings for its owner to issue."""

    quiet: bool = False
    lines: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)

    def adopt(self, lines: Iterable[Note], warnings: Iterable[Note]) -> None:
        """Keep what an earlier step recorded, and has already warned of."""
        self.lines += lines
        self.warnings += warnings

    def repeat(self, note: Note, as_warning: bool) -> None:
        """Record a note that was made elsewhere and not yet issued, unless it is here already."""
        if note in self.lines:
            return
        self.lines.append(note)
        if as_warning:
            self.warnings.append(note)
            if not self.quiet:
                warn(note)

    def add(self, text: str, kind: NoteKind, *, samples: Iterable[object] = ()) -> None:
        """Record something routine, such as what was left out and why."""
        if text not in self.lines:
            self.lines.append(Note(text, kind, samples))

    def warn(
        self,
        text: str,
        kind: NoteKind,
        *,
        samples: Iterable[object] = (),
        features: Iterable[object] = (),
        remedies: Iterable[Remedy] = (),
        listed: Iterable[object] | None = None,
    ) -> None:
        """Record something that may be a mistake, and warn of it."""
        note = Note(text, kind, samples, features, remedies, listed)
        if note in self.warnings:
            return
        self.lines.append(note)
        self.warnings.append(note)
        if not self.quiet:
            warn(note)
