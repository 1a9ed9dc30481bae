"""The `report` method of every kind of result."""

import functools
import os


class Reportable:
    """Has a report."""

    def report(self, path: str | os.PathLike[str], *, values: bool = True) -> None:
        """Write one HTML file that works offline, with the samples, the genes and the methods.

        Parameters
        ----------
        path
            The file to write.
        values
            False leaves out the samples' values and names, the sample table, and all averages.
        """
        report_on(self, path, values)


@functools.singledispatch
def report_on(outcome: object, path: str | os.PathLike[str], values: bool) -> None:
    """Write a report. Results know nothing of plots or files: `epb_bio.report` registers here."""
    raise TypeError(f"There is no report for a {type(outcome).__name__}.")
