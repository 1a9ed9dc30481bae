"""The `report` method of every kind of result."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from collections.abc import Mapping

    from epb_bio.results.gene_sets import GeneSets


class Reportable:
    """Has a report."""

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        values: bool = True,
        gene_sets: GeneSets | Mapping[str, GeneSets] | None = None,
    ) -> None:
        """Write one HTML file that works offline, with the samples, the genes and the methods.

        Parameters
        ----------
        path : str or path
            The file to write.
        values : bool, default True
            False leaves out the samples' values and names, the sample table, and all averages.
        gene_sets : GeneSets or StratifiedGeneSets, optional
            What `epb.gene_sets` gave for this result. The report then has a section on the sets.

        Returns
        -------
        None
            The report is in the file.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> result = epb.fit(adata, "group", ("A", "B"), method="vrepb")
        >>> result.report("report.html")
        """
        report_on(self, path, values, gene_sets)


def report_on(
    outcome: object,
    path: str | os.PathLike[str],
    values: bool,
    gene_sets: GeneSets | Mapping[str, GeneSets] | None = None,
) -> None:
    """Write the report of a result, a comparison, or a mapping of names to results."""
    # The one import that runs away from core: results are plain data, but for this method.
    from epb_bio.report.page import Outcome, write_report

    write_report(cast("Outcome", outcome), path, values, gene_sets)
