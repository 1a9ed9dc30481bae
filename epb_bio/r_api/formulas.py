"""R's formulas, which R reads: what it hands over, and what it is asked on the way."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.errors import InputError
from epb_bio.core.notes import Notes
from epb_bio.data.types import RList, RValue
from epb_bio.design.formula import Term
from epb_bio.design.r_formula import RDesign, RReader
from epb_bio.design.sample_table import matching_rows

AskR: TypeAlias = Callable[[RList], RValue]

# Of a design as R describes it, which a saved fit holds among its arguments.
_FORMAT_VERSION = 1


def with_formula(arguments: RList, ask: AskR) -> RList:
    """The arguments, with any description of an R formula as a design."""
    parts = arguments.get("design")
    if not isinstance(parts, dict) or "formula_version" not in parts:
        return arguments
    if parts["formula_version"] > _FORMAT_VERSION:
        raise InputError("This fit was saved by a later epbbio. Upgrade the package.")
    if "matrix" in parts:
        return arguments | {"design": _design(parts, ask)}

    def read(table: pd.DataFrame) -> RDesign:
        return _design(_answer(ask, {"table": table.reset_index(drop=True)}), ask)

    return arguments | {"design": RReader(columns=list(parts["columns"]), read=read)}


def _answer(ask: AskR, question: RList) -> RValue:
    answer = ask({"formula": question})
    if "refusal" in answer:
        raise InputError(answer["refusal"])
    return answer["value"]


def _design(parts: RList, ask: AskR) -> RDesign:
    def evaluate(like: Mapping[str, Ints], numbers: Mapping[str, Floats]) -> Floats:
        from_one = {name: places + 1 for name, places in like.items()}
        return np.array(_answer(ask, {"like": from_one, "numbers": numbers}).values, dtype=float)

    matrix = parts["matrix"].to_frame().astype(float)
    assign = np.atleast_1d(parts["assign"])
    terms = [
        Term(term["name"], tuple(term["variables"]), np.flatnonzero(assign == term["at"]).tolist())
        for term in parts["terms"]
    ]
    return RDesign(
        text=parts["text"],
        matrix=matrix,
        table=pd.DataFrame(index=matrix.index) if parts["table"] is None else parts["table"],
        terms=terms,
        factors=list(parts["factors"]),
        bare=list(parts["bare"]),
        outside=list(parts["outside"]),
        evaluate=evaluate,
    )


def sheet_rows(samples: RValue, count: int, names: RValue = None) -> Ints:
    """Each sample's row in a sample table, from 1. The fit itself says how they were matched."""
    index = pd.RangeIndex(count) if names is None else pd.Index(np.atleast_1d(names), dtype=object)
    return matching_rows(samples, pd.DataFrame(index=index), Notes(quiet=True))[1] + 1
