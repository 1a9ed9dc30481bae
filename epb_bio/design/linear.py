"""Any linear model's design: a formula or a matrix, with any blocks and variance groups."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Ints
from epb_bio.core.errors import InputError, listing
from epb_bio.core.linear.covariance import BlockKind, CovarianceStructure
from epb_bio.core.notes import Note, Notes
from epb_bio.data.matching import named_column
from epb_bio.design.blocks import blocks_of
from epb_bio.design.columns import check_complete
from epb_bio.design.estimability import cause_of_aliasing
from epb_bio.design.factors import (
    DesignFactor,
    Partition,
    cell_sums,
    design_factors,
    is_spanned,
    partition_of,
    refines,
)
from epb_bio.design.formula import Formula, split_blocks
from epb_bio.design.interface import CodedFormula

MAX_SAMPLES, MAX_COEFFICIENTS, MAX_COLUMNS = 5000, 100, 2000
# A factor that crosses the variance groups is worth absorbing from about this many levels.
_MANY_LEVELS = 8


@dataclass(frozen=True, eq=False)
class LinearDesign:
    """The model matrix of the samples in use, and what else is known of them.

    `variance` is None unless the user chose the variance groups.
    """

    matrix: pd.DataFrame
    samples: pd.DataFrame
    formula: CodedFormula | None
    block: Partition | None
    variance: Partition | None

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats, Floats, Floats]:
        # Columns of unit length, so that the rank does not depend on a covariate's unit.
        values = self.matrix.to_numpy()
        lengths = np.linalg.norm(values, axis=0)
        lengths[lengths == 0] = 1
        left, strength, right = np.linalg.svd(values / lengths, full_matrices=False)
        is_nonzero = strength > 1e-9 * strength[0]
        return left[:, is_nonzero], strength[is_nonzero], right[is_nonzero], lengths

    @property
    def basis(self) -> Floats:
        """Orthonormal columns that span the design."""
        return self._decomposition[0]

    @property
    def has_constant(self) -> bool:
        """Whether the design fits a common mean, be it as an intercept or as the groups' means."""
        return is_spanned(np.zeros(len(self.matrix), dtype=int), self.basis)

    @cached_property
    def factors(self) -> list[DesignFactor]:
        """The design's finest factors."""
        return design_factors(self.matrix, self.basis, self.formula, self.samples)

    @property
    def text(self) -> str:
        """The design, for a message."""
        fixed = self.formula.text if self.formula else f"a matrix of {listing(self.matrix, 6)}"
        return f"{fixed} + (1 | {self.block.name})" if self.block else fixed

    def loadings(self, contrast: Floats, name: str) -> Floats:
        """A contrast of the coefficients, as weights on the samples' fitted means."""
        basis, strength, right, lengths = self._decomposition
        scaled = contrast / lengths
        unknown = scaled - scaled @ right.T @ right
        if np.linalg.norm(unknown) > 1e-7 * np.linalg.norm(scaled):
            raise self.not_estimable(name, np.abs(unknown) > 1e-6 * np.abs(unknown).max())
        loadings: Floats = basis @ (right @ scaled / strength)
        return loadings

    def not_estimable(self, name: str, aliased: Bools, what: str = "contrast") -> InputError:
        """The error for a contrast or a term, which the `aliased` columns stand in the way of."""
        cause = cause_of_aliasing(self.matrix, self.formula, aliased)
        return InputError(Note(f"The {what} {name!r} cannot be estimated. {cause}", "inestimable"))

    def aliased_with(self, columns: list[int]) -> Bools:
        """The columns that take part in any dependence that some of these do."""
        right = self._decomposition[2]
        unknown = np.eye(right.shape[1])[columns] - right.T[columns] @ right
        return np.asarray((np.abs(unknown) > 1e-7).any(axis=0))

    def structure(
        self, group: Ints, contrasts: Floats, scaled: bool = False
    ) -> CovarianceStructure:
        """The design as the statistics take it, with the factor absorbed that saves the most."""
        if self.block:
            units = BlockKind.SCALED if scaled else BlockKind.RANDOM
            return _checked(
                CovarianceStructure(self._by_blocks(self.block), group, self.block.codes, units)
            )
        offers = [(group, BlockKind.NESTED)] if is_spanned(group, self.basis) else []
        for factor in (factor for factor in self.factors if factor.has_means):
            codes = factor.cells.codes
            if refines(codes, group):
                offers.append((codes, BlockKind.NESTED))
            elif codes.max() >= _MANY_LEVELS + group.max() and not factor.touched(contrasts).any():
                offers.append((codes, BlockKind.CROSSED))
        if not offers:
            return _checked(CovarianceStructure(self.basis, group))
        unit, units = max(offers, key=lambda offer: int(offer[0].max()))
        return _checked(CovarianceStructure(self._within(unit), group, unit, units))

    def structure_along(
        self, halves: Ints, position: Floats, contrasts: Floats
    ) -> CovarianceStructure:
        """The same, for a variance that changes with each sample's position on a covariate."""
        stepwise = self.structure(np.unique(position, return_inverse=True)[1], contrasts)
        return replace(stepwise, group=halves, position=position)

    def _by_blocks(self, block: Partition) -> Floats:
        """A basis that begins with the means of the most cells that hold whole blocks."""
        offers = [factor.cells.codes for factor in self.factors if factor.has_means]
        offers = [codes for codes in offers if refines(block.codes, codes)]
        if not offers:
            return self.basis
        codes = max(offers, key=np.max)
        means = np.eye(codes.max() + 1)[codes] / np.sqrt(np.bincount(codes))
        return np.hstack([means, self._within(codes)])

    def _within(self, codes: Ints) -> Floats:
        """A basis for what the design fits beside these cells' means."""
        within = self.basis - (cell_sums(codes, self.basis) / np.bincount(codes)[:, None])[codes]
        directions, strength, _ = np.linalg.svd(within, full_matrices=False)
        return np.asarray(directions[:, strength > 0.5])


