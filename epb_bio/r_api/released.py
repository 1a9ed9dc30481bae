"""A linear model as the R package of 0.2.0 asks for it: with its intervals and usual F-tests."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from epb_bio.core.errors import InputError
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import RList, RValue
from epb_bio.design.contrast import Contrast
from epb_bio.pipeline.options import Hypothesis
from epb_bio.r_api.models import TestedModel, fit_columns, parts_for_r
from epb_bio.r_api.on_request import f_table


def fit_and_test(terms: RValue = None, **arguments: RValue) -> RList:
    """The parts of a fit. `terms` numbers each coefficient's term, as R's `assign` does."""
    # That package cannot remind us later of which columns shared a prior.
    tested = fit_columns(shares_priors=False, **arguments)
    kept = tested.model.data.passed_filter
    low, high = np.full((2, kept.sum(), len(tested.names)), np.nan)
    for at, column in tested.columns.items():
        low[:, at], high[:, at] = column.result().confint().to_numpy()[kept].T
    terms = terms if arguments.get("coef") is None else None
    joint = list(_usual_f_tests(tested, terms)) if tested.hypothesis == Hypothesis() else []
    return parts_for_r(tested) | {"CI.L": RMatrix(low), "CI.R": RMatrix(high), "joint": joint}


def _usual_f_tests(tested: TestedModel, terms: RValue) -> Iterator[RList]:
    """All columns; all but the intercept; and each term."""
    names, every = tested.names, np.arange(len(tested.names))
    sets = [every, every[np.array(names) != "(Intercept)"]]
    sets += [every[terms == term] for term in np.unique(terms)] if np.ndim(terms) else []
    for columns in map(list, dict.fromkeys(map(tuple, sets))):
        if len(columns) > 1 and set(columns) <= set(tested.columns):
            contrast = Contrast(tuple(names[at] for at in columns), tested.loadings[columns])
            # Such an error is raised if the test is ever asked for.
            with suppress(InputError):
                yield {"columns": np.array(columns) + 1, "table": f_table(tested.model, contrast)}
