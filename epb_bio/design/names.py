"""The names by which a contrast may speak of a design's levels and cells."""

import ast
import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import TypeAlias

import pandas as pd

from epb_bio.core.errors import InputError, listing
from epb_bio.data.matching import labels, levels_of
from epb_bio.design.estimability import unused_levels
from epb_bio.design.factors import is_spanned
from epb_bio.design.linear import LinearDesign

_CALL = re.compile(r"""(?:model\.)?cond\((?:'[^']*'|"[^"]*"|[^()'"])*\)""")
# Up to this many cells of a term have names even if they have no samples.
_MOST_CELLS = 1000

# A value for each of some columns.
Setting: TypeAlias = dict[str, object]


def factor_levels(design: LinearDesign) -> dict[str, list[str]]:
    """The levels of each column of labels that the design fits."""
    table = design.formula.variables[design.formula.factors] if design.formula else design.samples
    found = {}
    for name, column in table.items():
        texts = labels(column)
        codes = pd.factorize(pd.Series(texts, dtype=object))[0]
        if design.formula or (codes.min() == 0 < codes.max() and is_spanned(codes, design.basis)):
            is_ordered = isinstance(column.dtype, pd.CategoricalDtype)
            found[str(name)] = levels_of(labels(column.sort_values()) if is_ordered else texts)
    return found


def meanings_of(design: LinearDesign, text: str = "") -> dict[str, list[Setting]]:
    """What "KO", "genotypeKO", "KO:treated" and any `cond()` in a text may each stand for."""
    levels, meanings = factor_levels(design), defaultdict[str, list[Setting]](list)
    for name, column_levels in levels.items():
        for level in column_levels:
            meanings[level].append({name: level})
    others: dict[str, Setting] = {
        name + level: {name: level}
        for name, column_levels in levels.items()
        for level in column_levels
    }
    for term in design.formula.terms if design.formula else ():
        if len(names := [name for name in term.variables if name in levels]) > 1:
            every = itertools.product(*(levels[name] for name in names))
            seen = zip(*(labels(design.samples[name]) for name in names), strict=True)
            for cell in itertools.chain(itertools.islice(every, _MOST_CELLS), seen):
                others[":".join(map(str, cell))] = dict(zip(names, cell, strict=True))
    others |= {call: said for call in _CALL.findall(text) if (said := _arguments(call))}
    # So that a level with no samples is refused as such.
    for name in filter(design.samples.__contains__, levels):
        for level in unused_levels(design.samples[name]):
            others.setdefault(level, {name: level})
    return dict(meanings) | {
        name: [setting] for name, setting in others.items() if name not in meanings
    }


def _arguments(call: str) -> Setting | None:
    """The values in a call of `cond`, if they are all plain numbers and texts."""
    setting: Setting = {}
    try:
        parsed = ast.parse(call, mode="eval").body
        if not isinstance(parsed, ast.Call) or parsed.args:
            return None
        for keyword in parsed.keywords:
            value = ast.literal_eval(keyword.value)
            setting |= {keyword.arg: value} if keyword.arg else value
    except (SyntaxError, TypeError, ValueError):
        return None
    return setting


def settings_for(
    names: Collection[str], meanings: Mapping[str, list[Setting]], design: LinearDesign
) -> dict[str, Setting]:
    """A meaning for each name. A level of several columns is of the one that has all the names."""
    common = set.intersection(*({c for setting in meanings[n] for c in setting} for n in names))
    chosen = {}
    for name in names:
        options = [setting for setting in meanings[name] if setting.keys() & common] or meanings[
            name
        ]
        # A matrix knows no columns, and its sample table may hold one factor twice.
        marks = {tuple(labels(design.samples[column])) for setting in options for column in setting}
        if len(options) > 1 and (design.formula or len(marks) > 1):
            ways = listing(column + name for setting in options for column in setting)
            raise InputError(f"Several columns have a level {name!r}. Write one of {ways}.")
        chosen[name] = options[0]
    return chosen


def two_values(design: LinearDesign, text: str) -> tuple[str, float, float] | None:
    """For a text such as "24 - 15": the one column of numbers that has both, and those two."""
    found = re.fullmatch(r"(\d+\.?\d*)\s*-\s*(\d+\.?\d*)", text)
    if not (found and (formula := design.formula)):
        return None
    if {text, *found.groups()} & {*design.matrix, *meanings_of(design)}:
        return None
    first, second = map(float, found.groups())
    slopes = formula.variables.drop(columns=formula.factors)
    names = [str(name) for name, column in slopes.items() if {first, second} <= set(column)]
    if len(names) != 1 and not slopes.columns.empty:
        name = (names or list(slopes.columns))[0]
        raise InputError(
            f"The design has {listing(slopes)} as numbers, and {text!r} does not say which it "
            f"means. Write cond({name}={found[1]}) - cond({name}={found[2]})."
        )
    return (names[0], first, second) if names else None


def in_r_spelling(design: LinearDesign, text: str) -> str:
    """A text as an R formula's design knows its names: groupB for group[T.B], True for TRUE."""
    names = {*design.matrix.columns, *meanings_of(design)}
    if {"True", "False"} <= names and not any(re.search(r"\b(TRUE|FALSE)\b", n) for n in names):
        text = re.sub(r"\b(TRUE|FALSE)\b", lambda word: word[0].title(), text)
    if any("[" in name for name in names):
        return text
    return re.sub(r"(?<=[\w)`])\[(?:T\.)?([^\]]*)\]", r"\1", text)
