"""`rank_genes_groups`, and the filter of what it stores."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from epb_bio.api.fit_by import fit_by
from epb_bio.api.store import check_key
from epb_bio.cells.scanpy_arguments import CORRECTIONS, gene_mask, is_all, without_scanpys_own
from epb_bio.cells.scanpy_layout import Ranking, scanpy_layout
from epb_bio.cells.sides import REST, Sides, find_genes, fractions, stored_sides, stored_source
from epb_bio.core.arrays import Bools
from epb_bio.core.checks import Keywords, check_choice, check_count, check_flag, check_number
from epb_bio.core.errors import InputError, listing, warn
from epb_bio.core.notes import Note
from epb_bio.data.annotated import check_writable, in_memory, is_anndata
from epb_bio.data.matching import find_contrast, labels, levels_of, named_column
from epb_bio.data.types import GroupPair
from epb_bio.pipeline.by_cell_type import two_levels
from epb_bio.pipeline.each_group import each_group
from epb_bio.pipeline.options import CellOptions
from epb_bio.results.stratified import ALL_CELLS, StratifiedResult

if TYPE_CHECKING:
    from anndata import AnnData


def rank_genes_groups(
    adata: AnnData,
    groupby: str,
    contrast: GroupPair = None,
    *,
    sample: str | Sequence[str] | None = None,
    by: str | None = None,
    key_added: str | None = None,
    groups: str | Iterable[str] = "all",
    reference: str = REST,
    n_genes: int | None = None,
    rankby_abs: bool = False,
    pts: bool = False,
    mask_var: str | Bools | None = None,
    mask: str | Bools | None = None,
    corr_method: str = "benjamini-hochberg",
    copy: bool = False,
    **options: Unpack[CellOptions],
) -> StratifiedResult | AnnData:
    """Test groups of cells between donors, and store the results as scanpy's function does.

    The score is `z`. scanpy's plots cannot draw NaN, so an untested gene has score 0, logFC 0 and
    p-value 1; the extra field `status` tells those from tested ones. As with scanpy's own
    `groups=`, a dot plot with `values_to_plot` needs an AnnData that holds only the groups with
    results.

    Parameters
    ----------
    adata : AnnData
        Cells or a pseudobulk, with raw counts in X or in a layer.
    groupby : str
        The column of `obs` with the conditions or the clusters.
    groups, reference : str or list of str, and str, default "all" and "rest"
        As in scanpy: the groups to test, each against one group or against "rest". Donors who have
        cells on both sides are taken as pairs, or as random blocks if fewer than half do. That
        is settled in each type, among the sums of at least `min_cells` cells.
    contrast : tuple, optional
        In place of those: two groups, tested exactly as `fit_by` tests them, so with no pairs
        unless `pair=` or `design=` asks for them.
    **options
        As for `fit_by`, such as `layer` and `design`.

    Options for the cells
    ---------------------
    sample : str or list of str, optional
        The donor's column. Cells need it, since they are not replicates.
    by : str, optional
        Test within each cell type. The types are then scanpy's groups; with several `groups`, those
        are named "type: group".

    Options for storing
    -------------------
    key_added : str, optional
        The key in `adata.uns`; "rank_genes_groups" by default.
    n_genes, rankby_abs : int and bool, default None and False
        Store only this many genes of each group; and rank by the size of the score. Otherwise the
        highest score comes first, or the lowest under `alternative="less"`.
    pts : bool, default False
        Also store the share of cells that have each gene, as `pts` and `pts_rest`. With `by`, those
        are the two sides within each type.
    mask_var, mask : str or array of bool, optional
        Store only these genes, and adjust the p-values among them. The normalisation and the prior
        still use all genes. scanpy has had both names.
    corr_method : str, default "benjamini-hochberg"
        "benjamini-hochberg" or "bonferroni", for the stored p-values.
    copy : bool, default False
        Store in a copy, and return that in place of the results.

    Returns
    -------
    StratifiedResult or AnnData
        Each stored group's whole `Result`; or, with `copy`, the copy.

    Examples
    --------
    >>> import epb_bio as epb
    >>> import anndata, numpy as np
    >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
    >>> cells = anndata.AnnData(simulated)
    >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
    >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
    >>> found = epb.rank_genes_groups(cells, "group", ("KO", "WT"), sample="donor")
    >>> cells.uns["rank_genes_groups"]["names"].dtype.names
    ('KO',)
    """
    if not (is_anndata(adata) and isinstance(groupby, str)):
        raise InputError(
            "This needs an AnnData and a column of its obs. Otherwise use `epb.fit_by`."
        )
    if "samples" in options:
        raise InputError("scanpy reads the groups from the cells. Put `samples=` in `adata.obs`.")
    check_writable(adata)
    key_added = key_added or "rank_genes_groups"
    check_key("key_added", key_added, adata)
    for name, flag in {"rankby_abs": rankby_abs, "pts": pts, "copy": copy}.items():
        check_flag(name, flag)
    if copy and adata.isbacked:
        raise InputError("A backed AnnData cannot be copied in memory. Leave out `copy=`.")
    check_choice("corr_method", corr_method, tuple(CORRECTIONS))
    check_count("n_genes", 1 if n_genes is None else n_genes, 1)
    given: Keywords = without_scanpys_own({"sample": sample, "by": by, **options})
    use_raw, layer = bool(given.get("use_raw")), given.get("layer")
    genes = in_memory(adata.raw.var if use_raw and adata.raw is not None else adata.var)
    flags = gene_mask(mask if mask_var is None else mask_var, genes)
    if contrast is None:
        outcome, sides = each_group(adata, groupby, groups, reference, given)
    elif reference != REST or not is_all(groups):
        raise InputError("Pass either `contrast=`, or `groups=` and `reference=`.")
    else:
        outcome, sides = _one_contrast(adata, groupby, contrast, given)
    if not outcome.results:
        raise InputError(f"Nothing could be tested, so nothing was written.\n{outcome}")
    if outcome.skipped:
        name, reason = next(iter(outcome.skipped.items()))
        warn(
            Note(
                f"{listing(outcome.skipped)} could not be tested, and so is not among the stored "
                f"groups. For {name!r}: {reason}",
                "left_out",
            )
        )
    layer = layer or ("sum" if not use_raw and adata.X is None else None)
    entry = scanpy_layout(
        dict(zip(sides, outcome.values(), strict=True)),
        sides,
        Ranking(flags, n_genes, rankby_abs, corr_method),
        {"use_raw": use_raw, "layer": layer},
    )
    if pts:
        entry |= _shares(adata, sides, flags, layer, use_raw)
    _warn_of_readers(adata, next(iter(sides.values())))
    adata = adata.copy() if copy else adata
    adata.uns[key_added] = entry
    return adata if copy else outcome


def _one_contrast(
    adata: AnnData, groupby: str, contrast: GroupPair, options: Keywords
) -> tuple[StratifiedResult, dict[str, Sides]]:
    if "design" in options:
        known = levels_of(labels(named_column(in_memory(adata.obs), groupby, "groupby").unique()))
        level, reference = find_contrast(two_levels(contrast, groupby), known)
        return each_group(adata, groupby, [level], reference, options)
    outcome = fit_by(adata, groupby, contrast, **options)
    sides = Sides(groupby, *outcome.contrast)
    if "by" not in options and list(outcome) == [ALL_CELLS]:
        return outcome, {sides.level: sides}
    return outcome, {name: sides._replace(by=outcome.by, kind=name) for name in outcome}


def _shares(
    adata: AnnData, sides: dict[str, Sides], flags: Bools, layer: str | None, use_raw: bool
) -> dict[str, pd.DataFrame]:
    inside, outside = (table[flags] for table in fractions(adata, sides, layer, use_raw))
    first = next(iter(sides.values()))
    if first.by or first.reference == REST:
        return {"pts": inside, "pts_rest": outside}
    return {"pts": inside.assign(**{first.reference: outside.iloc[:, 0].to_numpy()})}


def _warn_of_readers(adata: AnnData, sides: Sides) -> None:
    """Two of scanpy's readers go back to the cells, and cannot be told which were compared."""
    if sides.by:
        warn(
            Note(
                "scanpy's filter_rank_genes_groups and rank_genes_groups_violin would compare each "
                f"{sides.by} with the others, which is not what was tested. Use "
                "`epb.filter_rank_genes_groups` and `epb.pl.rank_genes_groups_violin`. To see both "
                "sides in its dot, matrix, heat map and stacked violin plots, pass "
                f"`groupby={[sides.by, sides.condition]!r}`.",
                "scanpy",
            )
        )
        return
    levels = levels_of(labels(in_memory(adata.obs)[sides.condition].unique()))
    if len(levels) > 2 and sides.reference == REST and REST in levels:
        warn(
            Note(
                "scanpy's filter_rank_genes_groups and rank_genes_groups_violin would take the "
                'group "rest" for all other groups. Rename it, or use our functions of the same '
                "names.",
                "scanpy",
            )
        )
    elif len(levels) > 2 and sides.reference != REST:
        warn(
            Note(
                "scanpy's filter_rank_genes_groups would compare each group with all others, and "
                f"not with {sides.reference!r}. Use `epb.filter_rank_genes_groups`.",
                "scanpy",
            )
        )


