"""Every way of naming a contrast, as weights on the samples' fitted means."""

import numbers
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import as_floats, is_named
from epb_bio.data.matching import among, labels, levels_of
from epb_bio.data.types import Matrix, Values
from epb_bio.design.conditions import Condition, condition, condition_vector, written_out
from epb_bio.design.expressions import parse_contrasts
from epb_bio.design.factors import distinct, is_spanned
from epb_bio.design.linear import LinearDesign
from epb_bio.design.terms import find_term, note_baselines, term_contrasts

ContrastSpec: TypeAlias = str | Condition | Values | pd.DataFrame


class Contrast(NamedTuple):
    """One contrast or several: a name and a row of `loadings` for each."""

    names: tuple[str, ...]
    loadings: Floats


def find_contrasts(design: LinearDesign, spec: ContrastSpec, notes: Notes) -> Contrast:
    """What `model.test` is asked to test."""
    found = list(_each(design, spec, notes))
    if not found:
        raise InputError(
            f"No contrast was given. The coefficients are {listing(design.matrix, 30)}."
        )
    return Contrast(distinct([name for name, _ in found]), np.array([row for _, row in found]))


def _each(design: LinearDesign, spec: ContrastSpec, notes: Notes) -> Iterator[tuple[str, Floats]]:
    columns = design.matrix.columns
    if isinstance(spec, Condition):
        yield _estimable(design, condition_vector(design, spec), str(spec))
    elif isinstance(spec, str):
        yield from _from_text(design, spec, notes)
    elif _is_triple(design, spec):
        name, first, second = cast("list[str]", list(spec))
        difference = condition(design, {name: first}) - condition(design, {name: second})
        yield from _each(design, difference, notes)
    elif isinstance(spec, pd.DataFrame):
        by_row = not set(map(str, spec.index)) <= set(columns) and set(spec.columns) <= set(columns)
        for title, weights in (spec.T if by_row else spec).items():
            own = weights if is_named(weights.index) else weights.to_numpy()
            yield _from_numbers(design, own, title if isinstance(title, str) else None)
    elif isinstance(spec, Mapping) and not all(map(_is_number, spec.values())):
        for title, part in spec.items():
            yield from (
                (str(title), row) for _, row in _each(design, cast("ContrastSpec", part), notes)
            )
    elif isinstance(spec, Mapping | pd.Series) or (
        np.iterable(spec) and all(map(_is_number, spec))
    ):
        yield _from_numbers(design, pd.Series(spec) if isinstance(spec, Mapping) else spec, None)
    elif isinstance(spec, np.ndarray) and spec.ndim == 2:
        # limma has a column for each contrast, and statsmodels a row.
        yield from (
            _from_numbers(design, v, None) for v in (spec.T if len(spec) == len(columns) else spec)
        )
    elif np.iterable(spec):
        _refuse_two_levels(design, list(spec))
        for part in spec:
            yield from _each(design, part, notes)
    else:
        raise InputError(
            f"Cannot test {spec!r}. Name a coefficient ({listing(columns, 30)}), a term, or a "
            "column and two of its levels; or give a weight for each coefficient."
        )


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real)


def _is_triple(design: LinearDesign, spec: ContrastSpec) -> bool:
    """PyDESeq2's (column, first level, second level), as against a list of three terms."""
    if not isinstance(spec, list | tuple | np.ndarray) or len(spec) != 3:
        return False
    if not isinstance(spec[0], str) or not all(np.isscalar(part) for part in spec):
        return False
    terms = {*design.matrix.columns, *(design.formula.variables if design.formula else ())}
    is_list = spec[1] in terms and spec[2] in terms
    return not is_list and (spec[0] in design.samples or not re.search(r"[-+,]", spec[0]))


def _refuse_two_levels(design: LinearDesign, spec: list[object]) -> None:
    """`fit` takes two levels for their difference. Here they would be two tests of a mean."""
    levels = _levels(design)
    if len(spec) == 2 and all(isinstance(part, str) and part in levels for part in spec):
        triple = (levels[str(spec[0])][0], *spec)
        raise InputError(f"For the difference of two levels, name their column too: {triple!r}.")


def _estimable(design: LinearDesign, vector: Floats, name: str) -> tuple[str, Floats]:
    if not vector.any():
        raise InputError(f"The contrast {name!r} is always zero. Compare two different things.")
    return name, design.loadings(vector, name)


def _from_numbers(design: LinearDesign, given: Matrix, name: str | None) -> tuple[str, Floats]:
    columns = design.matrix.columns
    if isinstance(given, pd.Series) and is_named(given.index):
        # makeContrasts calls it Intercept, and model.matrix (Intercept).
        given = given.rename(lambda n: f"({n})" if f"({n})" in columns and n not in columns else n)
        for unknown in given.index[~among(given.index, columns) | given.index.duplicated()]:
            raise InputError(
                f"The design has no one coefficient {unknown!r}. {choices(unknown, columns)}"
            )
        given = given.reindex(columns, fill_value=0)
    vector = as_floats(given, "A contrast")
    if vector.shape != columns.shape or not np.isfinite(vector).all():
        raise InputError(
            f"A contrast needs a finite weight for each of the {len(columns)} coefficients, but "
            f"got {vector.size} values. In order, they are {listing(columns, 30)}."
        )
    return _estimable(design, vector, name or written_out(vector, columns))


def _levels(design: LinearDesign) -> dict[str, list[str]]:
    """The columns that have each level."""
    table = design.formula.variables[design.formula.factors] if design.formula else design.samples
    owners = defaultdict(list)
    for name, column in table.items():
        own = pd.factorize(pd.Series(labels(column), dtype=object))[0]
        if design.formula or (own.min() == 0 < own.max() and is_spanned(own, design.basis)):
            for level in levels_of(labels(column)):
                owners[level].append(str(name))
    return dict(owners)


def _from_text(design: LinearDesign, text: str, notes: Notes) -> Iterator[tuple[str, Floats]]:
    columns, text = design.matrix.columns, text.strip()
    if term := find_term(design, text):
        yield from term_contrasts(design, term, notes)
        return
    if text in columns:
        note_baselines(design, columns.get_loc(text), notes)
        yield _estimable(design, (columns == text).astype(float), text)
        return
    levels = _levels(design)
    meanings = {f"{o}{level}": [(o, level)] for level, owners in levels.items() for o in owners}
    meanings |= {level: [(owner, level) for owner in owners] for level, owners in levels.items()}
    sums = parse_contrasts(text, {*columns, *meanings})
    for weights in sums:
        vector, total = np.array([weights.get(name, 0.0) for name in columns]), Condition(())
        for name in [name for name in weights if name not in columns]:
            if len(meanings[name]) > 1 and design.formula:
                ways = listing(owner + name for owner, _ in meanings[name])
                raise InputError(f"Several columns have a level {name!r}. Write one of {ways}.")
            total += condition(design, dict(meanings[name][:1])) * weights[name]
        if total.parts:
            vector = vector + condition_vector(design, total)
            if not np.isclose(sum(weight for weight, _ in total.parts), 0, atol=1e-9):
                notes.warn(
                    f"The levels in {text!r} do not cancel, so it tests their mean against zero. "
                    "For a difference, subtract another level."
                )
        yield _estimable(
            design, vector, text if len(sums) == 1 else written_out(weights.values(), weights)
        )
