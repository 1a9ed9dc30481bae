"""One self-contained HTML page about a result."""

from epb_bio.report.page import write_report

__all__ = ["write_report"]
