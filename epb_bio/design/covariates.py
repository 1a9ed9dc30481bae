"""Covariates: gathered from the user, then encoded and checked."""

from collections.abc import Hashable, Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from epb_bio.core.arrays import Array, Bools, Floats, Ints
from epb_bio.core.errors import InputError, listing, merge_advice
from epb_bio.core.notes import Notes
from epb_bio.data.matching import labels, sample_column, shape_of
from epb_bio.data.types import Column, Covariates
from epb_bio.design.columns import (
    check_complete,
    check_not_mistyped,
    in_days,
    is_dated,
    looks_like_labels,
)
from epb_bio.design.stored import FROM_DESIGN


def covariate_table(
    spec: Covariates, samples: pd.DataFrame, argument: str = "covariates"
) -> pd.DataFrame:
    """A column for each covariate, and a row for each of the data's samples."""
    given = each_covariate(spec, samples)
    columns = [sample_column(values, samples, argument).array for _, values in given]
    table = pd.DataFrame(dict(enumerate(columns)), index=samples.index)
    return table.set_axis([name for name, _ in given], axis=1)


def each_covariate(spec: Covariates, samples: pd.DataFrame) -> list[tuple[Hashable, Column]]:
    """Each covariate's name, with its values or the name of the column that holds them."""
    if spec is None or (isinstance(spec, list | tuple) and not spec):
        return []
    if isinstance(spec, pd.DataFrame | Mapping):
        return cast("list[tuple[Hashable, Column]]", list(spec.items()))
    if isinstance(spec, list | tuple) and any(isinstance(item, pd.Series) for item in spec):
        items = list(spec)
    elif len(shape_of(spec)) == 2:
        items = list(np.asarray(spec).T)
    else:
        items = list(spec) if _names_columns(spec, samples) else [spec]
    named = []
    for number, item in enumerate(items, start=1):
        name = item if isinstance(item, str) else getattr(item, "name", None)
        named.append((name or (f"covariate {number}" if len(items) > 1 else "covariate"), item))
    return named


def _names_columns(
    spec: Sequence[object] | Array | pd.Index | pd.Series | ExtensionArray, samples: pd.DataFrame
) -> bool:
    """Whether a list of text names columns, as against giving one label for each sample."""
    if isinstance(spec, pd.Series) or len(shape_of(spec)) != 1:
        return False
    if not all(isinstance(item, str) for item in spec):
        return False
    return all(item in samples for item in spec) or (
        len(spec) != len(samples) and not samples.columns.empty
    )


