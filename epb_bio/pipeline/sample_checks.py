"""What each kind of design tells the checks of the samples and of their values."""

import numpy as np

from epb_bio.core.arrays import Bools, Floats, orthonormal
from epb_bio.core.errors import block_advice
from epb_bio.data.samples.checks import Layout
from epb_bio.data.samples.donors import sample_codes
from epb_bio.design.factors import Partition, crossed, is_spanned
from epb_bio.design.groups import GroupDesign
from epb_bio.design.linear import LinearDesign
from epb_bio.design.variance import one_group


def layout_of(design: GroupDesign | LinearDesign, pair: object) -> Layout:
    """What the design makes of the samples. `pair` is the user's argument of that name."""
    if isinstance(design, LinearDesign):
        return _model_layout(design)
    return Layout(
        matrix=design.matrix.to_numpy(),
        group=design.group,
        levels=design.levels,
        modelled=(*design.terms, *([pair] if isinstance(pair, str) else [])),
        pair_advice=_pair_advice if design.pair is None else None,
    )


def _pair_advice(column: str) -> str:
    return f"If they are all in pairs, pass `pair={column!r}`. Otherwise: {block_advice(column)}"


def _model_layout(design: LinearDesign) -> Layout:
    matrix = design.basis
    modelled = [*(design.formula.variables if design.formula else ())]
    if design.block:
        matrix = np.column_stack([matrix, np.eye(len(design.block.levels))[design.block.codes]])
    spanned = orthonormal(matrix)
    for name, column in design.samples.items():
        codes = sample_codes(column)
        if 0 < codes.max() < spanned.shape[1] and is_spanned(codes, spanned):
            modelled.append(name)
    # A donor lies within one factor's cells, but not within those of its interaction with time.
    nests = [
        sample_codes(design.samples[name]) for name in modelled if design.samples[name].ndim == 1
    ]
    # Samples should be alike within each factor's levels, once the rest of the design is out.
    factors = _grouping_factors(design) or [one_group(len(matrix))]
    cells = crossed(*(factor.codes for factor in factors))
    return Layout(
        matrix=matrix,
        group=cells,
        levels=[str(code) for code in range(cells.max() + 1)],
        modelled=modelled,
        pair_advice=block_advice,
        factors=nests + [factor.codes for factor in factors],
        has_blocks=bool(design.block),
        groupings=[(factor.codes, factor.levels) for factor in factors],
    )


def _grouping_factors(design: LinearDesign) -> list[Partition]:
    """The factors that sort samples into groups, as opposed to those that match them."""
    return [f.cells for f in design.factors if f.has_means and not f.is_matching]


def constant_values(design: GroupDesign | LinearDesign, values: Floats) -> Bools | None:
    """Marks the values of any group of a model in which a feature's logs are all the same.

    The two-group engine sees those for itself, as a variance of zero.
    """
    if isinstance(design, GroupDesign):
        return None
    marks = None
    for factor in _grouping_factors(design):
        for code in np.flatnonzero(np.bincount(factor.codes) > 1):
            members = np.flatnonzero(factor.codes == code)
            # Most features are ruled out by their first two values.
            rows = np.flatnonzero(~(np.abs(values[:, members[0]] - values[:, members[1]]) > 0))
            part = values[np.ix_(rows, members)]
            is_constant = np.fmax.reduce(part, axis=1) == np.fmin.reduce(part, axis=1)
            is_constant &= (~np.isnan(part)).sum(axis=1) > 1
            if is_constant.any():
                marks = np.zeros(values.shape, dtype=bool) if marks is None else marks
                marks[np.ix_(rows[is_constant], members)] = True
    return marks
