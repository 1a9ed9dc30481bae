"""The same test in each cell type: sum the cells by donor, then analyse each type's samples."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from epb_bio.cells.pooling import check_one_type
from epb_bio.cells.samples import Roles, Samples, gather
from epb_bio.core.arrays import Bools
from epb_bio.core.checks import check_count
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes, as_note
from epb_bio.core.threads import jobs
from epb_bio.data.annotated import is_anndata
from epb_bio.data.dataset import Dataset
from epb_bio.data.kinds import judge
from epb_bio.data.matching import find_contrast, labels, levels_of
from epb_bio.data.offsets import with_offset
from epb_bio.data.types import Column, RObject
from epb_bio.data.values import FOR_LOGS, check_could_be_counts
from epb_bio.design.arguments import contrast_column
from epb_bio.design.contrast import Contrast, find_contrasts
from epb_bio.design.formula import Formula, columns_in, split_blocks
from epb_bio.design.interface import CodedFormula
from epb_bio.design.linear import LinearDesign
from epb_bio.design.r_formula import RFormula, RReader
from epb_bio.pipeline.analyse import analyse_contrast, analyse_groups
from epb_bio.pipeline.linear import check_hypothesis
from epb_bio.pipeline.options import Data, DataOptions, Options, split_options, take_fields
from epb_bio.pipeline.prepare import ModelTerms, prepare_groups, prepare_model
from epb_bio.pipeline.strata import OneType, Strata, each_type, strata_of
from epb_bio.r.arguments import plain, plain_covariates, plain_table, plain_weights
from epb_bio.r.session import from_rpy2
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult

MIN_CELLS = 10


@dataclass(frozen=True, kw_only=True)
class CellTypeOptions:
    """The options that `fit_by` has beyond those of `fit`. It documents them."""

    design: str | RReader | None = None
    variance: str | Sequence[str] | None = None
    block: str | None = None
    by: str | None = None
    sample: str | Sequence[str] | None = None
    min_cells: int = MIN_CELLS
    progress: bool = True

    def __post_init__(self) -> None:
        check_count("min_cells", self.min_cells, 0)


class NamedTerms(NamedTuple):
    """A formula's fixed part, and the columns of the blocks and of the variance groups."""

    fixed: str | RReader
    block: list[str]
    variance: list[str]
    # The column that the contrast names, if it names one.
    tested: str = ""

    @classmethod
    def of(cls, options: CellTypeOptions, contrast: object) -> Self | None:
        """None without a design. Cells are summed by these terms, so all must be columns."""
        if options.design is None:
            return None
        block, variance = (
            np.atleast_1d([] if given is None else plain(given)).tolist()
            for given in (options.block, options.variance)
        )
        design = options.design
        are_names = all(isinstance(name, str) for name in [*block, *variance])
        if not (are_names and isinstance(design, str | RReader)):
            raise InputError(
                "By cell type, `design=` must be a formula, such as '~ donor + condition', and "
                "`block=` and `variance=` must name columns."
            )
        fixed, units = split_blocks(design) if isinstance(design, str) else (design, None)
        if units and block:
            raise InputError("The design has a random term, and `block=` gives a second. Keep one.")
        first = contrast[0] if isinstance(contrast, list | tuple) and contrast else contrast
        return cls(fixed, units or block, variance, first if isinstance(first, str) else "")

    @property
    def columns(self) -> list[str]:
        """Every column of the sample table that the terms name."""
        variance = [] if self.variance == ["equal"] else self.variance
        fixed = columns_in(self.fixed) if isinstance(self.fixed, str) else self.fixed.columns
        return list(dict.fromkeys([*fixed, *self.block, *variance]))


def analyse_cell_types(
    data: "Data",
    group: Column | RObject | None,
    contrast: object,
    keywords: Mapping[str, object],
    notes: Notes,
    only: Container[str] | None = None,
) -> StratifiedResult:
    """`fit_by` with its `keywords`, perhaps for `only` some types."""
    given = dict(keywords)
    cells = take_fields(CellTypeOptions, given)
    if isinstance(group, str) and group.lstrip().startswith("~") and cells.design is None:
        group, cells = None, replace(cells, design=group)
    if group is None and cells.design is None:
        group = contrast_column(plain(contrast))[0]
    _check_one_kind(group, cells, given)
    terms = NamedTerms.of(cells, contrast)
    if given.get("weights") is None:
        given["weights"] = "voom"
    options = split_options(given | {"progress": False}, for_model=terms is not None)
    samples, data_options = sum_by_donor(data, plain(group), terms, cells, options.data, notes)
    options, dataset, levels = options._replace(data=data_options), samples.dataset, None
    if not terms:
        known = levels_of(labels(dataset.samples[samples.group]))
        levels = find_contrast(two_levels(plain(contrast), samples.group), known)
        if samples.by is None and cells.sample is None:
            check_one_type(dataset.samples, samples.group, samples.covariates)
    strata = strata_of(samples, levels, cells.min_cells, options.data.wants_voom, notes)
    strata = strata if only is None else strata.only(only)
    if terms:
        test, names = _model_test(dataset, strata.usable, terms, contrast, options, notes)
    else:
        assert levels
        test, names = _group_test(samples, strata, levels, options), levels
    with jobs(options.prior.n_jobs):
        outcome = each_type(dataset, strata, test, names, cells.progress, notes)
    return replace(outcome, contrast=next((r.contrast for r in outcome.values()), names))


