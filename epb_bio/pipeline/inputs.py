"""Whatever a verb is given as its data, as a `Dataset` with its weights or offsets."""

from dataclasses import replace

from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import is_anndata
from epb_bio.data.dataset import Dataset
from epb_bio.data.offsets import with_offset
from epb_bio.data.unpack import unpack
from epb_bio.data.weights import with_weights
from epb_bio.pipeline.options import Data, DataOptions
from epb_bio.r.arguments import plain_weights
from epb_bio.r.session import from_rpy2
from epb_bio.results.voom import Voom


def dataset_of(data: "Data", layer: str | None, use_raw: bool, wants_counts: bool) -> Dataset:
    """`unpack`, for R's live objects and our own `Voom` as well."""
    if isinstance(data, Voom):
        values, weights = data.E.to_numpy(), data.weights.to_numpy()
        data = Dataset(values, data.genes, data.targets, "EList", weights, data.design)
    return unpack(from_rpy2(data, layer, wants_counts), layer, use_raw, wants_counts)


def weighted_dataset(data: "Data", options: DataOptions, notes: Notes) -> tuple[Dataset, str]:
    """The dataset with the weights or offsets that will be used, and the kind of weights."""
    dataset = dataset_of(data, options.layer, options.use_raw, options.wants_voom)
    notes.adopt(dataset.notes, dataset.warnings)
    weights, transposed = plain_weights(options.weights), is_anndata(data)
    offset, size_factors = plain_weights(options.offset), plain_weights(options.size_factors)
    if options.wants_voom or (weights is None and dataset.holds_counts):
        options.refuse_steps()
        dataset = with_offset(dataset, offset, size_factors, transposed, notes)
        return replace(dataset, weights=None), weights or "voom"
    if dataset.source == "DGEList":
        raise InputError('A DGEList holds counts. Leave out `weights=`, or pass `weights="voom"`.')
    if offset is not None or size_factors is not None:
        raise InputError(
            f"`{'size_factors' if offset is None else 'offset'}=` scales counts. For counts, pass "
            '`weights="voom"` too; for log values, leave it out.'
        )
    if isinstance(weights, str):
        dataset = replace(dataset, weights=None)
    elif weights is not None:
        dataset = with_weights(dataset, weights, transposed, notes)
    return dataset, "equal" if dataset.weights is None else "given"
