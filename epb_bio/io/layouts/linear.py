"""A linear model's prior, and what one of its tests rests on, as text and flat arrays."""

import json
from collections.abc import Mapping

import numpy as np

from epb_bio.core.arrays import Array
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.covariance import BlockKind, CovarianceStructure
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.data.types import State
from epb_bio.io.layouts.keys import by_attribute, by_key

_PRIOR = {
    "groups": "groups",
    "shapes": "shapes",
    "shape": "shape",
    "scale": "scale",
    "atom_mass": "atom_mass",
    "shape_mass": "shape_mass",
    "typical_scale": "typical_scale",
    "scale_df": "scale_df",
    "guard_weight": "guard_weight",
    "log_likelihood": "log_likelihood",
    "gap": "gap",
    "curve": "curve",
    "weighting": "weighting",
    "unit_weight": "unit_weight",
    "trend_by": "trend_by",
    "inflation": "inflation",
    "n_fitted": "n_fitted",
}
_RESPONSE = {
    "values": "values",
    "weights": "weights",
    "silent": "uninformative",
    "trend": "trend",
    "noise": "noise",
}
_STRUCTURE = {
    "basis": "basis",
    "group": "group",
    "unit": "block",
    "position": "position",
}
_TEST = {
    "contrasts": "contrasts",
    "difference": "difference",
}
_BLOCK_KINDS = {
    "NESTED": BlockKind.NESTED,
    "CROSSED": BlockKind.CROSSED,
    "RANDOM": BlockKind.RANDOM,
    "SCALED": BlockKind.SCALED,
}


def pack(arrays: Mapping[str, Array | None]) -> dict[str, object]:
    """Arrays of any shape, flat, since R and some versions of anndata would not keep the shape."""
    present = {name: np.asarray(array) for name, array in arrays.items() if array is not None}
    shapes = {name: [array.dtype.kind, *array.shape] for name, array in present.items()}
    return {"arrays": json.dumps(shapes), **{n: a.flatten() for n, a in present.items() if a.size}}


def unpack_arrays(state: State) -> dict[str, Array]:
    """The inverse of `pack`."""
    kinds = {"f": float, "i": np.int64, "b": bool}
    return {
        name: np.array(state.get(name, ()), dtype=kinds[kind]).reshape(shape)
        for name, (kind, *shape) in json.loads(state["arrays"]).items()
    }


def model_prior_state(prior: ModelPrior) -> State:
    """A model's prior."""
    parts = by_key(_PRIOR, prior)
    arrays = {key: value for key, value in parts.items() if isinstance(value, np.ndarray)}
    rest = {key: value for key, value in parts.items() if key not in arrays}
    return {"model": json.dumps(rest), **pack(arrays)}


def model_prior_from(state: State) -> ModelPrior:
    """The inverse of `model_prior_state`."""
    parts = json.loads(state["model"]) | unpack_arrays(state)
    return ModelPrior(**by_attribute(_PRIOR, parts | {"groups": tuple(parts["groups"])}))


def contrast_test_state(test: ContrastTest) -> State:
    """The tested features' values and design, from which intervals are worked out on request."""
    features, structure = test.features, test.features.structure
    arrays = by_key(_RESPONSE, features) | by_key(_STRUCTURE, structure) | by_key(_TEST, test)
    kind = next((key for key, known in _BLOCK_KINDS.items() if known is structure.block_kind), None)
    return {"about": json.dumps([kind, features.unit_weight, test.most_df]), **pack(arrays)}


def contrast_test_from(state: State) -> ContrastTest:
    """The inverse of `contrast_test_state`."""
    arrays, (kind, unit_weight, most_df) = unpack_arrays(state), json.loads(state["about"])
    structure = CovarianceStructure(
        **by_attribute(_STRUCTURE, arrays), block_kind=_BLOCK_KINDS.get(kind)
    )
    features = ResponseData(structure, **by_attribute(_RESPONSE, arrays), unit_weight=unit_weight)
    return ContrastTest(features, **by_attribute(_TEST, arrays), most_df=most_df)
