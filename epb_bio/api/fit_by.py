"""`fit_by`: the same test in every cell type."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from epb_bio.api.fit import run
from epb_bio.api.options import Data, DataOptions, FitOptions, MethodOptions, split_options
from epb_bio.cells.pooling import check_one_type
from epb_bio.cells.samples import Roles, Samples, gather
from epb_bio.core.arrays import Bools, Texts
from epb_bio.core.checks import check_count
from epb_bio.core.errors import InputError, listing, warn
from epb_bio.core.notes import Notes
from epb_bio.core.progress import track
from epb_bio.data.annotated import is_anndata
from epb_bio.data.dataset import Dataset
from epb_bio.data.kinds import judge
from epb_bio.data.matching import find_contrast, labels, levels_of, unit_labels
from epb_bio.data.offsets import with_offset
from epb_bio.data.types import Column, GroupPair, RObject
from epb_bio.data.values import FOR_LOGS, check_could_be_counts
from epb_bio.r.arguments import plain, plain_covariates, plain_weights
from epb_bio.r.session import from_rpy2
from epb_bio.results.stratified import ALL_CELLS, StratifiedResult


def fit_by(
    data: "Data",
    group: Column | RObject,
    contrast: GroupPair = None,
    *,
    by: str | None = None,
    sample: str | Sequence[str] | None = None,
    min_cells: int = 10,
    progress: bool = True,
    **options: Unpack[FitOptions],
) -> StratifiedResult:
    """Test between donors within every cell type. A type that cannot be tested is skipped.

    Parameters
    ----------
    data
        Cells, or a pseudobulk from `pseudobulk`, scanpy's `aggregate`, decoupler or muscat.
    group, contrast, **options
        As for `fit`, except that `weights` is "voom" by default.
    by
        The cell type's column. Our own pseudobulk and muscat's know theirs. Without one, all
        cells make a single type, "all".
    sample
        The donor's column, by which cells are summed. Conditions are never summed together.
    min_cells
        Within a type, drop the samples known to have fewer cells than this.
    progress
        Show a bar if the work is long.
    """
    check_count("min_cells", min_cells, 0)
    if options.get("weights") is None:
        options["weights"] = "voom"
    of_data, of_method = split_options(options)
    if not isinstance(of_data.weights, str):
        raise InputError('By cell type, `weights=` must be "voom", "voom_by_group" or "equal".')
    roles = Roles(plain(group), by, plain(of_data.pair), plain_covariates(of_data.covariates))
    notes, layer, as_counts = Notes(), of_data.layer, of_data.wants_voom
    samples = gather(
        from_rpy2(data, layer, True),
        roles,
        sample,
        layer,
        of_data.use_raw,
        as_counts,
        progress,
        notes,
    )
    of_data = replace(
        of_data, layer=None, use_raw=False, pair=samples.pair, covariates=samples.covariates or None
    )
    if of_data.wants_voom:
        check_could_be_counts(
            judge(samples.dataset.values), samples.dataset.layers, FOR_LOGS, Notes(quiet=True)
        )
        offset, factors = plain_weights(of_data.offset), plain_weights(of_data.size_factors)
        dataset = with_offset(samples.dataset, offset, factors, is_anndata(data), notes)
        samples, of_data = (
            replace(samples, dataset=dataset),
            replace(of_data, offset=None, size_factors=None),
        )
    groups = labels(samples.dataset.samples[samples.group])
    levels = find_contrast(plain(contrast), levels_of(groups))
    if samples.by is None and sample is None:
        check_one_type(samples.dataset.samples, samples.group, samples.covariates)
    return _fit_strata(samples, levels, of_data, of_method, min_cells, progress, notes)


def _fit_strata(
    samples: Samples,
    contrast: tuple[str, str],
    options: DataOptions,
    method: MethodOptions,
    min_cells: int,
    progress: bool,
    shared: Notes,
) -> StratifiedResult:
    dataset, by = samples.dataset, samples.by or "cell_type"
    table, faults = dataset.samples, _faults(samples, min_cells, options.wants_voom)
    groups = pd.Series(labels(table[samples.group]), dtype=object)
    types = pd.Series(
        unit_labels(table[by]) if samples.by else [ALL_CELLS] * len(table), dtype=object
    )
    if (unlabelled := groups.isna() | types.isna()).any():
        names = listing(table.index[unlabelled])
        shared.warn(f"Left out {unlabelled.sum():,} sample(s) with no group or cell type: {names}.")
    compared = (groups.isin(contrast) & ~unlabelled).to_numpy()
    about = {"sample": table.index, "group": groups, "reason": faults}
    dropped = pd.DataFrame({f"{by}.input" if by in about else by: types, **about})
    dropped = dropped[compared & (faults != "")].reset_index(drop=True)

    results, skipped, warnings = {}, {}, defaultdict(list)
    strata = levels_of(types)
    for name in track(strata, len(strata), "Testing cell types", progress):
        notes = Notes(quiet=True)
        for reason, rows in dropped[dropped.iloc[:, 0] == name].groupby("reason"):
            notes.add(f"Dropped for {reason}: {listing(rows['sample'])}.")
        losses = list(notes.lines)
        notes.adopt(shared.lines, shared.warnings)
        used = compared & (types == name).to_numpy() & (faults == "")
        try:
            subset = _subset(dataset, used, groups, contrast)
            results[name] = run(subset, samples.group, contrast, options, method, notes)
        except InputError as error:
            skipped[name] = " ".join([str(error), *losses])
        for message in notes.warnings:
            if name in results and message not in (*shared.warnings, *dataset.warnings):
                warnings[message].append(name)
    for message, names_warned in warnings.items():
        warn(f"In {listing(names_warned)}: {message}" if samples.by else message)
    if not results:
        warn("No cell type could be tested. For {!r}: {}".format(*next(iter(skipped.items()))))
    return StratifiedResult(by, contrast, results, skipped, dropped)


def _faults(samples: Samples, min_cells: int, as_counts: bool) -> Texts:
    """For each sample, why it cannot be used, or nothing."""
    faults = np.full(len(samples.dataset.samples), "", dtype=object)
    faults[samples.n_cells < min_cells] = f"fewer than {min_cells} cells"
    if as_counts:
        totals = samples.dataset.values.sum(axis=0)
        faults[totals == 0] = "no counts"
        faults[~np.isfinite(totals)] = "missing counts"
    return faults


def _subset(dataset: Dataset, used: Bools, groups: pd.Series, contrast: tuple[str, str]) -> Dataset:
    sizes = [int((groups[used] == level).sum()) for level in contrast]
    if min(sizes) < 2:
        raise InputError(
            f"It has {sizes[0]} usable sample(s) in {contrast[0]!r} and {sizes[1]} in "
            f"{contrast[1]!r}, and each group needs at least 2."
        )
    return dataset.take_samples(np.flatnonzero(used))
