"""The coefficients that a script has but seldom reads, and whose prior each of them can share."""

import re

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.design.factors import DesignFactor, crossed
from epb_bio.design.linear import LinearDesign
from epb_bio.design.variance import POOL_ABOVE, tested_cells

_BATCH = re.compile(r"batch|(?<![a-z])(lane|plate|run|sv\d|pc\d|w_\d)", re.IGNORECASE)
_DONOR = re.compile(r"donor|patient|subject|individual|participant|pair|sibship", re.IGNORECASE)
INTERCEPT = "(Intercept)"


def is_named_like_batch(name: str) -> bool:
    """Whether a column's name suggests a batch, or a surrogate for one."""
    return bool(_BATCH.search(name))


def is_nuisance(design: LinearDesign, names: list[str], loadings: Floats, at: int) -> bool:
    """Whether a column is the intercept, or compares levels that match a few samples each."""
    if names[at] == INTERCEPT and len(names) > 1:
        return True
    return any(factor.is_matching for factor in _factors(design, loadings[at]))


def is_of_pairs(design: LinearDesign, names: list[str], loadings: Floats, at: int) -> bool:
    """Whether a column compares donors of two samples, too few of them to be told by their number.

    Three donors under two conditions have the design of three conditions in two donors. So their
    name must tell them; or else their place, since designs tend to end with what is of interest.
    """
    last = [k for k, name in enumerate(names) if not _is_named_like_nuisance(name)][-1:]
    return any(
        np.median(np.bincount(factor.cells.codes)) == 2
        and any(_splits(other, factor) for other in design.factors)
        and (_is_named_like_nuisance(names[at]) or not factor.touched(loadings[last]).any())
        for factor in _factors(design, loadings[at])
    )


def batch_columns(names: list[str]) -> list[int]:
    """The columns named like batches, unless the design has nothing else to test."""
    batches = [at for at, name in enumerate(names) if is_named_like_batch(name)]
    return batches if len(batches) + names.count(INTERCEPT) < len(names) else []


def hosts_of(
    design: LinearDesign, names: list[str], loadings: Floats, tested: list[int]
) -> dict[int, int]:
    """For the intercept and for batches, another column whose variance groups each can take.

    A host keeps apart all the cells of its factors that the guest compares, and pools none of them.
    A batch's host tests the same factors. The intercept involves every factor, and its own groups
    would be all their combinations, so it takes the last host that is not named like a batch.
    """
    if design.variance:
        return {}
    factors = {at: _factors(design, loadings[at]) for at in tested}
    cells = {at: tested_cells(design, loadings[[at]]) for at in tested}

    def can_host(host: int, guest: int) -> bool:
        partition, is_apart = cells[host]
        if len(partition.levels) <= POOL_ABOVE:
            return len(partition.levels) > 1
        compared = [f.touched(loadings[[guest]])[f.cells.codes] for f in factors[host]]
        return bool(is_apart[np.any(compared, axis=0)].all())

    free = [at for at in tested if not is_nuisance(design, names, loadings, at)]
    free.sort(key=lambda at: not _is_named_like_nuisance(names[at]))
    hosts: dict[int, int] = {}
    for guest in (at for at in batch_columns(names) if at in free and at not in hosts.values()):
        alike = [at for at in free if np.array_equal(cells[at][0].codes, cells[guest][0].codes)]
        wider = [at for at in alike if cells[at][1].sum() > cells[guest][1].sum()]
        if found := [at for at in wider if can_host(at, guest)]:
            hosts[guest] = found[-1]
            free.remove(guest)
    for guest in (at for at in tested if names[at] == INTERCEPT and at not in free):
        if found := [at for at in free if can_host(at, guest)]:
            hosts[guest] = found[-1]
    return hosts


def _is_named_like_nuisance(name: str) -> bool:
    return is_named_like_batch(name) or bool(_DONOR.search(name))


def _factors(design: LinearDesign, loadings: Floats) -> list[DesignFactor]:
    return [factor for factor in design.factors if factor.touched(loadings[None]).any()]


def _splits(other: DesignFactor, factor: DesignFactor) -> bool:
    return bool(crossed(other.cells.codes, factor.cells.codes).max() > factor.cells.codes.max())
