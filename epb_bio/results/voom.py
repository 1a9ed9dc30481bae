"""What `voom` gives back."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from epb_bio.counts.voom import VoomCurve


@dataclass(frozen=True, eq=False, repr=False)
class Voom:
    """Log2 counts per million and their precisions, with the parts of limma's EList.

    Attributes
    ----------
    E, weights
        Genes × samples, whatever the input's orientation.
    genes
        The input's annotation of the genes.
    targets
        The input's sample table, with `group`, `norm.factors` and the effective `lib.size`.
    design
        The model matrix: a column for each group, then any covariates and pairs; or a formula's.
    trends
        Each group's mean–variance trend, which `pl.voom_trend` draws.
    """

    E: pd.DataFrame
    weights: pd.DataFrame
    genes: pd.DataFrame
    targets: pd.DataFrame
    design: pd.DataFrame
    trends: dict[str, VoomCurve]

    def __repr__(self) -> str:
        return "Voom({:,} genes x {:,} samples)".format(*self.E.shape)
