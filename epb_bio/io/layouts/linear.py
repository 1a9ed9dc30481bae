"""A linear model's prior, and what one of its tests rests on, as text and flat arrays."""

import json
from collections.abc import Mapping

import numpy as np

from epb_bio.core.arrays import Array
from epb_bio.core.model.features import Features
from epb_bio.core.model.structure import Structure, Units
from epb_bio.core.priors.model_prior import ModelPrior
from epb_bio.core.testing.contrasts import ContrastTest
from epb_bio.data.types import State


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
    arrays = {n: value for n, value in vars(prior).items() if isinstance(value, np.ndarray)}
    rest = {name: value for name, value in vars(prior).items() if name not in arrays}
    return {"model": json.dumps(rest), **pack(arrays)}


def model_prior_from(state: State) -> ModelPrior:
    """The inverse of `model_prior_state`."""
    parts = json.loads(state["model"]) | unpack_arrays(state)
    return ModelPrior(**parts | {"groups": tuple(parts["groups"])})


def contrast_test_state(test: ContrastTest) -> State:
    """The tested features' values and design, from which intervals are worked out on request."""
    features, structure = test.features, test.features.structure
    arrays = {name: getattr(features, name) for name in ("values", "weights", "silent", "trend")}
    arrays |= {name: getattr(structure, name) for name in ("basis", "group", "unit")}
    about = [structure.units and structure.units.name, features.unit_weight, test.most_df]
    own = {"contrasts": test.contrasts, "difference": test.difference}
    return {"about": json.dumps(about), **pack(arrays | own)}


def contrast_test_from(state: State) -> ContrastTest:
    """The inverse of `contrast_test_state`."""
    arrays, (units, unit_weight, most_df) = unpack_arrays(state), json.loads(state["about"])
    structure = Structure(
        arrays["basis"], arrays["group"], arrays.get("unit"), units and Units[units]
    )
    weights, silent, trend = (arrays.get(name) for name in ("weights", "silent", "trend"))
    features = Features(structure, arrays["values"], weights, silent, trend, unit_weight)
    return ContrastTest(features, arrays["contrasts"], most_df, arrays["difference"])
