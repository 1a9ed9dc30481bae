"""Real limma, on the very values and weights that the other methods get."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from epb_bio.core.arrays import Floats, Ints
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RList, RValue
from epb_bio.r import session

# Calls `runLimma` in limma.R, in whichever R there is.
Runner: TypeAlias = Callable[[RList], RValue]


def through_rpy2(job: RList) -> RValue:
    """Run limma in an R that Python starts."""
    return session.call("runLimma", job)


def limma_p_values(
    values: Floats,
    weights: Floats | None,
    design: Floats,
    *,
    tested: int = 1,
    block: Ints | None = None,
    trend: Floats | None = None,
    robust: bool = False,
    lfc: float = 0.0,
    alternative: str = "two-sided",
    runner: Runner = through_rpy2,
) -> Floats:
    """P-values for the design's last columns, from lmFit and then eBayes or treat."""
    # limma's trend cannot place a feature that has no values at all.
    rows = ~np.isnan(values).all(axis=1)
    fit = runner(
        {
            "values": RMatrix(values[rows]),
            "weights": None if weights is None else RMatrix(np.nan_to_num(weights[rows])),
            "design": RMatrix(design),
            "tested": tested,
            "block": block,
            "trend": trend is not None,
            "along": None if trend is None else trend[rows],
            "robust": bool(robust),
            "lfc": float(lfc),
        }
    )
    p = np.full(len(values), np.nan)
    if alternative == "two-sided":
        p[rows] = fit["p"]
    else:
        excess = (1 if alternative == "greater" else -1) * fit["logFC"] - lfc
        p[rows] = special.stdtr(fit["df"], -excess / fit["se"])
    return p
