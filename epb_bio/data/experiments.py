"""A SummarizedExperiment as an AnnData, be it of samples, of cells or muscat's pseudobulk."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.data.annotated import new_anndata, origin_entry
from epb_bio.data.bioconductor import RContainer
from epb_bio.data.dataset import as_floats, is_sparse

if TYPE_CHECKING:
    from anndata import AnnData


def container_to_anndata(container: RContainer) -> "AnnData":
    """The counts in X and every assay in a layer; or, for an assay per cell type, one long X."""
    if container.has_assay_for_each_type:
        return _stacked(container)
    notes = container.remarks()
    genes, samples, design = container.tables(notes)
    matrices = {
        name: matrix.values.T if is_sparse(matrix.values) else as_floats(matrix.values).T
        for name, matrix in container.renamed_assays().items()
        if name not in container.parts.get("partial", ())
    }
    chosen = container.choose(None, True)
    if chosen not in ("counts", "exprs") and len(matrices) > 1:
        notes.add(f"The values are those of assay {chosen!r}.", "reading")
    origin = origin_entry(container.parts["kind"], notes.lines, notes.warnings)
    adata = new_anndata(matrices[chosen], samples, genes, **origin)
    adata.layers.update(matrices)
    if design is not None:
        adata.obsm["design"] = design.set_axis(adata.obs_names)
    return adata


def _stacked(container: RContainer) -> "AnnData":
    """A row for each sample in each assay, with the assay's name in `obs["cell_type"]`."""
    assays, (genes, samples, _) = container.assays, container.tables(container.remarks())
    obs = pd.concat([samples.rename(columns={"cell_type": "cell_type.input"})] * len(assays))
    obs["sample_id" if "sample_id" not in obs else "sample_name"] = obs.index.astype(str)
    types = np.repeat(list(assays), len(samples))
    obs["cell_type"] = pd.Categorical(types, categories=list(assays))
    obs.index = pd.Index([f"{name}_{kind}" for name, kind in zip(obs.index, types, strict=True)])
    # muscat keeps, for each sample, its numbers of cells by type.
    cells = container.parts.get("n_cells")
    if cells and all(isinstance(counts, pd.Series) for counts in cells):
        by_sample = np.array([counts.reindex(list(assays)) for counts in cells], dtype=float)
        obs["n_cells"] = by_sample.ravel(order="F")
    values = np.vstack([as_floats(matrix.values).T for matrix in assays.values()])
    return new_anndata(values, obs, genes, by="cell_type", stacked=True)
