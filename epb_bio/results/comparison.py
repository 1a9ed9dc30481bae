"""What `compare` gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Floats
from epb_bio.core.checks import check_number
from epb_bio.core.notes import Note
from epb_bio.results import sentences
from epb_bio.results.reportable import Reportable
from epb_bio.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Reportable):
    """The outcome of `compare`.

    Attributes
    ----------
    table
        A row for every input feature: its annotation, `logFC`, `AveExpr`, `variance_ratio` (the
        first group's sample variance over the second's), and for each method
        `P.Value.<method>` and `adj.P.Val.<method>`.
    methods, contrast
        What was compared.
    results
        The `Result` of each method but limma.
    variances
        A sentence on how unequal the variances are.
    notes
        What was left out and why, and any warnings.
    question
        For a linear model, what was tested. Its table has the model's estimates, and no ratio.
    """

    table: pd.DataFrame
    methods: tuple[str, ...]
    contrast: tuple[str, ...]
    results: dict[str, Result]
    variances: str
    notes: tuple[Note, ...]
    question: str = ""

    def __repr__(self) -> str:
        counts = pd.DataFrame({f"FDR {alpha}": self.discoveries(alpha) for alpha in (0.05, 0.1)})
        title = f"Discoveries for {self.question or sentences.change(self.contrast)}:"
        return "\n".join([title, counts.rename_axis(None).to_string(), self.variances, *self.notes])

    def discoveries(self, alpha: float = 0.1) -> pd.Series[int]:
        """The number of features with an adjusted p-value of at most `alpha`, by method.

        Parameters
        ----------
        alpha : float, default 0.1
            The FDR at which a feature counts as a discovery.

        Returns
        -------
        Series
            A count for each method.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> both = epb.compare(adata, "group", ("A", "B"), methods=["vrepb", "welch"])
        >>> both.discoveries(0.05).index.tolist()
        ['vrepb', 'welch']
        """
        return self._found(alpha).sum().rename("discoveries").rename_axis("method")

    def overlap(self, alpha: float = 0.1) -> pd.DataFrame:
        """The number of discoveries that each two methods share.

        Parameters
        ----------
        alpha : float, default 0.1
            The FDR at which a feature counts as a discovery.

        Returns
        -------
        DataFrame
            Methods × methods, with each one's discoveries on the diagonal.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> both = epb.compare(adata, "group", ("A", "B"), methods=["vrepb", "welch"])
        >>> both.overlap().shape
        (2, 2)
        """
        found = self._found(alpha).to_numpy(dtype=int)
        return pd.DataFrame(found.T @ found, list(self.methods), list(self.methods))

    def disagreements(self, alpha: float = 0.1) -> pd.DataFrame:
        """The rows of `table` that only some methods discover, strongest first, with `found_by`.

        Parameters
        ----------
        alpha : float, default 0.1
            The FDR at which a feature counts as a discovery.

        Returns
        -------
        DataFrame
            `found_by` lists the methods that discover each feature.

        Examples
        --------
        >>> import epb_bio as epb
        >>> adata = epb.datasets.simulated(features=100)
        >>> both = epb.compare(adata, "group", ("A", "B"), methods=["vrepb", "welch"])
        >>> both.disagreements().columns[-1]
        'found_by'
        """
        found = self._found(alpha).to_numpy()
        rows = np.flatnonzero(found.any(axis=1) & ~found.all(axis=1))
        best = self.table[[f"P.Value.{method}" for method in self.methods]].min(axis=1).to_numpy()
        rows = rows[np.argsort(best[rows], kind="stable")]
        finders = [", ".join(np.array(self.methods)[marks]) for marks in found[rows]]
        return self.table.iloc[rows].assign(found_by=pd.array(finders, dtype=object))

    def _found(self, alpha: float) -> pd.DataFrame:
        check_number("alpha", alpha, 0, 1)
        adjusted = self.table[[f"adj.P.Val.{method}" for method in self.methods]]
        return adjusted.set_axis(list(self.methods), axis=1) <= alpha


def p_value_columns(p_values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each method's two columns of a comparison's table."""
    return {
        f"{kind}.{name}": values
        for name, p in p_values.items()
        for kind, values in (("P.Value", p), ("adj.P.Val", adjust(p)))
    }
