"""The corrections that changed default results after 0.2.0, and a way to undo just those.

With them undone, a fresh analysis must still give each release's numbers and notes.
"""

from contextlib import ExitStack
from dataclasses import replace
from unittest import mock

from epb_bio.pipeline import linear_prior


def undone():
    """A context without the protection of lone features, low counts and quiet groups.

    In it, too, an R fit's t is not set to 0 within a threshold.
    """
    fit_model_prior, stack = linear_prior.fit_model_prior, ExitStack()
    stand_ins = {
        "two_group_prior.protected": lambda prior, _: prior,
        "linear_prior.fit_model_prior": lambda *a, **k: replace(
            fit_model_prior(*a, **k), n_fitted=0
        ),
        "real_noise.find_low_counts": lambda *_: None,
        "real_noise.variance_inflation": lambda *_: None,
    }
    for name, stand_in in stand_ins.items():
        stack.enter_context(mock.patch(f"epb_bio.pipeline.{name}", stand_in))
    stack.enter_context(mock.patch("epb_bio.r_api.models._zero_within", lambda _, __, t: t))
    return stack
