"""`rank_genes_groups`: results where scanpy's getters and plots look for them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epb_bio.api.fit_by import fit_by
from epb_bio.core.errors import InputError
from epb_bio.data.annotated import check_writable, is_anndata
from epb_bio.results.stratified import ALL_CELLS, StratifiedResult
from epb_bio.results.table import TESTED

if TYPE_CHECKING:
    from anndata import AnnData

# scanpy's fields, with our column for each and its value for a gene that was not tested.
_FIELDS = {
    "scores": ("z", 0.0),
    "logfoldchanges": ("logFC", 0.0),
    "pvals": ("P.Value", 1.0),
    "pvals_adj": ("adj.P.Val", 1.0),
}


def rank_genes_groups(
    adata: "AnnData",
    groupby: str,
    contrast: Sequence[object] | None = None,
    *,
    sample: str | Sequence[str] | None = None,
    by: str | None = None,
    key_added: str | None = None,
    **options: Any,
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
    pooled = by is None and list(outcome.results) == [ALL_CELLS]
    tables = {
        outcome.contrast[0] if pooled else name: _ranked(result.table)
        for name, result in outcome.results.items()
    }
    use_raw, layer = bool(options.get("use_raw")), options.get("layer")
    params = {
        "groupby": groupby if pooled else outcome.by,
        "reference": outcome.contrast[1],
        "method": options.get("method", "dvepb"),
        "use_raw": use_raw,
        "layer": layer or ("sum" if not use_raw and adata.X is None else None),
        "corr_method": "benjamini-hochberg",
        "contrast": list(outcome.contrast),
    }
    records = {
        field: np.rec.fromarrays(
            [table[field].to_numpy() for table in tables.values()],
            dtype=[(name, float if field in _FIELDS else object) for name in tables],
        )
        for field in ("names", *_FIELDS, "status")
    }
    adata.uns[key_added or "rank_genes_groups"] = {"params": params, **records}
    return outcome


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    tested = (table["status"] == TESTED).to_numpy()
    fields = {
        field: np.where(tested, table[name], blank) for field, (name, blank) in _FIELDS.items()
    }
    ranked = pd.DataFrame({"names": table.index, **fields, "status": table["status"].to_numpy()})
    return ranked.sort_values("scores", ascending=False, kind="stable")
