"""The five tests. Each turns the statistics, and perhaps a prior, into null distributions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Floats, Rows, chunk_size, chunks, largest_chunk, neighbourly_order
from epb_bio.core.threads import for_each
from epb_bio.core.two_group import behrens_fisher, classical, partially_bayes
from epb_bio.core.two_group.estimation import sampling_distributions
from epb_bio.core.two_group.null import Symmetric
from epb_bio.core.two_group.prior import Prior, components
from epb_bio.core.two_group.sampling import CONCENTRATED_DF
from epb_bio.core.two_group.summary import SufficientStatistics

# With fewer chunks than this, each spans too wide a range of differences to gain from sorting.
_MANY_CHUNKS = 16


@dataclass(frozen=True)
class Method:
    """A test, with the `label` under which it is printed.

    `null_distribution` takes the sufficient statistics and, if the test has a `prior_kind`, the
    prior. `needs_both_variances` says that each group must have some df.
    `typical_components` sizes the chunks of a test that has no prior.
    """

    label: str
    null_distribution: Callable[..., Symmetric]
    prior_kind: str | None = None
    needs_both_variances: bool = False
    typical_components: int = 1


METHODS = {
    "dvepb": Method("DVEPB", partially_bayes.given_variances, "variance_pair"),
    "vrepb": Method("VREPB", partially_bayes.given_ratio, "variance_ratio"),
    "welch": Method("Welch", classical.welch, needs_both_variances=True),
    "equal_variance": Method("Equal-variance t", classical.pooled),
    "behrens_fisher": Method(
        "Behrens-Fisher",
        behrens_fisher.null_distribution,
        needs_both_variances=True,
        typical_components=150,
    ),
}
_PAIRED_BAYES = Method("Paired EPB", partially_bayes.given_variances, "difference_variance")
_PAIRED_T = Method("Paired t", classical.pooled)


class Scores(NamedTuple):
    """Each feature's t = difference / standard error, its p-value, and that p-value's z-score."""

    t: Floats
    p: Floats
    z: Floats


def method_for(name: str, paired: bool) -> Method:
    """Return the named test, or its paired form, in which the differences have one variance."""
    if not paired:
        return METHODS[name]
    return _PAIRED_BAYES if METHODS[name].prior_kind else _PAIRED_T


def scores(
    method: Method,
    summary: SufficientStatistics,
    prior: Prior | None,
    threshold: float,
    alternative: str,
) -> Scores:
    """Test whether each feature's true difference lies beyond `threshold`."""
    t, p, z = np.empty((3, len(summary)))

    def test(rows: Rows, distribution: Symmetric) -> None:
        t[rows] = summary.difference[rows] / distribution.standard_error
        p[rows], z[rows] = distribution.test(summary.difference[rows], threshold, alternative)

    _each_null_distribution(method, summary, prior, test)
    return Scores(t, p, z)


def critical_values(
    method: Method, summary: SufficientStatistics, prior: Prior | None, tail: float
) -> Floats:
    """Find the difference that each feature's null distribution exceeds with probability `tail`."""
    critical = np.empty(len(summary))

    def solve(rows: Rows, distribution: Symmetric) -> None:
        critical[rows] = distribution.critical_value(tail)

    _each_null_distribution(method, summary, prior, solve)
    return critical


def _each_null_distribution(
    method: Method,
    summary: SufficientStatistics,
    prior: Prior | None,
    use: Callable[[Rows, Symmetric], None],
) -> None:
    """Call `use(rows, distribution)` for each chunk of features."""
    given = (prior,) if prior else ()
    width = len(components(prior)[1]) if prior else method.typical_components
    at_least = largest_chunk(width, 256)
    row_chunks: list[Rows] = list(chunks(len(summary), width, at_least))
    if prior and len(summary) and summary.df.mean() > CONCENTRATED_DF:
        # Features of like variances have their weight on the same few atoms.
        estimates = [sampling.estimate for sampling in sampling_distributions(summary, prior.kind)]
        order = neighbourly_order(estimates, chunk_size(len(summary), width, at_least))
        row_chunks = [order[rows] for rows in row_chunks]
    elif prior and len(row_chunks) >= _MANY_CHUNKS and _has_common_scales(summary, prior):
        # Features of like differences have nearly the same tails: see `normal_tails`.
        order = np.argsort(np.abs(summary.difference))
        row_chunks = [order[rows] for rows in row_chunks]
    for_each(
        lambda rows: use(rows, method.null_distribution(summary.take(rows), *given)), row_chunks
    )


def _has_common_scales(summary: SufficientStatistics, prior: Prior) -> bool:
    """Whether each atom gives every feature the same normal null distribution."""
    return (
        prior.kind != "variance_ratio"
        and summary.least_variance is None
        and not np.ptp(summary.effective_n, axis=1).any()
    )
