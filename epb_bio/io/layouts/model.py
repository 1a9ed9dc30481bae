"""A whole linear model, with its data and its priors, as an entry of an AnnData's `uns`.

Whatever changes this layout raises `MODEL_VERSION`, and keeps reading the earlier ones.
"""

import json
from typing import NamedTuple

import numpy as np

from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.stored_notes import note_records, notes_from
from epb_bio.data.types import State
from epb_bio.design.factors import Partition
from epb_bio.design.formula import Formula
from epb_bio.design.linear import LinearDesign
from epb_bio.io.layouts.frames import frame_from, frame_state
from epb_bio.io.layouts.keys import by_attribute, by_key
from epb_bio.io.layouts.linear import pack, unpack_arrays
from epb_bio.io.layouts.result import (
    check_version,
    prior_from,
    prior_state,
    trends_from,
    trends_state,
)
from epb_bio.results.prepared import Prepared, Preprocessing, ScaledCounts

MODEL_VERSION = 2
_ARRAYS = {
    "kept": "passed_filter",
    "values": "values",
    "weights": "weights",
    "silent": "uninformative",
}
_COUNTS = {"counts": "counts", "sizes": "library_sizes"}
_PREPROCESSING = {"weighting": "weighting", "scaling": "scaling", "span": "span", "steps": "steps"}
_NOTES = {"notes": "notes", "warnings": "warnings"}
OPTION_KEYS = {
    "method": "method",
    "trend": "trend",
    "guard": "guard",
    "prior": "prior",
    "grid": "grid",
    "solver": "solver",
    "progress": "progress",
    "n_jobs": "n_jobs",
}


class StoredModel(NamedTuple):
    """A model's parts. The options go by `OPTION_KEYS`, and are plain data but for a `prior`."""

    data: Prepared[LinearDesign]
    options: Keywords
    priors: dict[str, Prior | ModelPrior]


def model_entry(model: StoredModel) -> State:
    """What h5ad and zarr files can hold of a model, which is all of it."""
    data, design, options = model.data, model.data.design, dict(model.options)
    priors = model.priors | ({"given": given} if (given := options.pop("prior")) else {})
    about = by_key(_PREPROCESSING, data.preprocessing) | by_key(_NOTES, data)
    about |= {
        "note_data": note_records(data.notes),
        "options": options,
        "priors": list(priors),
        "formula": design.formula and design.formula.text,
        "partitions": [
            part and [part.codes, part.levels, part.name]
            for part in (design.block, design.variance)
        ],
    }
    tables = {"features": data.features, "samples": data.samples, "table": design.samples}
    return {
        "format_version": MODEL_VERSION,
        "about": json.dumps(about, default=lambda value: np.asarray(value).tolist()),
        "model": pack(
            by_key(_ARRAYS, data) | (by_key(_COUNTS, data.counts) if data.counts else {})
        ),
        "design": frame_state(design.matrix),
        **{name: frame_state(table) for name, table in tables.items()},
        **{f"prior_{k}": prior_state(prior) for k, prior in enumerate(priors.values())},
        **trends_state(data.preprocessing.voom_curves),
    }


def model_from_entry(state: State) -> StoredModel:
    """The inverse of `model_entry`."""
    check_version(state, MODEL_VERSION)
    about, arrays = json.loads(state["about"]), unpack_arrays(state["model"])
    table, matrix, samples = (frame_from(state[name]) for name in ("table", "design", "samples"))
    formula = None
    if about["formula"]:
        # `samples` has the formula's columns as it took them, with dates already in days.
        formula = Formula(about["formula"], samples, Notes(quiet=True))
        if formula.matrix.shape != matrix.shape or not np.allclose(formula.matrix, matrix):
            raise InputError(
                f"This version of formulaic codes {about['formula']!r} in another way than the "
                "one that the model was stored with. Fit the model again."
            )
    block, variance = (
        stored and Partition(np.array(stored[0]), tuple(stored[1]), stored[2])
        for stored in about["partitions"]
    )
    about["steps"] = tuple(about.get("steps", ()))
    for key in _NOTES:
        about[key] = notes_from(about.get(key, ()), about.get("note_data", ()), samples.index)
    data = Prepared(
        design=LinearDesign(matrix, table, formula, block, variance),
        features=frame_from(state["features"]),
        samples=samples,
        counts=ScaledCounts(**by_attribute(_COUNTS, arrays)) if "counts" in arrays else None,
        preprocessing=Preprocessing(
            **by_attribute(_PREPROCESSING, about), voom_curves=trends_from(state)
        ),
        **by_attribute(_ARRAYS, arrays),
        **by_attribute(_NOTES, about),
    )
    priors = {key: prior_from(state[f"prior_{k}"]) for k, key in enumerate(about["priors"])}
    return StoredModel(data, about["options"] | {"prior": priors.pop("given", None)}, priors)
