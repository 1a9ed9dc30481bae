"""Files that appear whole or not at all."""

import io
import os
import re
import signal
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError, warn
from epb_bio.core.notes import Note

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

_SEPARATORS = {".tsv": "\t", ".txt": "\t", ".csv": ","}
TABLE_SUFFIXES = (*_SEPARATORS, *(f"{suffix}.gz" for suffix in _SEPARATORS), ".xlsx")
_EXCEL_ROWS = 2**20


def check_output(path: Path, suffixes: tuple[str, ...], others: list[Path]) -> None:
    """Refuse, before any work, a path that cannot be written or that is one of the `others`."""
    for other in others:
        if path.resolve() == other.resolve() or (
            path.exists() and other.exists() and path.samefile(other)
        ):
            raise InputError(
                f"{str(path)!r} is also an input or another output. Choose a new name."
            )
    if not path.name.lower().endswith(suffixes) or path.is_dir():
        raise InputError(
            f"Cannot write {str(path)!r}. Name a file that ends in {', '.join(suffixes)}."
        )
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(
            f"Cannot write in {str(path.parent)!r}. Make that folder, or choose another."
        )


def sibling(path: Path, word: str) -> Path:
    """The path with a word before its ending: results.tsv.gz gives results.word.tsv.gz."""
    ending = next(suffix for suffix in TABLE_SUFFIXES if path.name.lower().endswith(suffix))
    return path.with_name(f"{path.name[: -len(ending)]}.{word}{path.name[-len(ending) :]}")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A temporary path, with the same ending, that replaces `path` if all goes well."""
    path = path.resolve()
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name[-100:]}")
    try:
        with _removed_if_killed(temporary):
            yield temporary
            temporary.replace(path)
    except OSError as error:
        raise type(error)(
            f"Could not write {str(path)!r}: {error.strerror or error}. Check the free space, any "
            "quota and the permissions there, or choose another place."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _removed_if_killed(path: Path) -> Iterator[None]:
    """Python runs no `finally` when a signal ends it, as a scheduler's SIGTERM does."""

    def remove_and_die(number: int, _: object) -> None:
        path.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    fatal = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    fatal = [number for number in fatal if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, remove_and_die)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def write_bytes(content: io.BytesIO, path: Path) -> None:
    """Write a file that was built in memory.

    HDF5 can crash the process if a write to disk fails, and a zip file complains again when it is
    collected. So neither is given the disk.
    """
    with atomically(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def write_table(table: pd.DataFrame, path: Path | None) -> None:
    """Write the columns as TSV, CSV or xlsx, going by the path; without one, TSV to stdout."""
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        table.to_csv(sys.stdout, sep="\t", index=False, na_rep="NA", lineterminator="\n")
        return
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".xlsx":
        write_workbook({"results": table}, path)
        return
    with atomically(path) as temporary:
        table.to_csv(temporary, sep=_SEPARATORS[suffix], index=False, na_rep="NA")
    for _, column in table.select_dtypes(exclude="number").items():
        if len(formulas := column[column.astype(str).str.match(r"[=@]|[-+].*[(|]")]):
            warn(
                Note(
                    f"A spreadsheet would run {formulas.iloc[0]!r} as a formula if it opened this "
                    "file. To open the results in one, write .xlsx, where text stays text.",
                    "writing",
                )
            )
            return


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table. Text stays text."""
    import xlsxwriter

    if (rows := max(map(len, tables.values()))) >= _EXCEL_ROWS:
        raise InputError(f"{rows:,} rows are more than a worksheet holds. Write .tsv instead.")
    # Excel limits a sheet's name, and does not tell capitals apart.
    titles = [re.sub(r"[][:*?/\\']", "_", name)[:31].strip() or "results" for name in tables]
    if len({title.casefold() for title in titles}) < len(titles):
        titles = [f"{k + 1} {title}"[:31] for k, title in enumerate(titles)]
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for title, table in zip(titles, tables.values(), strict=True):
            _fill(book.add_worksheet(title), table)
    write_bytes(content, path)


def _fill(sheet: "Worksheet", table: pd.DataFrame) -> None:
    sheet.freeze_panes(1, 1)
    for j, (name, column) in enumerate(table.items()):
        sheet.write_string(0, j, str(name))
        numeric, values = column.dtype.kind in "iuf", column.tolist()
        for i in np.flatnonzero(column.notna()).tolist():
            if numeric and abs(values[i]) != np.inf:
                sheet.write_number(i + 1, j, values[i])
            else:
                sheet.write_string(i + 1, j, str(values[i]))
