"""The public data sets."""

from __future__ import annotations

import hashlib
import io
import lzma
import os
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.errors import InputError
from epb_bio.data.annotated import new_anndata
from epb_bio.data.dataset import blank_table
from epb_bio.data.experiments import container_to_anndata
from epb_bio.io.readers.rds import parse_rds, parse_workspace

if TYPE_CHECKING:
    from anndata import AnnData

_GITHUB = "https://raw.githubusercontent.com"
_PBMC = f"{_GITHUB}/YOU-k/voomByGroup/38c8abfba1d329dcef9d099bc0351f8f293ac307/example/data/"
_LEMUR = f"{_GITHUB}/const-ae/lemur/0e62bc1287b17deec678f7db435ec09098a475f2/data/"
# Each file's folder, and its SHA-256.
_FILES = {
    "counts.rds": (_PBMC, "5b6f8006e23a5d2c23fb55b4c0c1ee679f66f174b9e9c37657a58550092adcc2"),
    "group_id.rds": (_PBMC, "ca305749a5db16f4835f25a106ef66764b1090fd1c275e350931a50a4248822e"),
    "glioblastoma_example_data.rda": (
        _LEMUR,
        "4e56d9cff16fb6750dd0054a0f7f05a7429c612906dc610c8dd44cb3e60de37e",
    ),
}


def leukemia() -> AnnData:
    """Microarrays of acute lymphoblastic leukemia: 10 "ALL1/AF4" and 5 "E2A/PBX1" samples.

    Log2 expression of 12,625 probes, from Chiaretti et al. (2004) by way of the Bioconductor
    package ALL (Artistic-2.0). It ships with epb_bio.

    Returns
    -------
    AnnData
        Samples × probes, with `obs["group"]`.

    Examples
    --------
    >>> import epb_bio as epb
    >>> epb.datasets.leukemia().shape
    (15, 12625)
    """
    text = lzma.decompress((resources.files(__package__) / "leukemia.csv.xz").read_bytes())
    # Read as text, since pandas' own parser may miss a number's last digit.
    table = pd.read_csv(io.BytesIO(text), index_col=0, dtype=object)
    groups, values = table.iloc[0], table.iloc[1:].astype(float)
    samples = pd.DataFrame({"group": pd.Categorical(groups)}, values.columns)
    return new_anndata(values.to_numpy().T.copy(), samples, values.iloc[:, :0])


def pbmc_covid() -> AnnData:
    """Pseudobulk counts of CD56dim CD16+ NK cells: 12,926 genes in 15 samples.

    The groups are "Moderate" and "Asymptomatic" COVID-19, and healthy controls ("HC"). The data
    is from Zhao et al. (2021), as published by You et al. (2023) at github.com/YOU-k/voomByGroup
    (MIT). It is downloaded once (350 kB), unless the folder named by the environment variable
    EPB_BIO_DATA holds counts.rds and group_id.rds.

    Returns
    -------
    AnnData
        Samples × genes, with `obs["group"]`.

    Examples
    --------
    >>> import epb_bio as epb
    >>> epb.datasets.pbmc_covid().shape
    (15, 12926)
    """
    counts, groups = (parse_rds(_fetch(name)) for name in ("counts.rds", "group_id.rds"))
    samples = pd.DataFrame({"group": pd.Categorical(groups)}, counts.columns)
    genes = blank_table(len(counts.rows), counts.rows)
    return new_anndata(np.array(counts.values.T, dtype=np.int64), samples, genes)


def glioblastoma() -> AnnData:
    """Raw counts of 300 genes in 5,000 cells, from slices of five patients' tumours.

    Each patient (`obs["patient_id"]`) has a slice treated with "panobinostat" and one that is
    "ctrl" (`obs["condition"]`). The genes are named by their symbols. The data is from Zhao et al.
    (2021; Genome Medicine 13:82), as published at github.com/const-ae/lemur (MIT). It is downloaded
    once (2.7 MB), unless the folder named by the environment variable EPB_BIO_DATA holds
    glioblastoma_example_data.rda.

    Returns
    -------
    AnnData
        Cells × genes, as a sparse matrix.

    Examples
    --------
    >>> import epb_bio as epb
    >>> epb.datasets.glioblastoma().shape
    (5000, 300)
    """
    (container,) = parse_workspace(_fetch("glioblastoma_example_data.rda")).values()
    cells = container_to_anndata(container)
    obs = cells.obs[["patient_id", "condition"]].astype("category")
    genes = cells.var.rename_axis("gene_id").reset_index(drop="gene_id" in cells.var)
    genes = genes.set_index("symbol").rename_axis(None)
    return new_anndata(sparse.csr_matrix(cells.X, dtype=np.float32), obs, genes)


def _fetch(name: str) -> bytes:
    (url, digest), folder = _FILES[name], os.environ.get("EPB_BIO_DATA")
    if folder and (path := Path(folder, name)).is_file():
        data = path.read_bytes()
        if hashlib.sha256(data).hexdigest() != digest:
            raise InputError(f"{path} is not the published file. Replace it with {url}{name}")
        return data
    import pooch

    try:
        registry = {name: f"sha256:{digest}"}
        store = pooch.create(pooch.os_cache("epb_bio"), url, registry=registry, retry_if_failed=2)
        cached = store.fetch(name)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download {url}{name} intact ({error}). Fetch it by other means, "
            "and set EPB_BIO_DATA to its folder."
        ) from error
    return Path(cached).read_bytes()
