"""What a user can say about a file that does not say it itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Notes

_SERVES = {
    "tx2gene": "a folder of salmon, kallisto or RSEM files",
    "values": "STAR, MaxQuant, DIA-NN's report or an R workspace",
    "long": "a table",
    "samples_in_rows": "a table",
}


@dataclass(frozen=True)
class FileOptions:
    """See `read_table`. A reader adds to `used` each option that it acts on."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    annotation: Sequence[str] = ()
    tx2gene: Path | None = None
    values: str | None = None
    long: Sequence[str] | None = None
    samples_in_rows: bool | None = None
    # Columns that the analysis needs of the samples, where no sheet will give them.
    about_samples: Sequence[str] = ()
    used: set[str] = field(default_factory=set)

    def choose(self, offered: Sequence[str], usual: str | None, what: str, notes: Notes) -> str:
        """The one that `values` names, or else the usual one, which is then said."""
        self.used.add("values")
        if self.values is not None:
            for name in offered:
                if name.casefold() == self.values.casefold():
                    return name
            raise InputError(f"It has no {what} {self.values!r}. {choices(self.values, offered)}")
        if usual is None:
            raise InputError(f"Choose its {what} with `values=`, from {listing(offered)}.")
        if others := [name for name in offered if name != usual]:
            notes.add(
                f"The {what} is {usual!r}. With `values=` it can be {listing(others)}.", "reading"
            )
        return usual

    def check_all_used(self) -> None:
        """Refuse an option that meant nothing for this file."""
        for name, serves in _SERVES.items():
            if getattr(self, name) not in (None, False) and name not in self.used:
                raise InputError(f"`{name}=` is for {serves}, which this is not. Leave it out.")
