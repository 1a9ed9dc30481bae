"""The public data sets of the paper's analyses."""

import hashlib
import io
import lzma
import os
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError
from epb_bio.data.annotated import new_anndata
from epb_bio.data.dataset import blank_table
from epb_bio.io.readers.rds import parse_rds

if TYPE_CHECKING:
    from anndata import AnnData

_PBMC_URL = (
    "https://raw.githubusercontent.com/YOU-k/voomByGroup/"
    "38c8abfba1d329dcef9d099bc0351f8f293ac307/example/data/"
)
_PBMC_SHA256 = {
    "counts.rds": "5b6f8006e23a5d2c23fb55b4c0c1ee679f66f174b9e9c37657a58550092adcc2",
    "group_id.rds": "ca305749a5db16f4835f25a106ef66764b1090fd1c275e350931a50a4248822e",
}


def leukemia() -> "AnnData":
    """Microarrays of acute lymphoblastic leukemia: 10 "ALL1/AF4" and 5 "E2A/PBX1" samples.

    Log2 expression of 12,625 probes, from Chiaretti et al. (2004) by way of the Bioconductor
    package ALL (Artistic-2.0). It ships with epb_bio.
    """
    text = lzma.decompress((resources.files(__package__) / "leukemia.csv.xz").read_bytes())
    # Read as text, since pandas' own parser may miss a number's last digit.
    table = pd.read_csv(io.BytesIO(text), index_col=0, dtype=object)
    groups, values = table.iloc[0], table.iloc[1:].astype(float)
    samples = pd.DataFrame({"group": pd.Categorical(groups)}, values.columns)
    return new_anndata(values.to_numpy().T.copy(), samples, values.iloc[:, :0])


def pbmc_covid() -> "AnnData":
    """Pseudobulk counts of CD56dim CD16+ NK cells: 12,926 genes in 15 samples.

    The groups are "Moderate" and "Asymptomatic" COVID-19, and healthy controls ("HC"). The data
    is from Zhao et al. (2021), as published by You et al. (2023) at github.com/YOU-k/voomByGroup
    (MIT). It is downloaded once (350 kB), unless the folder named by the environment variable
    EPB_BIO_DATA holds counts.rds and group_id.rds.
    """
    counts, groups = (parse_rds(_fetch(name)) for name in _PBMC_SHA256)
    samples = pd.DataFrame({"group": pd.Categorical(groups)}, counts.columns)
    genes = blank_table(len(counts.rows), counts.rows)
    return new_anndata(np.array(counts.values.T, dtype=np.int64), samples, genes)


def _fetch(name: str) -> bytes:
    folder = os.environ.get("EPB_BIO_DATA")
    if folder and (path := Path(folder, name)).is_file():
        data = path.read_bytes()
        if hashlib.sha256(data).hexdigest() != _PBMC_SHA256[name]:
            raise InputError(f"{path} is not the published file. Replace it with {_PBMC_URL}{name}")
        return data
    import pooch

    try:
        registry = {name: f"sha256:{_PBMC_SHA256[name]}"}
        store = pooch.create(
            pooch.os_cache("epb_bio"), _PBMC_URL, registry=registry, retry_if_failed=2
        )
        cached = store.fetch(name)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download {_PBMC_URL}{name} intact ({error}). Fetch it by other means, "
            "and set EPB_BIO_DATA to its folder."
        ) from error
    return Path(cached).read_bytes()
