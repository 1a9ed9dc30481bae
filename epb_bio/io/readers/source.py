"""A file's bytes, decompressed, within limits that are checked before memory is spent."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from epb_bio.core.errors import InputError
from epb_bio.core.notes import as_note

MAX_BYTES = 500 * 10**6
MAX_CELLS = 100 * 10**6

_OPENERS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNPACK = "It is an archive. Unpack it, and pass the folder or the file that you want."
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def is_hdf5(path: Path) -> bool:
    """Whether this is an HDF5 file, such as an h5ad. A pipe is left unread."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"\x89HDF"


def read_bytes(path: Path) -> bytes:
    """The content of a file, or of the one file that it compresses."""
    if not path.exists() or path.is_dir():
        problem = "It is a folder" if path.is_dir() else "There is no such file"
        raise InputError(f"{problem}. Check the path.")
    _check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        data = _read_all(file)
    try:
        # Twice, because an .rds is compressed already and may be again.
        data = _decompressed(_decompressed(data))
    except _DAMAGE as error:
        raise InputError(f"It is damaged or cut short ({error}). Copy it again.") from error
    if not data.strip():
        raise InputError("It is empty. Check that it was saved completely.")
    return data


@contextmanager
def streamed(path: Path) -> Iterator[io.BufferedIOBase]:
    """A file's content, to be read a part at a time."""
    if not path.is_file():
        raise InputError("There is no such file. Check the path.")
    try:
        with path.open("rb") as file:
            head = file.peek(10)
            opener = next(
                (function for magic, function in _OPENERS.items() if re.match(magic, head)), None
            )
            yield opener(file) if opener else file
    except _DAMAGE as error:
        raise InputError(f"It is damaged or cut short ({error}). Copy it again.") from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Begin an error's message with the name of the file that caused it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith("Cannot read "):
            raise
        note = as_note(error).reworded(f"Cannot read {str(path)!r}. {error}")
        raise InputError(note) from error.__cause__


def check_cells(cells: int) -> None:
    """Refuse a table with too many cells."""
    if cells > MAX_CELLS:
        raise InputError(
            f"It has about {cells:,} cells, and the limit is {MAX_CELLS:,}. Delete unused rows "
            "and columns, or save the data as h5ad."
        )


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"It holds more than {MAX_BYTES // 10**6} MB, which is the limit after "
            "decompression. Save data of this size as h5ad."
        )


def _read_all(stream: io.BufferedIOBase | IO[bytes], keep: bool = True) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**22):
        size += len(chunk)
        _check_bytes(size)
        if keep:
            chunks.append(chunk)
    return b"".join(chunks)


def _decompressed(data: bytes) -> bytes:
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError(
            "It is compressed with zstd, which epb_bio does not read. Unpack it with unzstd, or "
            "save it again with gzip, which is the default of saveRDS()."
        )
    for magic, opener in _OPENERS.items():
        if re.match(magic, data):
            # A small file can unpack to any size, so anything large is measured first.
            stream = opener(io.BytesIO(data))
            if len(start := stream.read(2**24)) < 2**24:
                _check_bytes(len(start))
                return start
            _read_all(opener(io.BytesIO(data)), keep=False)
            return _read_all(opener(io.BytesIO(data)))
    if data[257:262] == b"ustar":
        raise InputError(_UNPACK)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_bytes(sum(member.file_size for member in archive.infolist()))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        # A workbook is a zip archive too, of many files.
        if len(names) > 1 and not {"[Content_Types].xml", "mimetype"} & set(names):
            raise InputError(_UNPACK)
        return _read_all(archive.open(names[0])) if len(names) == 1 else data
