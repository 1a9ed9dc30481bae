"""What a page must lack, if no sample's value is to be worked out from it.

A mean gives a value away wherever a group has one or two. So such a page has no level at all:
only differences between groups, which stay the same when a constant is added to a feature.
"""

import re
from collections.abc import Callable, Mapping

import numpy as np

from epb_bio.core.errors import InputError
from epb_bio.core.linear.contrasts import ContrastTest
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

    def replacement(part: re.Match[str]) -> str:
        return part[0] if part["code"] or part["count"] or part["quoted"] in quoted else "[hidden]"

    return lambda text: re.sub(r"(?<=\[hidden])(, \[hidden])+", "", _PARTS.sub(replacement, text))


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