def two_levels(contrast: object, column: str) -> object:
    """A contrast, without the column's name that PyDESeq2 puts first."""
    named, levels = contrast_column(contrast)
    return levels if named == column else contrast


def _check_one_kind(group: object, cells: CellTypeOptions, given: Mapping[str, object]) -> None:
    if (group is None) == (cells.design is None):
        raise InputError(
            "Pass either `group=` with the condition's column, or `design=` with a formula."
        )
    if cells.design is None and (cells.variance is not None or cells.block is not None):
        raise InputError("`variance=` and `block=` need `design=`, such as '~ condition'.")
    for name in ("pair", "covariates") if cells.design is not None else ():
        if given.get(name) is not None:
            raise InputError(f"`{name}=` cannot go with `design=`. Put it in the formula.")


def sum_by_donor(
    data: "Data",
    group: Column | None,
    terms: NamedTerms | None,
    cells: CellTypeOptions,
    options: DataOptions,
    notes: Notes,
) -> tuple[Samples, DataOptions]:
    """The samples of all types, and the options that are still to be applied to each type."""
    if not isinstance(options.weights, str):
        raise InputError('By cell type, `weights=` must be "voom", "voom_by_group" or "equal".')
    layer, as_counts = options.layer, options.wants_voom
    roles = Roles(group, cells.by, plain(options.pair), plain_covariates(options.covariates))
    roles = replace(roles, table=plain_table(options.samples))
    if terms:
        roles = replace(roles, terms=terms.columns, tested=terms.tested)
    source = from_rpy2(data, layer, True)
    samples = gather(
        source, roles, cells.sample, layer, options.use_raw, as_counts, cells.progress, notes
    )
    options = replace(
        options,
        samples=None,
        layer=None,
        use_raw=False,
        pair=samples.pair,
        covariates=samples.covariates or None,
    )
    if not as_counts:
        return samples, options
    dataset = samples.dataset
    check_could_be_counts(judge(dataset.values), dataset.layers, FOR_LOGS, Notes(quiet=True))
    offset, factors = plain_weights(options.offset), plain_weights(options.size_factors)
    dataset = with_offset(dataset, offset, factors, is_anndata(data), notes)
    return replace(samples, dataset=dataset), replace(options, offset=None, size_factors=None)


def _group_test(
    samples: Samples, strata: Strata, levels: tuple[str, str], options: Options
) -> OneType:
    """The test of two groups in one type."""

    def test(used: Bools, notes: Notes) -> Result:
        sizes = [int((strata.groups[used] == level).sum()) for level in levels]
        if min(sizes) < 2:
            raise InputError(
                f"It has {sizes[0]} usable sample(s) in {levels[0]!r} and {sizes[1]} in "
                f"{levels[1]!r}, and each group needs at least 2."
            )
        subset = samples.dataset.take_samples(np.flatnonzero(used))
        prepared = prepare_groups(subset, samples.group, levels, options.data, notes)
        return analyse_groups(prepared, options.prior, options.hypothesis, notes)

    return test


def _model_test(
    dataset: Dataset,
    usable: Bools,
    terms: NamedTerms,
    spec: object,
    options: Options,
    shared: Notes,
) -> tuple[OneType, tuple[str, ...]]:
    """The test of a contrast in one type, and its names. What is wrong in all types is raised.

    The formula is coded once, for all types. A coefficient then means the same in each, even where
    a type lacks the baseline level.
    """
    table = dataset.samples[usable]
    if table.empty:
        raise InputError("No sample has enough cells and counts. Try a lower `min_cells=`.")
    formula: CodedFormula
    if isinstance(terms.fixed, str):
        formula = Formula(terms.fixed, table, shared)
    else:
        coded = terms.fixed.read(table[terms.fixed.columns])
        formula = RFormula(coded, np.arange(len(table)), table.index, shared)
    whole = LinearDesign(formula.matrix, table, formula, None, None)
    try:
        names, loadings = contrast = find_contrasts(whole, plain(spec), shared)
    except InputError as error:
        if usable.all():
            raise
        raise InputError(
            as_note(error).reworded(
                f"{error} That is after {np.count_nonzero(~usable):,} sample(s) were left out, "
                "such as those below `min_cells=`."
            )
        ) from None
    check_hypothesis(contrast, options.hypothesis)
    vectors = loadings @ formula.matrix.to_numpy()
    variance = "equal" if terms.variance == ["equal"] else terms.variance

    def test(used: Bools, notes: Notes) -> Result:
        if used.sum() < 3:
            raise InputError(f"It has {used.sum()} usable sample(s).")
        model = ModelTerms(formula.take(np.flatnonzero(used[usable])), None, variance, terms.block)
        subset = dataset.take_samples(np.flatnonzero(used))
        prepared = prepare_model(subset, model, options.data, notes)
        rows = [prepared.design.loadings(*pair) for pair in zip(vectors, names, strict=True)]
        in_type = Contrast(names, np.array(rows))
        return analyse_contrast(prepared, in_type, options.prior, options.hypothesis, {}, notes)

    return test, names
