"""How a result was made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from epb_bio._version import __version__

TMM = "TMM"


@dataclass(frozen=True)
class ModelSettings:
    """What a linear model's test was of: the design in words, and each contrast's name.

    `variance_groups` gives each group's number of samples. `voom_groups` names voom's trends.
    `blocks` counts the random blocks. `variance_along` names a covariate along which the variance
    changes; the two variance groups then stand for its ends.
    """

    design: str
    contrasts: tuple[str, ...]
    variance_groups: dict[str, int]
    voom_groups: tuple[str, ...] = ()
    block: str = ""
    blocks: int = 0
    variance_along: str = ""


@dataclass(frozen=True)
class Settings:
    """How a result was made. `solver` is "given" when the user gave the prior.

    For counts, `scaling` is `TMM`, or a phrase for whatever else gave the library sizes.
    For intensities, `steps` holds the values of `zeros`, `transform` and `normalise`. `trend_by`
    names what the trend follows, if that is not average expression.
    """

    weighting: str
    covariates: tuple[str, ...]
    paired: bool
    trend: bool
    lfc: float
    alternative: str
    solver: str
    versions: dict[str, str]
    scaling: str = TMM
    model: ModelSettings | None = None
    steps: tuple[str, ...] = ()
    trend_by: str = ""


def versions() -> dict[str, str]:
    """The versions on which the numbers depend."""
    return {"epb_bio": __version__, **{m.__name__: m.__version__ for m in (np, scipy, pd)}}
