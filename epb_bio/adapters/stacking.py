"""muscat's pseudobulk, which has an assay for each cell type, as one long AnnData."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.adapters.annotated import new_anndata
from epb_bio.adapters.dataset import as_floats
from epb_bio.adapters.r.objects import RContainer

if TYPE_CHECKING:
    from anndata import AnnData


def stack_assays(container: RContainer) -> "AnnData":
    """A row for each sample in each assay, with the assay's name in `obs["cell_type"]`."""
    assays, (genes, samples) = container.assays, container.tables()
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
