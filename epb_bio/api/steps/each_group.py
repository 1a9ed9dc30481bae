"""scanpy's question: each of several groups against a reference, or against the rest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.api.fit_by import fit_by, summed
from epb_bio.api.options import DataOptions
from epb_bio.api.steps.strata_model import NamedTerms
from epb_bio.cells.aggregation import cells_in_rows
from epb_bio.cells.samples import Samples
from epb_bio.cells.sides import REST, Sides
from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import in_memory, to_anndata
from epb_bio.data.matching import find_level, labels, levels_of
from epb_bio.results.stratified import StratifiedResult

if TYPE_CHECKING:
    from anndata import AnnData

_MOST_SAMPLES = 100
_OF_DATA = ("weights", "layer", "use_raw", "covariates", "pair", "offset", "size_factors")


def each_group(
    adata: "AnnData", groupby: str, groups: str | Sequence[str], reference: str, options: Keywords
) -> tuple[StratifiedResult, dict[str, Sides]]:
    """The cells are summed once. Results are named as scanpy's groups will be."""
    options, notes = {"weights": "voom"} | options, Notes()
    obs = in_memory(adata.obs)
    if "sample" not in options and len(obs) > _MOST_SAMPLES and cells_in_rows(adata, obs) is None:
        raise InputError(
            "Cells are not replicates, so the test must know whose they are. Pass `sample=` with "
            f"the column of donors, among {listing(obs.select_dtypes(exclude='number'))}. "
            "If each row is a sample of its own, name two groups as `contrast=`."
        )
    terms = None
    if "design" in options:
        terms = NamedTerms.of(options["design"], options.get("block"), options.get("variance"))
    of_data = DataOptions(**{name: options.pop(name) for name in _OF_DATA if name in options})
    units, progress = (
        (options.pop("by", None), options.pop("sample", None)),
        options.get("progress", True),
    )
    samples, of_data = summed(adata, groupby, terms, units, of_data, progress, notes)
    by = None if samples.by == groupby else samples.by
    own = pd.Series(labels(samples.dataset.samples[groupby]), dtype=object)
    levels = levels_of(own)
    reference = reference if reference == REST else find_level(reference, levels)
    wanted = (
        levels if isinstance(groups, str) and groups == "all" else np.atleast_1d(groups).tolist()
    )
    wanted = [g for g in dict.fromkeys(find_level(g, levels) for g in wanted) if g != reference]
    if not wanted:
        raise InputError(f"`groups=` has no group but the reference, {reference!r}. Name another.")
    options |= {"by": by, "sample": list(samples.keys) or None, "weights": of_data.weights}
    options |= {"covariates": of_data.covariates, "pair": of_data.pair}
    results, skipped, dropped, sides = {}, {}, [], {}
    for level in wanted:
        merged = own.where((own == level) | own.isna(), REST) if reference not in levels else own
        outcome = _one_group(samples, merged, (level, reference), options, notes)
        for kind in (*outcome.results, *outcome.skipped):
            name = level if by is None else kind if len(wanted) == 1 else f"{kind}: {level}"
            if kind in outcome.skipped:
                skipped[name] = outcome.skipped[kind]
            else:
                results[name] = outcome[kind]
                sides[name] = Sides(groupby, level, reference, *((by, kind) if by else ()))
        dropped.append(outcome.dropped)
    contrast = (wanted[0] if len(wanted) == 1 else "each group", reference)
    lost = pd.concat(dropped, ignore_index=True).drop_duplicates(ignore_index=True)
    return StratifiedResult(by or groupby, contrast, results, skipped, lost), sides


def _one_group(
    samples: Samples, groups: pd.Series, levels: tuple[str, str], options: Keywords, notes: Notes
) -> StratifiedResult:
    table, keys = (
        samples.dataset.samples.assign(**{samples.group: groups.array}),
        list(samples.keys),
    )
    adata = to_anndata(replace(samples.dataset, samples=table).noted(notes))
    if keys:
        adata.uns["epb_bio"]["sample"] = keys[0]
    if "design" in options:
        return fit_by(adata, contrast=(samples.group, *levels), **options)
    if keys and options["pair"] is None:
        # A donor's cells on the two sides are not independent.
        has = table[groups.isin(levels).to_numpy()].groupby(keys[0], observed=True)[samples.group]
        on_both = has.nunique() == 2
        if on_both.mean() >= 0.5:
            options = options | {"pair": keys[0]}
        elif on_both.any():
            return _with_blocks(adata, samples, levels, options)
    return fit_by(adata, samples.group, levels, **options)


def _with_blocks(
    adata: "AnnData", samples: Samples, levels: tuple[str, str], options: Keywords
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
    return fit_by(adata, contrast=("group_", *levels), **options | model)