def encode(
    table: pd.DataFrame, group: Ints, pair: Ints | None, notes: Notes
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Centred numeric columns of full rank, and the names of the covariates that gave them."""
    base = np.ones((len(table), 1)) if pair is None else np.eye(pair.max() + 1)[pair]
    groups = np.eye(group.max() + 1)[group]
    names: list[str] = []
    terms: list[str] = []
    redundant: list[str] = []
    for term, column in table.items():
        before = len(names)
        for name, values in _numeric_columns(str(term), column).items():
            wider = np.column_stack([base, values])
            if _rank(wider) == _rank(base):
                continue
            if _rank(wider, groups) == _rank(base, groups):
                raise InputError(_confounded(str(term), column, terms, group))
            base = wider
            names.append(name)
        if len(names) > before:
            _check_not_labels(str(term), column, group, notes)
        if len(names) > before or pair is None or not str(term).endswith(FROM_DESIGN):
            (terms if len(names) > before else redundant).append(str(term))
    if redundant:
        notes.add(
            f"These covariates add nothing to the rest of the design: {listing(redundant)}.",
            "design",
        )
    return pd.DataFrame(base[:, base.shape[1] - len(names) :], table.index, names), tuple(terms)


def _confounded(term: str, column: pd.Series, others: list[str], group: Ints) -> str:
    company = f", together with {listing(others)}," if others else ""
    cause = (
        f"Covariate {term!r}{company} is confounded with the groups: it tells which group a "
        "sample is in, so its effect cannot be told from theirs."
    )
    units = pd.Series(group).groupby(pd.factorize(column)[0]).nunique()
    if units.max() == 1 and len(units) > group.max() + 1 and len(units) < len(group):
        return f"{cause} Nor are the samples of one {term} independent. {merge_advice(term, True)}"
    if term.endswith(FROM_DESIGN):
        return (
            f"{cause} If the design's columns mark donors within the groups, use `epb.fit_model` "
            "with a design without them, and give the donors as `block=`."
        )
    return f"{cause} Leave it out, and read the result as the effect of both."


def check_df(
    covariates: Floats, whose: str, terms: tuple[str, ...], pairing: str | None, notes: Notes
) -> None:
    """Refuse covariates that leave some samples no degrees of freedom for their variance."""
    n = len(covariates)
    df = n - _rank(np.ones((n, 1)), covariates)
    if df < 1:
        fewer = "Use fewer; or use `epb.fit_model`, where the groups share their cost."
        instead = f"If {pairing!r} marks matched samples, pass `pair={pairing!r}` in its place."
        raise InputError(
            f"The covariates ({listing(terms)}) leave no degrees of freedom for the variance of "
            f"{whose}. {instead if pairing else fewer}"
        )
    if df == 1 and n > 2:
        notes.warn(
            f"The covariates leave one degree of freedom for the variance of {whose}. The "
            "error-rate guarantee of VREPB and DVEPB needs at least two.",
            "replicates",
        )


def note_spent_df(
    covariates: Floats,
    groups: Sequence[Bools],
    columns: tuple[str, ...],
    levels: tuple[str, str],
    notes: Notes,
) -> None:
    """Point to `fit_model` where fitting the covariates in each group costs a third of the df.

    `columns` names the groups' column, and then the covariates.
    """
    if not covariates.size:
        return
    apart = sum(int(g.sum()) - _rank(np.ones((g.sum(), 1)), covariates[g]) for g in groups)
    shared = len(covariates) - 2 - covariates.shape[1]
    if 3 * apart > 2 * shared:
        return
    call = "`epb.fit_model`, with the groups and the covariates in its formula"
    if all(name.isidentifier() for name in columns):
        formula = "~ " + " + ".join(columns)
        call = (
            f"`epb.fit_model(data, {formula!r}, samples=samples).test({(columns[0], *levels)!r})`, "
            "where `samples` has those columns"
        )
    notes.add(
        f"The covariates are fitted in each group apart, which leaves {apart} degrees of freedom "
        f"for the variances. Shared slopes would leave {shared} of them, and give more power: "
        f"use {call}.",
        "design",
    )


def _numeric_columns(term: str, column: pd.Series) -> dict[str, Floats]:
    # pandas' dates that repeat are batches. R's are always a slope, as in model.matrix.
    if column.dtype.kind != "M" or column.nunique() > len(column) / 2:
        column = in_days(column)
    is_number = column.infer_objects().dtype.kind in "iuf"
    if is_number:
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        absent = ~np.isfinite(numbers)
    else:
        texts = np.array(labels(column), dtype=object)
        absent = pd.isna(texts)
    check_complete(f"Covariate {term!r}", np.asarray(absent), column.index)
    if is_number:
        return {term: (numbers - numbers.mean()) / numbers.std()} if np.ptp(numbers) else {}
    check_not_mistyped(f"Covariate {term!r}", column)
    marks = {f"{term}{level}": texts == level for level in sorted(set(texts))[1:]}
    return {name: mark - mark.mean() for name, mark in marks.items()}


def _check_not_labels(term: str, column: pd.Series, group: Ints, notes: Notes) -> None:
    """With only two values, a slope and a factor are the same."""
    column = column.infer_objects()
    is_slope = column.dtype.kind in "iuf" or is_dated(column)
    if not is_slope or column.dtype.kind == "M":
        return
    said = f"Covariate {term!r} is used as a number, not as a set of labels."
    if not looks_like_labels(term, column):
        if 2 < column.nunique() <= len(column) / 2:
            notes.add(said, "design")
    elif group.max() == 1 and pairing_column(column.to_frame(), group):
        notes.warn(
            f"{said} If it marks matched samples, pass `pair={term!r}` in its place.", "design"
        )
    else:
        notes.warn(f"{said} If it marks batches or the like, make it categorical.", "design")


def _rank(*matrices: Floats) -> int:
    return int(np.linalg.matrix_rank(np.column_stack(matrices), rtol=1e-7))


def pairing_column(table: pd.DataFrame, group: Ints) -> str | None:
    """A covariate whose levels have at most one sample in each group, and that pairs some."""
    for name, column in table.items():
        slots = pd.DataFrame({"level": labels(column), "group": group})
        if not slots.duplicated().any() and slots["level"].duplicated().sum() >= 2:
            return str(name)
    return None
