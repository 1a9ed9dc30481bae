"""h5ad files: in memory if they are small, and else with their matrices left on disk."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from epb_bio.core.errors import InputError
from epb_bio.data.types import Matrix

if TYPE_CHECKING:
    import h5py
    from anndata import AnnData

_MOST_IN_MEMORY = 10**9


def open_h5ad(path: Path) -> "AnnData":
    """Open an h5ad of any size."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*names are not unique")
            return _open(path)
    except InputError:
        raise
    except Exception as error:  # h5py and anndata have no one error for a foreign file.
        raise InputError(
            f"It could not be read as h5ad ({type(error).__name__}: {error}). Save it again with "
            "anndata's write_h5ad."
        ) from error


def _open(path: Path) -> "AnnData":
    import anndata
    import h5py

    file = h5py.File(path, "r")
    if _unpacked_size(file) <= _MOST_IN_MEMORY:
        file.close()
        return anndata.read_h5ad(path)
    if _unpacked_size(file["obs"]) + _unpacked_size(file["var"]) > 4 * _MOST_IN_MEMORY:
        raise InputError("Its obs and var hold more than 4 GB, which is the limit. Drop columns.")

    def on_disk(node: "h5py.HLObject") -> Matrix:
        return node if isinstance(node, h5py.Dataset) else anndata.io.sparse_dataset(node)

    read, raw = anndata.io.read_elem, None
    if "raw/X" in file:
        raw = {"X": on_disk(file["raw/X"]), "var": read(file["raw/var"])}
    return anndata.AnnData(
        on_disk(file["X"]) if "X" in file else None,
        obs=read(file["obs"]),
        var=read(file["var"]),
        uns={key: read(node) for key, node in file.get("uns", {}).items() if "epb_bio" in key},
        layers={name: on_disk(node) for name, node in file.get("layers", {}).items()},
        raw=raw,
    )


def _unpacked_size(group: "h5py.Group") -> int:
    sizes: list[int] = []
    group.visititems(
        lambda _, node: sizes.append((getattr(node, "shape", None) and node.nbytes) or 0)
    )
    return sum(sizes)
