"""scanpy's question: each of several groups against a reference, or against the rest."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.cells.aggregation import cells_in_rows
from epb_bio.cells.samples import MOST_SAMPLES, Samples, needs_donors
from epb_bio.cells.scanpy_arguments import chosen_groups, in_scanpys_order
from epb_bio.cells.sides import REST, Sides
from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError, warn
from epb_bio.core.linear.methods import MODEL_METHODS
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import ORIGIN_KEY, in_memory, to_anndata
from epb_bio.data.matching import labels, levels_of, unit_labels
from epb_bio.pipeline.by_cell_type import (
    MIN_CELLS,
    CellTypeOptions,
    NamedTerms,
    analyse_cell_types,
    sum_by_donor,
)
from epb_bio.pipeline.options import DataOptions, take_fields
from epb_bio.results.result import Result
from epb_bio.results.stratified import ALL_CELLS, StratifiedResult

if TYPE_CHECKING:
    from anndata import AnnData

_OF_DATA = ("weights", "layer", "use_raw", "covariates", "pair", "offset", "size_factors")


def each_group(
    adata: "AnnData", groupby: str, groups: object, reference: object, options: Keywords
) -> tuple[StratifiedResult, dict[str, Sides]]:
    """The cells are summed once. Results are named as scanpy's groups will be."""
    options, notes = {"weights": "voom"} | options, Notes()
    cells = take_fields(CellTypeOptions, dict(options))
    obs = in_memory(adata.obs)
    if "sample" not in options and len(obs) > MOST_SAMPLES and cells_in_rows(adata, obs) is None:
        raise needs_donors(obs)
    terms = NamedTerms.of(cells, groupby)
    of_data = DataOptions(**{name: options.pop(name) for name in _OF_DATA if name in options})
    samples, of_data = sum_by_donor(adata, groupby, terms, cells, of_data, notes)
    by = None if samples.by == groupby else samples.by
    sample_groups = pd.Series(labels(samples.dataset.samples[groupby]), dtype=object)
    levels = in_scanpys_order(samples.dataset.samples[groupby])
    wanted, reference = chosen_groups(groups, reference, levels)
    options |= {"by": by, "sample": list(samples.keys) or None, "weights": of_data.weights}
    options |= {"covariates": of_data.covariates, "pair": of_data.pair}
    samples = replace(samples, dataset=samples.dataset.noted(notes), by=by)
    results, skipped, dropped, sides, errors = {}, {}, [], {}, []
    for level in wanted:
        merged = sample_groups
        if reference not in levels:
            merged = merged.where((merged == level) | merged.isna(), REST)
        outcomes: dict[str, Result | str] = dict.fromkeys(levels_of(_kinds(samples)), "")
        for kinds, test in _tests(samples, merged, (level, reference), options):
            try:
                part = test()
            except InputError as error:  # Such as a cluster whose sums are all too small.
                errors.append(error)
                outcomes |= dict.fromkeys(kinds, str(error))
            else:
                outcomes |= {**part.results, **part.skipped}
                dropped.append(part.dropped)
        for kind, made in outcomes.items():
            name = level if by is None else kind if len(wanted) == 1 else f"{kind}: {level}"
            if isinstance(made, str):
                skipped[name] = made
            else:
                results[name] = made
                sides[name] = Sides(groupby, level, reference, *((by, kind) if by else ()))
    if not dropped:
        raise errors[0] if errors else InputError(f"No sample has a value for {by!r}.")
    contrast = (wanted[0] if len(wanted) == 1 else "each group", reference)
    lost = pd.concat(dropped, ignore_index=True).drop_duplicates(ignore_index=True)
    outcome = StratifiedResult(by or groupby, contrast, results, skipped, lost)
    for message in outcome.warnings:
        if message not in samples.dataset.warnings:
            warn(message)
    return outcome, sides


def _kinds(samples: Samples) -> list[str | None]:
    table = samples.dataset.samples
    return unit_labels(table[samples.by]) if samples.by else [ALL_CELLS] * len(table)


def _tests(
    samples: Samples, groups: pd.Series, levels: tuple[str, str], options: Keywords
) -> Iterator[tuple[list[str], Callable[[], StratifiedResult]]]:
    """For one group: the types that are tested alike, and their test."""
    table = samples.dataset.samples.assign(**{samples.group: groups.array})
    adata = to_anndata(replace(samples.dataset, samples=table))
    if samples.keys:
        adata.uns[ORIGIN_KEY]["sample"] = samples.keys[0]
    ways = dict.fromkeys(levels_of(_kinds(samples)), "as given")
    if samples.keys and "design" not in options and options["pair"] is None:
        # A donor's cells on the two sides are not independent.
        has_models = options.get("method", "dvepb") in MODEL_METHODS
        for kind, share in _paired_shares(samples, groups, levels, options).items():
            if share > 0:
                ways[kind] = "blocks" if share < 0.5 and has_models else "pairs"
    for way in dict.fromkeys(ways.values()):
        kinds, notes = [kind for kind in ways if ways[kind] == way], Notes(quiet=True)
        if "design" in options:
            triple = samples.group, *levels
            yield kinds, partial(analyse_cell_types, adata, None, triple, options, notes, kinds)
        elif way == "blocks":
            yield kinds, partial(_with_blocks, adata, samples, levels, kinds, options)
        else:
            given: Keywords = options | ({"pair": samples.keys[0]} if way == "pairs" else {})
            yield (
                kinds,
                partial(analyse_cell_types, adata, samples.group, levels, given, notes, kinds),
            )


def _paired_shares(
    samples: Samples, groups: pd.Series, levels: tuple[str, str], options: Keywords
) -> dict[str, float]:
    """In each type, the share of the donors with a usable sample who have one on both sides."""
    table, donor = samples.dataset.samples, samples.keys[0]
    keys = {f"key{k}": labels(table[key]) for k, key in enumerate(samples.keys)}
    rows = pd.DataFrame({"kind": _kinds(samples), "side": groups.array, **keys})
    rows["cells"] = np.nan_to_num(samples.n_cells, nan=np.inf)
    sums = rows[rows["side"].isin(levels)].groupby(["kind", "side", *keys], as_index=False).sum()
    usable = sums[sums["cells"] >= max(options.get("min_cells", MIN_CELLS), 1)]
    on_both = usable.groupby(["kind", "key0"])["side"].nunique() == 2
    if on_both.any() and usable.duplicated(["kind", "side", "key0"]).any():
        raise InputError(
            f"`sample=` gives a {donor} several samples on one side, so they cannot be paired. "
            f"Pass `sample={donor!r}` to sum them, or say how they are related in `design=`."
        )
    return {str(kind): share for kind, share in on_both.groupby("kind").mean().items()}


def _with_blocks(
    adata: "AnnData", samples: Samples, levels: tuple[str, str], kinds: list[str], options: Keywords
) -> StratifiedResult:
    """Where few donors are on both sides. The formula gets names of our own, never the user's."""
    columns = {f"covariate_{k + 1}_": name for k, name in enumerate(samples.covariates)}
    columns["group_"] = samples.group
    adata = adata[adata.obs[samples.group].isin(levels).to_numpy()].copy()
    adata.obs = adata.obs.assign(**{alias: adata.obs[name] for alias, name in columns.items()})
    model: Keywords = {
        "design": f"~ {' + '.join(columns)}",
        "block": samples.keys[0],
        "covariates": None,
    }
    return analyse_cell_types(
        adata, None, ("group_", *levels), options | model, Notes(quiet=True), kinds
    )
