"""voom (Law et al., 2014) and voomByGroup (You et al., 2023)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epb_bio.core.arrays import Bools, Floats, orthonormal
from epb_bio.core.errors import InputError
from epb_bio.core.lowess import lowess


class VoomCurve(NamedTuple):
    """The points and the curve of voom's mean–variance plot, for one group.

    `genes` is (2, n_genes) and `curve` is (2, 200). The rows are the mean log2 count, and the
    square root of the residual standard deviation.
    """

    genes: Floats
    curve: Floats


def log_cpm(counts: Floats, library_size: Floats) -> Floats:
    """Compute log2 counts per million, as log2((count + 0.5) / (library size + 1) · 10⁶)."""
    values: Floats = np.log2((counts + 0.5) / (library_size + 1) * 1e6)
    return values


def precision_weights(
    counts: Floats, library_size: Floats, design: Floats, groups: Sequence[Bools], span: float | str
) -> tuple[Floats, list[VoomCurve]]:
    """Compute voom's weights (n_genes, n_samples), and each group's plot.

    A lowess curve is fitted to the square roots of the genes' residual standard deviations, against
    their mean log2 counts. A value's weight is 1 / curve⁴ at its fitted log2 count. `library_size`
    has a value for each sample, or for each count. One curve serves all the samples; `groups` only
    divides the residuals for the plots.
    """
    values, seen = log_cpm(counts, library_size), counts.any(axis=1)
    basis = orthonormal(design)
    rank = basis.shape[1]
    if rank == len(design):
        raise InputError(
            f"voom's model has as many terms as its {len(design)} samples, so no variance is "
            "left to estimate. Use fewer covariates."
        )
    if np.count_nonzero(seen) < 2:
        raise InputError(
            f"voom needs at least 2 genes with counts, but found {np.count_nonzero(seen)}. "
            "Pass the whole count table, not a selection."
        )
    fitted = values @ basis @ basis.T
    to_log_count = np.log2(library_size + 1) - np.log2(1e6)
    log_count, squares = np.log2(counts[seen] + 0.5), (values - fitted)[seen] ** 2
    residual_df = 1 - (basis**2).sum(axis=1)

    def genes(members: Bools) -> Floats:
        variance = squares @ members / max(residual_df @ members, 1e-9)
        # Counts (1, 0) and (0, 1) have one mean, and lowess must see them as tied.
        mean = np.round(log_count @ members / members.sum(), 11)
        return np.array([mean, np.sqrt(np.sqrt(variance))])

    x, y = genes(np.ones(len(design), dtype=bool))
    knots, heights = lowess(x, y, _span(span, len(values)))
    predicted = np.interp(fitted + to_log_count, knots, heights)
    if not predicted.min() > 1e-6:
        raise InputError(
            "voom's trend predicts no variance for some counts, so their weights are infinite. "
            "Check for duplicated samples, and filter out genes with very few counts."
        )
    drawn = np.linspace(knots[0], knots[-1], 200)
    curve = np.array([drawn, np.interp(drawn, knots, heights)])
    return 1 / (predicted**2) ** 2, [VoomCurve(genes(members), curve) for members in groups]


def _span(span: float | str, n_genes: int) -> float:
    """Return a fixed span, or else limma's adaptive one, which is wider for fewer genes."""
    if isinstance(span, str):
        return min(1.0, 0.3 + 0.7 * math.cbrt(50 / n_genes))
    return span


def weights_by_group(
    counts: Floats, library_size: Floats, design: Floats, groups: Sequence[Bools], span: float | str
) -> tuple[Floats, list[VoomCurve]]:
    """Compute voomByGroup's weights, by running voom on each group's samples alone.

    A group in which the design leaves no residual df is fitted by its mean instead.
    """
    weights, curves = np.empty_like(counts), []
    for members in groups:
        group_design = design[members]
        if np.linalg.matrix_rank(group_design, rtol=1e-7) == len(group_design):
            group_design = np.ones((len(group_design), 1))
        weights[:, members], curve = precision_weights(
            counts[:, members], library_size[..., members], group_design, [members[members]], span
        )
        curves += curve
    return weights, curves
