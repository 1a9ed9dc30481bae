"""Tests of gene sets, as an entry of an AnnData's `uns`.

Whatever changes this layout raises `SETS_VERSION`, and keeps reading the earlier ones.
"""

import json

import numpy as np

from epb_bio.core.notes import Note
from epb_bio.data.types import State
from epb_bio.io.layouts.frames import frame_from, frame_state
from epb_bio.io.layouts.result import check_version
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets

SETS_VERSION = 1


def sets_entry(sets: GeneSets | StratifiedGeneSets) -> State:
    """What h5ad and zarr files can hold of the tests, which is all of them."""
    if isinstance(sets, StratifiedGeneSets):
        about = {"by": sets.by, "types": list(sets), "skipped": sets.skipped}
        parts = {f"type_{k}": sets_entry(part) for k, part in enumerate(sets.values())}
        return {"format_version": SETS_VERSION, "about": json.dumps(about), "gene_sets": parts}
    notes = [[note.kind, str(note)] for note in sets.notes]
    return {
        "format_version": SETS_VERSION,
        "about": json.dumps({"title": sets.title, "notes": notes}),
        "gene_sets": {
            "table": frame_state(sets.table),
            "features": frame_state(sets.features),
            "sample_scores": frame_state(sets.sample_scores),
            "groups": frame_state(sets.groups.to_frame()),
            # One set after another, each as long as its size in the table.
            "members": np.concatenate(list(sets.members.values())),
        },
    }


def sets_from_entry(state: State) -> GeneSets | StratifiedGeneSets:
    """The inverse of `sets_entry`."""
    check_version(state, SETS_VERSION)
    about, parts = json.loads(state["about"]), state["gene_sets"]
    if "types" not in about:
        return _sets(state)
    results = {name: _sets(parts[f"type_{k}"]) for k, name in enumerate(about["types"])}
    return StratifiedGeneSets(by=about["by"], results=results, skipped=about["skipped"])


def _sets(state: State) -> GeneSets:
    about, parts = json.loads(state["about"]), state["gene_sets"]
    table, groups = frame_from(parts["table"]), frame_from(parts["groups"]).iloc[:, 0]
    members = np.split(np.asarray(parts["members"]), table["size"].cumsum().to_numpy()[:-1])
    return GeneSets(
        table=table,
        title=about["title"],
        features=frame_from(parts["features"]),
        members=dict(zip(table.index, members, strict=True)),
        sample_scores=frame_from(parts["sample_scores"]).set_axis(groups.index, axis=1),
        groups=groups,
        notes=tuple(Note(text, kind) for kind, text in about["notes"]),
    )
