"""What a page must lack, if no sample's value is to be worked out from it.

A mean gives a value away wherever a group has one or two. So such a page has no level at all:
only differences between groups, which stay the same when a constant is added to a feature.
"""

import re
from collections.abc import Callable, Mapping

import numpy as np

from epb_bio.core.errors import InputError
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.notes import as_note
from epb_bio.results.result import Result

_FEWEST = 3
_PARTS = re.compile(
    r"""(?P<code>`[^`]*`)
    | (?<!\w)(?P<quoted>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")
    | (?<![\w.])(?P<count>[01](?![.,]?\d|e[-+])|(?<=at\ least\ )\d+|\d+(?:,\d{3})*(?=%|\ [a-z]))
    | (?<![\w.])[-+]?\d+(?:[.,]\d+)*(?:e[-+]\d+)?""",
    re.VERBOSE,
)
_PLAIN_WORDS = ("missing", "not measured", "weights", "offset", "length")


def censor_for(results: Mapping[str, Result]) -> Callable[[str], str]:
    """What takes the names of samples and donors, and any number but a count, out of a message."""
    names = {*_PLAIN_WORDS, *results}
    for result in results.values():
        model = result.settings.model
        names |= {*result.contrast, *(model.variance_groups if model else ())}
        names |= {*(result.observed.table if result.observed else result.samples).columns}
    quoted = {repr(str(name)) for name in names}

    def censor(message: str) -> str:
        # A note's data only ever hides more, as where a sample is called like a group. So a note
        # that lacks its data, or lists too few samples, still gives no name away.
        allowed = quoted - {repr(name) for name in as_note(message).samples}

        def replacement(part: re.Match[str]) -> str:
            is_safe = part["code"] or part["count"] or part["quoted"] in allowed
            return part[0] if is_safe else "[hidden]"

        return re.sub(r"(?<=\[hidden])(, \[hidden])+", "", _PARTS.sub(replacement, message))

    return censor


def check_levels(results: Mapping[str, Result]) -> None:
    """Refuse a test of a mean against zero, if with it some estimate would give a value away."""
    tests = [
        result.statistics
        for result in results.values()
        if isinstance(result.statistics, ContrastTest)
    ]
    if all(np.allclose(test.contrasts.sum(axis=1), 0, atol=1e-7) for test in tests):
        return
    for test in tests:
        seen = ~np.isnan(test.features.values)
        for side in (*(test.contrasts > 1e-9), *(test.contrasts < -1e-9)):
            if side.any() and seen[:, side].sum(axis=1).min() < _FEWEST:
                raise InputError(
                    "The samples' values cannot be kept out of this report: it tests a mean "
                    f"against zero, and some means are of fewer than {_FEWEST} values. Report only "
                    "differences between groups, or leave out the features with so few values."
                )