def _checked(structure: CovarianceStructure) -> CovarianceStructure:
    if (width := structure.basis.shape[1]) > MAX_COEFFICIENTS:
        raise InputError(
            f"The design has {width:,} coefficients, and the limit is {MAX_COEFFICIENTS}, beside "
            "those of one factor. Use fewer terms, or make the donors random blocks."
        )
    return structure


def linear_design(
    design: str | CodedFormula | pd.DataFrame,
    samples: pd.DataFrame,
    block: pd.DataFrame | None,
    variance: pd.DataFrame | None,
    notes: Notes,
) -> LinearDesign:
    """A checked design. The tables all have the rows of `samples`."""
    if (n := len(samples)) > MAX_SAMPLES:
        raise InputError(
            f"The data has {n:,} samples, and the limit for a model is {MAX_SAMPLES:,}. If they "
            "are cells, sum them by donor with `epb.pseudobulk`."
        )
    formula = design if isinstance(design, CodedFormula) else None
    if isinstance(design, str):
        fixed, units = split_blocks(design)
        if units and block is not None:
            raise InputError("The design has a random term, and `block=` gives a second. Keep one.")
        if units:
            block = pd.concat([named_column(samples, name, "design") for name in units], axis=1)
        formula = Formula(fixed, samples, notes)
    matrix = formula.matrix if formula else cast("pd.DataFrame", design)
    _check_matrix(matrix)
    groups = None if variance is None else partition_of(variance)
    if groups and np.median(np.bincount(groups.codes)) == 1:
        notes.warn(
            f"Most groups of `variance=` hold one sample: {listing(groups.levels, 6)}. Their "
            "variances can hardly be learnt. Name a column of a few groups, or leave it out.",
            "design",
        )
    made = LinearDesign(matrix, samples, formula, None, groups)
    if made.basis.shape[1] >= n:
        raise InputError(
            f"The design has {made.basis.shape[1]} independent columns for {n} samples, so no "
            "degrees of freedom are left for the variance. Use fewer terms: each cell of the "
            "design needs replicates."
        )
    if block is not None:
        made = replace(made, block=blocks_of(block, made.basis, notes))
        terms = [term.name.strip("`") for term in formula.terms] if formula else []
        if made.block and made.block.name in terms:
            raise InputError(
                f"{made.block.name!r} is both a fixed term and the block. Leave out the fixed term."
            )
    made.structure(np.zeros(n, dtype=int), np.zeros((1, n)))
    return made


def _check_matrix(matrix: pd.DataFrame) -> None:
    if not 0 < matrix.shape[1] <= MAX_COLUMNS or not matrix.to_numpy().any():
        raise InputError(
            f"The design has {matrix.shape[1]:,} columns. It needs from 1 to {MAX_COLUMNS:,}, not "
            "all of them zero."
        )
    if not matrix.columns.is_unique:
        twice = matrix.columns[matrix.columns.duplicated()]
        raise InputError(f"The design has several columns called {listing(twice)}. Rename them.")
    for name in matrix.columns[~np.isfinite(matrix.to_numpy()).all(axis=0)]:
        absent = ~np.isfinite(matrix[name].to_numpy())
        check_complete(f"The design's column {name!r} is not finite, or", absent, matrix.index)
