"""The samples' log values, from whatever `pl.samples` is given."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epb_bio.api.model import Model
from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError
from epb_bio.core.notes import as_note
from epb_bio.counts.voom import log_cpm
from epb_bio.data.kinds import Kind, judge
from epb_bio.data.unpack import unpack

_MOST_COLOURS = 12


class SampleValues(NamedTuple):
    """Features by samples, the sample table, its column to colour by, and the samples to label."""

    values: Floats
    table: pd.DataFrame
    shown_by: str | None
    flagged: Bools


def of_model(model: Model) -> SampleValues:
    """The values that a model tests, shown by the last of its formula's columns."""
    design = model.data.design
    used = list(design.formula.variables) if design.formula else []
    named = {name for warning in model.warnings for name in as_note(warning).listed}
    return SampleValues(
        values=model.data.values,
        table=design.samples,
        shown_by=str(used[-1]) if used else _first_grouping(design.samples),
        flagged=np.array([str(name) in named for name in design.samples.index]),
    )


def of_anndata(adata: object) -> SampleValues:
    """X, with counts as log2 counts per million, and other linear values as their log2."""
    dataset = unpack(adata)
    values = dataset.values
    if len(values) < 1 or values.shape[1] < 2:
        raise InputError("This plot needs at least one feature and two samples.")
    verdict = judge(values)
    if verdict.kind is Kind.COUNTS and (values >= 0).all():
        # The logs of a few counts vary most, and would hide the rest.
        is_expressed = values.mean(axis=1) >= min(10, np.median(values.mean(axis=1)))
        values = log_cpm(values[is_expressed], values.sum(axis=0))
    elif verdict.surely_linear or verdict.probably_linear:
        values = np.log2(np.where(values > 0, values, np.nan))
    return SampleValues(
        values=np.where(np.isfinite(values), values, np.nan),
        table=dataset.samples,
        shown_by=_first_grouping(dataset.samples),
        flagged=np.zeros(values.shape[1], dtype=bool),
    )


def _first_grouping(table: pd.DataFrame) -> str | None:
    most = min(_MOST_COLOURS, len(table) - 1)
    return next((str(name) for name, c in table.items() if 1 < c.nunique() <= most), None)
