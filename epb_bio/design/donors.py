"""Donors that a design fits as fixed terms, and that a contrast then compares."""

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import block_advice
from epb_bio.core.notes import Notes
from epb_bio.data.samples.donors import is_donors_name, sample_codes
from epb_bio.design.factors import cell_sums, is_spanned
from epb_bio.design.linear import LinearDesign


def warn_of_fixed_donors(design: LinearDesign, contrasts: Floats, notes: Notes) -> None:
    """Warn of a comparison of sets of donors whose own variation the design has taken out."""
    for name, column in design.samples.items():
        if not is_donors_name(name) or not (codes := sample_codes(column)).max():
            continue
        if not is_spanned(codes, design.basis):
            continue
        totals = cell_sums(codes, contrasts.T)
        floor = 1e-7 * np.abs(contrasts).sum(axis=1)
        compared = (np.abs(totals) > floor).sum(axis=0) * (np.abs(totals.sum(axis=0)) < floor)
        # Whoever tests the donors' own term means these donors.
        is_term = design.formula is not None and name in design.formula.variables
        if compared.max() > (2 if is_term else 0):
            notes.warn(
                f"The contrast compares some values of {name!r} with others, but the design fits "
                "a mean for each. So it ignores how they vary, and for any but these few the "
                "p-values are too small. Leave out the terms that fit them. "
                + block_advice(str(name)),
                "donors",
                remedies=["block"],
            )
