"""AnnData, which is samples × features."""

import json
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
import pandas as pd

from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Note
from epb_bio.data.dataset import Dataset, as_floats
from epb_bio.data.offsets import stored_offset
from epb_bio.data.stored_notes import note_records, notes_from
from epb_bio.data.types import Matrix, State

if TYPE_CHECKING:
    from anndata import AnnData

# The key in `uns` under which the package describes an AnnData that it made.
ORIGIN_KEY = "epb_bio"
ORIGIN_VERSION = 2


def is_anndata(data: object) -> TypeGuard["AnnData"]:
    """Whether this is an AnnData, found without the cost of importing anndata."""
    return "anndata" in sys.modules and isinstance(data, sys.modules["anndata"].AnnData)


def new_anndata(
    matrix: Matrix, obs: pd.DataFrame, var: pd.DataFrame, **origin: object
) -> "AnnData":
    """An AnnData that keeps repeated names, and records where it came from."""
    from anndata import AnnData

    obs, var = (table.set_axis(text_index(table.index)) for table in (obs, var))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*names are not unique")
        adata = AnnData(matrix, obs=obs, var=var)
    if origin:
        adata.uns[ORIGIN_KEY] = {"format_version": ORIGIN_VERSION, **origin}
    return adata


def text_index(index: pd.Index) -> pd.Index:
    """An index as plain text, which is what every version of anndata can write."""
    return pd.Index([str(name) for name in index], dtype=object, name=index.name)


def check_writable(adata: "AnnData") -> None:
    """Refuse, before any work, an object whose `uns` cannot take a result."""
    if not is_anndata(adata):
        raise InputError(f"Results go in an AnnData, but got {type(adata).__name__}.")
    if adata.isbacked and adata.is_view:
        raise InputError(
            "A view of a backed AnnData cannot hold results. Load it with its `to_memory()`, or "
            "get the results alone from `epb.fit_by`."
        )


def origin_of(adata: "AnnData") -> State:
    """What `new_anndata` recorded, or nothing."""
    origin: State = adata.uns.get(ORIGIN_KEY, {})
    return origin


def in_memory(table: Matrix) -> pd.DataFrame:
    """`obs` or `var` as a DataFrame, even if it was read lazily."""
    frame: pd.DataFrame = table if isinstance(table, pd.DataFrame) else table.to_memory()
    return frame


def layers_of(adata: "AnnData") -> dict[str, Matrix]:
    """The named layers. Newer versions of anndata list X among them, without a name."""
    return {name: adata.layers[name] for name in adata.layers.keys() if name is not None}  # noqa: SIM118


def other_matrices(adata: "AnnData") -> dict[str, Matrix]:
    """The matrices that an error may point to, keyed by the argument that selects each."""
    others = {f"layer={name!r}": matrix for name, matrix in layers_of(adata).items()}
    return others if adata.raw is None else {**others, "use_raw=True": adata.raw.X}


def select_matrix(
    adata: "AnnData", layer: str | None, use_raw: bool
) -> tuple[Matrix, pd.DataFrame]:
    """The matrix that the user asked for, as it is stored, and its features."""
    if use_raw:
        if layer is not None or adata.raw is None:
            problem = "`layer=` is also given" if layer is not None else "this AnnData has no .raw"
            raise InputError(f"`use_raw=True` cannot be met: {problem}. Choose one matrix.")
        return adata.raw.X, in_memory(adata.raw.var)
    if layer is None and adata.X is not None:
        return adata.X, in_memory(adata.var)
    layers = layers_of(adata)
    if layer is None and "sum" not in layers:
        raise InputError(f"This AnnData has no X. Pass `layer=` with one of {listing(layers)}.")
    if layer is not None and layer not in layers:
        raise InputError(f"This AnnData has no layer {layer!r}. {choices(layer, layers)}")
    # scanpy's aggregate leaves X empty, and puts its sums in this layer.
    return layers[layer or "sum"], in_memory(adata.var)


def from_anndata(adata: "AnnData", layer: str | None, use_raw: bool) -> Dataset:
    """An AnnData whose rows are samples."""
    matrix, features = select_matrix(adata, layer, use_raw)
    origin, samples = origin_of(adata), in_memory(adata.obs)
    # What came from an R object describes X, and no other matrix.
    source = origin.get("source", "AnnData") if layer is None and not use_raw else "AnnData"
    if adata.X is None and layer in (None, "sum") and not use_raw:
        source = "aggregate"
    carries = source in ("EList", "DGEList", "ExpressionSet")
    weights = adata.layers["weights"] if carries and "weights" in adata.layers else None
    layers = {} if use_raw else layers_of(adata)
    records = json.loads(origin.get("note_data", "[]"))
    return Dataset(
        as_floats(matrix).T,
        features,
        samples,
        source=source,
        weights=None if weights is None else as_floats(weights, "The weights").T,
        design=stored_design(adata),
        layers=other_matrices(adata),
        donor=origin.get("sample"),
        notes=notes_from(origin.get("notes", ()), records, samples.index),
        warnings=notes_from(origin.get("warnings", ()), records, samples.index),
        offset=stored_offset(
            {n: m for n, m in layers.items() if n != layer}, source, transposed=True
        ),
    )


def stored_design(adata: "AnnData") -> pd.DataFrame | None:
    """The model matrix that came from an R object, or that PyDESeq2 made."""
    for key in ("design", "design_matrix"):
        if key in adata.obsm:
            return pd.DataFrame(adata.obsm[key]).set_axis(adata.obs_names).rename(columns=str)
    return None


def origin_entry(source: str, notes: Sequence[Note], warnings: Sequence[Note]) -> dict[str, object]:
    """What `uns` keeps of the container that an AnnData was made from."""
    entry: dict[str, object] = {"source": source}
    if notes:
        entry |= {"notes": list(map(str, notes)), "note_data": json.dumps(note_records(notes))}
    if warnings:
        entry["warnings"] = list(map(str, warnings))
    return entry


def to_anndata(dataset: Dataset) -> "AnnData":
    """An AnnData that `from_anndata` turns back into the same dataset."""
    origin = origin_entry(dataset.source, dataset.notes, dataset.warnings)
    adata = new_anndata(np.array(dataset.values.T), dataset.samples, dataset.features, **origin)
    if dataset.weights is not None:
        adata.layers["weights"] = np.array(dataset.weights.T)
    if dataset.offset:
        offset = np.broadcast_to(dataset.offset.values, dataset.values.shape)
        adata.layers["offset.prior" if dataset.offset.relative else "offset"] = np.array(offset.T)
    if dataset.design is not None:
        adata.obsm["design"] = dataset.design.set_axis(adata.obs_names)
    return adata
