"""`fit_by`: the same test in every cell type."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from epb_bio.api.fit import run
from epb_bio.cells.pooling import check_one_type
from epb_bio.cells.samples import Roles, Samples, gather
from epb_bio.core.arrays import Bools
from epb_bio.core.checks import Keywords, check_count
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.core.threads import jobs
from epb_bio.data.annotated import is_anndata
from epb_bio.data.kinds import judge
from epb_bio.data.matching import find_contrast, labels, levels_of
from epb_bio.data.offsets import with_offset
from epb_bio.data.types import Column, GroupPair, RObject
from epb_bio.data.values import FOR_LOGS, check_could_be_counts
from epb_bio.design.contrast import ContrastSpec
from epb_bio.pipeline.by_cell_type import each_type, strata_of
from epb_bio.pipeline.options import Data, DataOptions, FitOptions, ModelOptions, split_options
from epb_bio.pipeline.strata_model import NamedTerms, model_test
from epb_bio.r.arguments import plain, plain_covariates, plain_weights
from epb_bio.r.session import from_rpy2
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult

MIN_CELLS = 10


def fit_by(
    data: "Data",
    group: Column | RObject | None = None,
    contrast: "GroupPair | ContrastSpec" = None,
    *,
    design: str | None = None,
    variance: str | Sequence[str] | None = None,
    block: str | None = None,
    by: str | None = None,
    sample: str | Sequence[str] | None = None,
    min_cells: int = MIN_CELLS,
    progress: bool = True,
    **options: Unpack[FitOptions],
) -> StratifiedResult:
    """Test between donors within every cell type. A type that cannot be tested is skipped.

    Parameters
    ----------
    data
        Cells, or a pseudobulk from `pseudobulk`, scanpy's `aggregate`, decoupler or muscat.
    group, contrast, **options
        As for `fit`, except that `weights` is "voom" by default, and is never an array. The
        contrast may start with the group's column, as in PyDESeq2.
    design, variance, block
        In place of `group`: a formula, and names of columns, as for `fit_model`. `contrast` is then
        whatever a model's `test` takes, such as `("condition", "stim", "ctrl")`.
    by
        The cell type's column. Our own pseudobulk and muscat's know theirs. Without one, all
        cells make a single type, "all".
    sample
        The donor's column, by which cells are summed. A donor gives a sample for each group, or
        for each set of the design's values.
    min_cells
        Within a type, drop the samples known to have fewer cells than this.
    progress
        Show a bar if the work is long.
    """
    given: Keywords = {"design": design, "variance": variance, "block": block, "by": by}
    given |= {"sample": sample, "min_cells": min_cells, "progress": progress}
    return fit_types(data, group, contrast, Notes(), **given, **options)


def fit_types(
    data: "Data",
    group: Column | RObject | None,
    contrast: "GroupPair | ContrastSpec",
    notes: Notes,
    only: Container[str] | None = None,
    /,
    *,
    design: str | None = None,
    variance: str | Sequence[str] | None = None,
    block: str | None = None,
    by: str | None = None,
    sample: str | Sequence[str] | None = None,
    min_cells: int = MIN_CELLS,
    progress: bool = True,
    **options: Unpack[FitOptions],
) -> StratifiedResult:
    """`fit_by`, for `only` some types, and with notes that may be quiet."""
    check_count("min_cells", min_cells, 0)
    if isinstance(group, str) and group.lstrip().startswith("~") and design is None:
        group, design = None, group
    _check_one_kind(group, design, variance, block, options)
    terms = None if design is None else NamedTerms.of(design, block, variance, contrast)
    if options.get("weights") is None:
        options["weights"] = "voom"
    given: Keywords = dict(options)
    own = {name: given.pop(name) for name in ("method", "prior") if terms and name in given}
    of_data, of_method = split_options(given)
    samples, of_data = summed(data, plain(group), terms, (by, sample), of_data, progress, notes)
    dataset, levels = samples.dataset, None
    if not terms:
        known = levels_of(labels(dataset.samples[samples.group]))
        levels = find_contrast(two_levels(plain(contrast), samples.group), known)
        if samples.by is None and sample is None:
            check_one_type(dataset.samples, samples.group, samples.covariates)
    strata = strata_of(samples, levels, min_cells, of_data.wants_voom, notes)
    strata = strata if only is None else strata.only(only)
    if terms:
        shared = {
            name: getattr(of_method, name)
            for name in ("trend", "guard", "grid", "solver", "n_jobs")
        }
        of_model = ModelOptions(**shared, **own, progress=False)
        asked = contrast, of_method.lfc, of_method.alternative
        test, names = model_test(dataset, strata.usable, terms, asked, (of_data, of_model), notes)
        with jobs(of_method.n_jobs):
            outcome = each_type(dataset, strata, test, names, progress, notes)
        return replace(outcome, contrast=next((r.contrast for r in outcome.values()), names))
    assert levels

    def two_groups(used: Bools, own_notes: Notes) -> Result:
        sizes = [int((strata.groups[used] == level).sum()) for level in levels]
        if min(sizes) < 2:
            raise InputError(
                f"It has {sizes[0]} usable sample(s) in {levels[0]!r} and {sizes[1]} in "
                f"{levels[1]!r}, and each group needs at least 2."
            )
        subset = dataset.take_samples(np.flatnonzero(used))
        return run(subset, samples.group, levels, of_data, of_method, own_notes)

    with jobs(of_method.n_jobs):
        return each_type(dataset, strata, two_groups, levels, progress, notes)


def two_levels(contrast: object, column: str) -> object:
    """A contrast, without the column's name that PyDESeq2 puts first."""
    if isinstance(contrast, list | tuple) and len(contrast) == 3 and str(contrast[0]) == column:
        return contrast[1:]
    return contrast


