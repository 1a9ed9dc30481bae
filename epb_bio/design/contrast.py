"""Every way of naming a contrast, as weights on the samples' fitted means."""

import numbers
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import as_floats, is_named
from epb_bio.data.matching import among, label
from epb_bio.data.types import Matrix, Values
from epb_bio.design.conditions import Condition, condition, condition_vector, written_out
from epb_bio.design.donors import warn_of_fixed_donors
from epb_bio.design.expressions import parse_contrasts
from epb_bio.design.factors import distinct
from epb_bio.design.formula import Term
from epb_bio.design.linear import LinearDesign
from epb_bio.design.names import factor_levels, in_r_spelling, meanings_of, settings_for, two_values
from epb_bio.design.r_formula import RFormula
from epb_bio.design.terms import find_term, note_baselines, term_contrasts, terms_containing

ContrastSpec: TypeAlias = str | Condition | Values | pd.DataFrame


class Contrast(NamedTuple):
    """One contrast or several: a name and a row of `loadings` for each."""

    names: tuple[str, ...]
    loadings: Floats


def find_contrasts(
    design: LinearDesign, spec: ContrastSpec, notes: Notes, is_centred: bool = False
) -> Contrast:
    """What `model.test` is asked to test. `is_centred` says that the values lie around zero."""
    found = list(_each(design, spec, notes))
    if not found:
        raise InputError(
            f"No contrast was given. The coefficients are {listing(design.matrix, 30)}."
        )
    contrast = Contrast(distinct([name for name, _ in found]), np.array([row for _, row in found]))
    if design.has_constant and not is_centred:
        _warn_of_means(contrast, notes)
    warn_of_fixed_donors(design, contrast.loadings, notes)
    return contrast


def _warn_of_means(contrast: Contrast, notes: Notes) -> None:
    """Only log ratios have a mean that could be zero. The intercept is not named by mistake."""
    means = [
        name
        for name, row in zip(*contrast, strict=True)
        if abs(row.sum()) > 1e-7 * np.abs(row).sum() and name.strip("()") != "Intercept"
    ]
    if means:
        notes.warn(
            f"The levels in {listing(means, 4)} do not cancel, so it tests their mean against "
            "zero. For a difference, subtract another level, with weights that sum to zero.",
            "design",
        )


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
        for title, column in (spec.T if by_row else spec).items():
            numbers = column if is_named(column.index) else column.to_numpy()
            yield _from_numbers(design, numbers, title if isinstance(title, str) else None)
    elif isinstance(spec, Mapping) and not all(map(_is_number, spec.values())):
        for title, part in spec.items():
            yield from (
                (str(title), row) for _, row in _each(design, cast("ContrastSpec", part), notes)
            )
    elif isinstance(spec, Mapping) and _names_levels(design, spec):
        weights = cast("dict[str, float]", spec)
        name = written_out(weights.values(), weights)
        yield _estimable(design, _weighted(design, weights, name), name)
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
        _refuse_two_levels(design, parts := list(spec))
        for part in parts:
            yield from _each(design, part, notes)
    else:
        raise InputError(
            f"Cannot test {spec!r}. Name a coefficient ({listing(columns, 30)}), a term, or a "
            "column and two of its levels; or give a weight for each coefficient."
        )


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real)


def _names_levels(design: LinearDesign, spec: Mapping[str, object]) -> bool:
    return not set(spec) <= set(design.matrix) and set(spec) <= set(meanings_of(design))


def _is_triple(design: LinearDesign, spec: ContrastSpec) -> bool:
    """PyDESeq2's (column, first level, second level), as against a list of three terms."""
    if not isinstance(spec, list | tuple | np.ndarray) or len(spec) != 3:
        return False
    if not isinstance(spec[0], str) or not all(pd.api.types.is_scalar(part) for part in spec):
        return False
    if {label(spec[1]), label(spec[2])} <= set(factor_levels(design).get(spec[0], ())):
        return True
    terms = {*design.matrix.columns, *(design.formula.variables if design.formula else ())}
    first, *others = (bool(part in terms or find_term(design, str(part))) for part in spec)
    if spec[0] in design.samples:
        return not all(others)
    return not first and not re.search(r"[-+,]", spec[0])


