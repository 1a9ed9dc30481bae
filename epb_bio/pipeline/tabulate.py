"""What the engines give, and the one function that makes a `Result` of it."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Array, Bools, Floats, Texts
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.threads import ahead
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.pipeline.options import Hypothesis, PriorOptions
from epb_bio.pipeline.trend import has_trend, trend_name
from epb_bio.results.observed import Observed
from epb_bio.results.prepared import Preprocessing
from epb_bio.results.result import Result
from epb_bio.results.settings import ModelSettings, Settings, versions
from epb_bio.results.table import TESTED, TOO_FEW_COUNTS, annotate, expand


class Tests(NamedTuple):
    """All that an engine gives.

    `status`, `estimates` and `extra_columns` have a value for each feature that passed the filter.
    `statistic`, `p` and `z` have one for each of those whose status is "tested". An F-test has no
    `z`. `statistics` is what intervals are later computed from.
    """

    status: Texts
    estimates: dict[str, Floats]
    statistic: Floats
    p: Floats
    z: Floats | None
    extra_columns: dict[str, Floats]
    prior: Prior | ModelPrior | None
    statistics: SufficientStatistics | ContrastTest


@dataclass(frozen=True, kw_only=True)
class Description:
    """What some tests were of. Its fields are as in `Prepared`, `Result` or `Settings`."""

    features: pd.DataFrame
    passed_filter: Bools
    average: Floats
    samples: pd.DataFrame
    preprocessing: Preprocessing
    contrast: tuple[str, ...]
    covariates: tuple[str, ...] = ()
    paired: bool = False
    model: ModelSettings | None = None
    observed: Observed | None = None


def tabulate(
    tests: Tests, about: Description, options: PriorOptions, hypothesis: Hypothesis, notes: Notes
) -> Result:
    """The result, with a row for every input feature, and with the p-values adjusted."""
    settings = Settings(
        weighting=about.preprocessing.weighting,
        covariates=about.covariates,
        paired=about.paired,
        trend=has_trend(options.trend),
        lfc=float(hypothesis.lfc),
        alternative=hypothesis.alternative,
        solver="given" if options.prior else options.solver,
        versions=versions(),
        scaling=about.preprocessing.scaling,
        model=about.model,
        steps=about.preprocessing.steps,
        trend_by=trend_name(options.trend),
    )
    return Result(
        table=annotate(about.features, _columns(tests, about)),
        prior=tests.prior,
        method=options.method,
        contrast=about.contrast,
        samples=about.samples,
        notes=tuple(notes.lines),
        settings=settings,
        statistics=tests.statistics,
        voom_trends=about.preprocessing.voom_curves,
        warnings=tuple(notes.warnings),
        observed=about.observed,
    )


def _columns(tests: Tests, about: Description) -> dict[str, Array]:
    """The table takes over the engine's new arrays, and copies those that others also hold."""
    adjusting = ahead(adjust, [tests.p])  # The other columns are made meanwhile.
    passed = about.passed_filter
    is_tested = expand(tests.status == TESTED, passed, False, copy=False)
    first = tests.estimates | {"AveExpr": about.average}
    first = {name: expand(values, passed) for name, values in first.items()}
    last = {name: expand(v, passed, copy=False) for name, v in tests.extra_columns.items()}
    last["status"] = expand(tests.status, passed, TOO_FEW_COUNTS, copy=False)
    (adjusted,) = adjusting
    middle = {"F" if tests.z is None else "t": tests.statistic}
    middle |= {"P.Value": tests.p, "adj.P.Val": adjusted}
    middle |= {} if tests.z is None else {"z": tests.z}
    return first | {name: expand(v, is_tested, copy=False) for name, v in middle.items()} | last
