"""Donors that a design fits as fixed terms, and that a contrast then compares."""

from collections.abc import Hashable, Iterator

import numpy as np

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.errors import block_advice
from epb_bio.core.notes import Notes
from epb_bio.data.samples.donors import is_donors_name, sample_codes
from epb_bio.design.factors import cell_sums, crossed, is_spanned
from epb_bio.design.linear import LinearDesign


def warn_of_fixed_donors(design: LinearDesign, contrasts: Floats, notes: Notes) -> None:
    """Warn of a comparison of sets of donors whose own variation the design has taken out."""
    for name, column in design.samples.items():
        if not is_donors_name(name) or not (codes := sample_codes(column)).max():
            continue
        if not is_spanned(codes, design.basis):
            continue
        # Whoever tests the donors' own term means these donors.
        is_term = design.formula is not None and name in design.formula.variables
        if _n_compared(codes, contrasts).max() > (2 if is_term else 0) or any(
            _n_compared(group, contrasts).any() for group in _groups_around(design, name, codes)
        ):
            notes.warn(
                f"The contrast compares some values of {name!r} with others, but the design fits "
                "a mean for each. So it ignores how they vary, and for any but these few the "
                "p-values are too small. Leave out the terms that fit them. "
                + block_advice(str(name)),
                "donors",
                remedies=["block"],
            )


def _n_compared(codes: Ints, contrasts: Floats) -> Ints:
    """How many cells each contrast compares with one another."""
    totals, floor = cell_sums(codes, contrasts.T), 1e-7 * np.abs(contrasts).sum(axis=1)
    counts: Ints = (np.abs(totals) > floor).sum(axis=0) * (np.abs(totals.sum(axis=0)) < floor)
    return counts


def _groups_around(design: LinearDesign, name: Hashable, donors: Ints) -> Iterator[Ints]:
    """The factors in each of whose levels the donors are numbered anew, as in group:donor."""
    if design.formula and any(term.variables == (name,) for term in design.formula.terms):
        return
    for _, column in design.samples.items():
        cells = crossed(donors, group := sample_codes(column))
        if cells.max() > max(donors.max(), group.max()) and is_spanned(cells, design.basis):
            yield group