def _check_one_kind(
    group: object, design: object, variance: object, block: object, options: Mapping[str, object]
) -> None:
    if (group is None) == (design is None):
        raise InputError(
            "Pass either `group=` with the condition's column, or `design=` with a formula."
        )
    if design is None and (variance is not None or block is not None):
        raise InputError("`variance=` and `block=` need `design=`, such as '~ condition'.")
    for name in ("pair", "covariates") if design is not None else ():
        if options.get(name) is not None:
            raise InputError(f"`{name}=` cannot go with `design=`. Put it in the formula.")


def summed(
    data: "Data",
    group: Column | None,
    terms: NamedTerms | None,
    units: tuple[str | None, str | Sequence[str] | None],
    options: DataOptions,
    progress: bool,
    notes: Notes,
) -> tuple[Samples, DataOptions]:
    """The samples of all types, and the options that are still to be applied to each type."""
    if not isinstance(options.weights, str):
        raise InputError('By cell type, `weights=` must be "voom", "voom_by_group" or "equal".')
    (by, sample), layer, as_counts = units, options.layer, options.wants_voom
    pair, covariates = plain(options.pair), plain_covariates(options.covariates)
    roles = Roles(group, by, pair, covariates)
    if terms:
        roles = replace(roles, terms=terms.columns, tested=terms.tested)
    source = from_rpy2(data, layer, True)
    samples = gather(source, roles, sample, layer, options.use_raw, as_counts, progress, notes)
    options = replace(
        options, layer=None, use_raw=False, pair=samples.pair, covariates=samples.covariates or None
    )
    if not as_counts:
        return samples, options
    dataset = samples.dataset
    check_could_be_counts(judge(dataset.values), dataset.layers, FOR_LOGS, Notes(quiet=True))
    offset, factors = plain_weights(options.offset), plain_weights(options.size_factors)
    dataset = with_offset(dataset, offset, factors, is_anndata(data), notes)
    return replace(samples, dataset=dataset), replace(options, offset=None, size_factors=None)
