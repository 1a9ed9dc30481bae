"""Whatever a verb is given as its data, as a `Dataset`."""

from epb_bio.api.options import Data
from epb_bio.data.dataset import Dataset
from epb_bio.data.unpack import unpack
from epb_bio.r.session import from_rpy2
from epb_bio.results.voom import Voom


def dataset_of(data: "Data", layer: str | None, use_raw: bool, wants_counts: bool) -> Dataset:
    """`unpack`, for R's live objects and our own `Voom` as well."""
    if isinstance(data, Voom):
        values, weights = data.E.to_numpy(), data.weights.to_numpy()
        data = Dataset(values, data.genes, data.targets, "EList", weights, data.design)
    return unpack(from_rpy2(data), layer, use_raw, wants_counts)
