"""The data of notes, as every stored layout keeps it: a record for each, beside the plain texts.

The layouts of 0.1.0 and 0.2.0 have the texts alone, and `notes_from` migrates them.
"""

from collections.abc import Collection, Iterable

from epb_bio.core.notes import Note, as_note
from epb_bio.data.types import State

# {stored key: attribute}. The keys are a file format, and never change.
_NOTE = {
    "kind": "kind",
    "samples": "samples",
    "features": "features",
    "remedies": "remedies",
    "listed": "listed",
}


def note_records(notes: Iterable[str]) -> list[State]:
    """Each note's text and data, as JSON can hold them."""
    return [
        {"text": str(note), **{key: getattr(note, name) for key, name in _NOTE.items()}}
        for note in map(as_note, notes)
    ]


def notes_from(
    texts: Iterable[str], records: Iterable[State], samples: Collection[object]
) -> tuple[Note, ...]:
    """Stored texts, with the data of their records.

    A text with no record is of unknown kind. It is taken to be about those of the `samples` that
    it quotes, which is how the releases that stored it read it.
    """
    known = {
        record["text"]: Note(record["text"], **{name: record[key] for key, name in _NOTE.items()})
        for record in records
    }
    return tuple(known.get(text) or _migrated(text, samples) for text in texts)


def _migrated(text: str, samples: Collection[object]) -> Note:
    if isinstance(text, Note):
        return text
    return Note(text, "unknown", [name for name in samples if repr(str(name)) in text])
