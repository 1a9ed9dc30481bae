"""Delimited text as rows of cells: its encoding, its separator and its quotes."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import TypeAlias

from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.io.readers.source import check_cells

# A row that is not blank: its line number, and its trimmed cells.
Row: TypeAlias = tuple[int, list[str]]

# In order of precedence, since commas and spaces also occur within cells.
_SEPARATORS = "\t;,| "
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Perseus's lines that are as wide as the table, and no part of it.
_PERSEUS = re.compile(r"(?m)^#!\{.*")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def to_text(data: bytes, encoding: str | None, notes: Notes) -> str:
    """A file's text, with plain line ends."""
    text = _decode(data, encoding, notes)
    if not text.isascii() or "\x1a" in text:
        text = _INVISIBLE.sub("", text)
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if "\0" in text:
        raise InputError("It is not text. Save it as CSV, TSV, xlsx, h5ad or rds.")
    return text


def text_rows(text: str, sep: str | None) -> Iterator[Row]:
    """The rows of delimited text."""
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    # Blanked and not removed, so that lines keep their numbers.
    text = _PERSEUS.sub("", text) if "\n#!{" in text[: 2**22] else text
    sep = {"\\t": "\t", "tab": "\t"}.get(sep or "", sep) or _separator(text[: 2**22])
    if len(sep) != 1 or sep in '"\n':
        raise InputError(f"`sep=` must be one character, but got {sep!r}.")
    check_cells(text.count("\n") + (text.count(sep) if sep != " " else 0))
    # One of MaxQuant's cells can list a hundred thousand spectra.
    csv.field_size_limit(max(csv.field_size_limit(), 2**24))
    return _rows(text, sep)


def _decode(data: bytes, encoding: str | None, notes: Notes) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    head = data[:400]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"`encoding=` cannot be {encoding!r}. Try 'cp1252' or 'utf-8'.") from None
    except UnicodeDecodeError as error:
        if marked or encoding:
            raise InputError(f"It is not valid {error.encoding}. Save it again as UTF-8.") from None
        line, text = data.count(b"\n", 0, error.start) + 1, data.decode("cp1252", "replace")
        lenient = data.decode("utf-8", "replace")
        if len(data) - len(lenient) > 2 * lenient.count("\ufffd"):
            notes.warn(
                f"Line {line} has a stray byte that is not UTF-8. It was read as the replacement "
                "character, U+FFFD.",
                "reading",
            )
            return lenient
        if "\0" not in text:
            sample = text[max(error.start - 12, 0) : error.start + 12]
            notes.warn(
                f"The file is not UTF-8, and was read as Western European Windows text: line "
                f"{line} has {sample!r}. If that is garbled, pass `encoding=`, such as 'cp1251'.",
                "reading",
            )
        return text


def _separator(head: str) -> str:
    """The separator that gives the most rows one and the same width."""

    def regularity(sep: str) -> int:
        try:
            rows = list(islice(_rows(head, sep), 200))
        except InputError:
            rows = [(0, line.split(sep)) for line in head.splitlines()[:200] if line.strip()]
        widths = Counter(len(cells) for _, cells in rows if not cells[0].startswith("#"))
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        # R's header is one cell short.
        return count + min(widths[width - 1], width > 2) if width > 1 else 0

    best = max(_SEPARATORS, key=regularity)
    if not regularity(best):
        raise InputError(
            "No tab, comma, semicolon, bar or space divides its lines into columns. "
            "Pass `sep=` with the separator."
        )
    return best


def _rows(text: str, sep: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if sep == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, line = csv.reader(lines, delimiter=sep, skipinitialspace=True), 1
    try:
        for cells in reader:
            # A cell may hold line breaks, but not whole rows.
            if reader.line_num > line and any(_swallows_rows(c, sep, len(cells)) for c in cells):
                raise csv.Error("a quotation mark is opened and not closed")
            if any(trimmed := [cell.strip() for cell in cells]):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} cannot be read: {error}. Check its quotes.") from None


def _swallows_rows(cell: str, sep: str, width: int) -> bool:
    return "\n" in cell and sep != " " and cell.count(sep) >= max(width - 1, 1)