def filter_rank_genes_groups(
    adata: AnnData,
    *,
    key: str | None = None,
    groupby: str | None = None,
    layer: str | None = None,
    use_raw: bool | None = None,
    key_added: str = "rank_genes_groups_filtered",
    min_in_group_fraction: float = 0.25,
    min_fold_change: float = 1.0,
    max_out_group_fraction: float = 0.5,
    compare_abs: bool = False,
) -> None:
    """scanpy's filter, on the comparison that `rank_genes_groups` made. A dropped name is NaN.

    As with scanpy's filter, anndata cannot write such names: delete `uns[key_added]` before saving.

    Parameters
    ----------
    adata : AnnData
        The cells, with the stored results.
    key, key_added : str, default None and "rank_genes_groups_filtered"
        Where in `adata.uns` the results are, "rank_genes_groups" by default; and where the
        filtered ones go.
    groupby : str, optional
        If given, it must be a column that was tested, since the comparison is fixed.
    layer, use_raw : str and bool, optional
        The matrix that shows which cells have a gene; by default the one that was tested.
    min_in_group_fraction, max_out_group_fraction : float, default 0.25 and 0.5
        Keep genes that more than this share of the group's cells have, and less than that share of
        the reference's. With `by`, both are within the cell type.
    min_fold_change, compare_abs : float and bool, default 1.0 and False
        Keep genes whose logFC, or its size, is above this.

    Returns
    -------
    None
        The filtered results are in `adata.uns[key_added]`.

    Examples
    --------
    >>> import epb_bio as epb
    >>> import anndata, numpy as np
    >>> simulated = np.random.default_rng(0).poisson(np.geomspace(1, 50, 100), (240, 100))
    >>> cells = anndata.AnnData(simulated)
    >>> cells.obs["donor"] = np.repeat(list("abcdef"), 40)
    >>> cells.obs["group"] = np.repeat(["KO", "WT"], 120)
    >>> found = epb.rank_genes_groups(cells, "group", ("KO", "WT"), sample="donor")
    >>> epb.filter_rank_genes_groups(cells, min_fold_change=0.5)
    >>> "rank_genes_groups_filtered" in cells.uns
    True
    """
    check_writable(adata)
    check_number("min_in_group_fraction", min_in_group_fraction, -np.inf)
    check_number("max_out_group_fraction", max_out_group_fraction, -np.inf)
    check_number("min_fold_change", min_fold_change, -np.inf)
    check_flag("compare_abs", compare_abs)
    check_key("key_added", key_added, adata)
    entry, sides = stored_sides(adata, key or "rank_genes_groups")
    first = next(iter(sides.values()))
    if groupby not in (None, first.condition, first.by):
        raise InputError(
            f"The stored results compare cells by {first.condition!r}, not by {groupby!r}. Leave "
            "out `groupby=`."
        )
    inside, outside = fractions(adata, sides, *stored_source(entry, layer, use_raw))
    names, change = (pd.DataFrame(entry[field]) for field in ("names", "logfoldchanges"))
    for group in sides:
        is_usual = inside[group] > min_in_group_fraction
        is_usual &= outside[group] < max_out_group_fraction
        is_large = (change[group].abs() if compare_abs else change[group]) > min_fold_change
        listed = pd.Index(names[group].dropna())
        usual = listed[is_usual.to_numpy()[find_genes(listed, inside.index)]]
        keep = names[group].isin(usual) & is_large
        names[group] = names[group].astype(object).where(keep, np.nan)
    adata.uns[key_added] = {**entry, "names": names.to_records(index=False)}