def _refuse_two_levels(design: LinearDesign, spec: list[object]) -> None:
    """`fit` takes two levels for their difference. Here they would be two tests of a mean."""
    if len(spec) == 2 and all(isinstance(part, str) for part in spec):
        for name, levels in factor_levels(design).items():
            if set(spec) <= set(levels):
                raise InputError(
                    f"For the difference of two levels, name their column too: {(name, *spec)!r}."
                )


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


def _from_text(design: LinearDesign, text: str, notes: Notes) -> Iterator[tuple[str, Floats]]:
    columns, text = design.matrix.columns, text.strip()
    if isinstance(design.formula, RFormula):
        text = in_r_spelling(design, text)
    # In R, as in limma, "age" names the coefficient even where its term is in an interaction.
    is_r_coefficient = isinstance(design.formula, RFormula) and text in columns
    term = find_term(design, text)
    if term and not (is_r_coefficient and terms_containing(design, term)):
        yield from _by_level(design, term, notes) or term_contrasts(design, term, notes)
    elif text in columns:
        note_baselines(design, columns.get_loc(text), notes)
        yield _estimable(design, (columns == text).astype(float), text)
    elif not design.formula and (levels := factor_levels(design).get(text)):
        for level in levels[1:]:
            yield from _each(design, (text, level, levels[0]), notes)
    elif values := two_values(design, text):
        yield from ((text, row) for _, row in _each(design, values, notes))
    elif found := _by_sample_table(design, text, notes):
        yield from found
    else:
        sums = parse_contrasts(text, dict.fromkeys([*columns, *meanings_of(design, text)]))
        for weights in sums:
            name = text if len(sums) == 1 else written_out(weights.values(), weights)
            yield _estimable(design, _weighted(design, weights, text), name)


def _by_sample_table(design: LinearDesign, text: str, notes: Notes) -> list[tuple[str, Floats]]:
    """An R formula may use a variable made from a column, whose own levels the text names."""
    if not isinstance(design.formula, RFormula):
        return []
    with suppress(InputError):
        parse_contrasts(text, dict.fromkeys([*design.matrix.columns, *meanings_of(design, text)]))
        return []
    with suppress(InputError):
        return list(_from_text(replace(design, formula=None), text, notes))
    return []


def _by_level(design: LinearDesign, term: Term, notes: Notes) -> list[tuple[str, Floats]]:
    """In R, a factor's contrasts become a fit's columns, and are each level minus the first.

    There are none if they cannot all be estimated, and then the term's own test says why.
    """
    if isinstance(design.formula, RFormula) and term.variables == (term.name,):
        levels = factor_levels(design).get(term.name, [])
        with suppress(InputError):
            pairs = [(term.name, level, levels[0]) for level in levels[1:]]
            return [found for pair in pairs for found in _each(design, pair, notes)]
    return []


def _weighted(design: LinearDesign, weights: Mapping[str, float], text: str) -> Floats:
    """A sum of coefficients, or of levels and cells."""
    columns = design.matrix.columns
    if not np.isfinite(list(weights.values())).all():
        raise InputError(f"The contrast {text!r} has a weight that is not finite. Correct it.")
    if set(weights) <= set(columns):
        return np.array([weights.get(name, 0.0) for name in columns])
    # In R's coding, groupB is the difference from A. But beside groupA, it can only mean level B.
    meanings = meanings_of(design, text)
    settings = settings_for([name for name in weights if name in meanings], meanings, design)
    total = Condition(())
    for name, setting in settings.items():
        total += condition(design, setting) * weights[name]
    rest = [0.0 if name in settings else weights.get(name, 0.0) for name in columns]
    return condition_vector(design, total) + rest
