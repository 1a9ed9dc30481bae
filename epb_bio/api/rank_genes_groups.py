"""`rank_genes_groups`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from epb_bio.api.fit_by import fit_by
from epb_bio.api.options import FitOptions
from epb_bio.cells.scanpy_layout import scanpy_layout
from epb_bio.core.errors import InputError
from epb_bio.data.annotated import check_writable, is_anndata
from epb_bio.data.types import GroupPair
from epb_bio.results.stratified import ALL_CELLS, StratifiedResult

if TYPE_CHECKING:
    from anndata import AnnData


def rank_genes_groups(
    adata: "AnnData",
    groupby: str,
    contrast: GroupPair = None,
    *,
    sample: str | Sequence[str] | None = None,
    by: str | None = None,
    key_added: str | None = None,
    **options: Unpack[FitOptions],
) -> StratifiedResult:
    """Run `fit_by`, and write its results to `adata.uns` in scanpy's layout.

    There is one scanpy group for each tested cell type or, without `by`, one named after the
    contrast's first level. The score is `z`. scanpy's plots cannot draw NaN, so an untested gene
    has score 0, logFC 0 and p-value 1; the extra field `status` tells those from tested ones.
    As with scanpy's own `groups=`, a dot plot with `values_to_plot` needs an AnnData that holds
    only the groups with results.

    Parameters
    ----------
    groupby
        The condition's column in `obs`.
    contrast, sample, by, **options
        As for `fit_by`, whose result is returned.
    key_added
        The key in `adata.uns`; "rank_genes_groups" by default.
    """
    if not (is_anndata(adata) and isinstance(groupby, str)):
        raise InputError(
            "This needs an AnnData and a column of its obs. Otherwise use `epb.fit_by`."
        )
    check_writable(adata)
    outcome = fit_by(adata, groupby, contrast, sample=sample, by=by, **options)
    if not outcome.results:
        raise InputError(f"Nothing could be tested, so nothing was written.\n{outcome}")
    use_raw, layer = bool(options.get("use_raw")), options.get("layer")
    layer = layer or ("sum" if not use_raw and adata.X is None else None)
    pooled = by is None and list(outcome.results) == [ALL_CELLS]
    adata.uns[key_added or "rank_genes_groups"] = scanpy_layout(
        outcome, groupby if pooled else None, layer, use_raw
    )
    return outcome
