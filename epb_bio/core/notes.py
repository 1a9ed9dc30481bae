"""What an analysis has to tell its user, kept so that results and reports can repeat it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from epb_bio.core.errors import warn


@dataclass
class Notes:
    """Remarks in the order they arose. A `quiet` log holds its warnings for its owner to issue."""

    quiet: bool = False
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def adopt(self, lines: Iterable[str], warnings: Iterable[str]) -> None:
        """Keep what an earlier step recorded, and has already warned of."""
        self.lines += lines
        self.warnings += warnings

    def add(self, message: str) -> None:
        """Record something routine, such as what was left out and why."""
        self.lines.append(message)

    def warn(self, message: str) -> None:
        """Record something that may be a mistake, and warn of it."""
        if message in self.warnings:
            return
        self.lines.append(message)
        self.warnings.append(message)
        if not self.quiet:
            warn(message)
