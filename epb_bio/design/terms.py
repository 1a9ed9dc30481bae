"""The test of a formula's term: of all that the design could not fit without it."""

from collections.abc import Iterator

import numpy as np

from epb_bio.core.arrays import Floats, orthonormal
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Note, Notes
from epb_bio.design.conditions import condition, condition_vector, written_out
from epb_bio.design.formula import Term
from epb_bio.design.linear import LinearDesign


def find_term(design: LinearDesign, text: str) -> Term | None:
    """The term that is written so, or that alone is made of the columns that the text names."""
    terms = design.formula.terms if design.formula else []
    wanted = {text} if text in design.samples else {p.strip(" `") for p in text.split(":")}
    for matches in (
        [term for term in terms if term.name.replace(" ", "") == text.replace(" ", "")],
        [term for term in terms if set(term.variables) == wanted],
    ):
        if matches and matches[0].variables:
            # Such as age and I(age**2).
            columns = [at for term in matches for at in term.columns]
            return Term(text, matches[0].variables, columns)
    return None


def term_contrasts(design: LinearDesign, term: Term, notes: Notes) -> Iterator[tuple[str, Floats]]:
    """The term's coefficients that add to the other terms and to a common mean."""
    if wider := terms_containing(design, term):
        raise InputError(Note(_under_interaction(design, term, wider[0]), "ambiguous"))
    if others_of_it := _sharing(design, term):
        notes.add(
            f"This tests {term.name!r} beside {listing(others_of_it)}, and so is only part of the "
            "curve. For the whole, test a list of those terms.",
            "design",
        )
    values, n = design.matrix.to_numpy(), len(design.matrix)
    values = values / np.linalg.norm(values, axis=0).clip(1e-300)
    others = np.delete(values, term.columns, axis=1)
    if design.has_constant:
        others = np.column_stack([others, np.full(n, n**-0.5)])
    basis = orthonormal(others) if others.size else others
    rest = values - basis @ (basis.T @ values)
    estimable: list[int] = []
    # From the last, so that without an intercept the first level is the one compared with.
    for at in reversed(term.columns):
        if np.linalg.matrix_rank(rest[:, [*estimable, at]], 1e-8) > len(estimable):
            estimable.append(at)
    if not estimable:
        aliased = design.aliased_with(term.columns)
        aliased[term.columns] = True
        raise design.not_estimable(term.name, aliased, "term")
    centred = values[:, term.columns] - values[:, term.columns].mean(axis=0)
    if len(estimable) < np.linalg.matrix_rank(centred, 1e-8):
        notes.warn(
            f"Part of the term {term.name!r} is confounded with other terms. Only the other "
            f"{len(estimable)} degree(s) of freedom are tested.",
            "design",
        )
    estimable.sort()
    lengths = np.linalg.norm(design.matrix.to_numpy()[:, estimable], axis=0)
    loadings = np.linalg.pinv(rest[:, estimable]) / lengths[:, None]
    # Without an intercept these are differences, and must not bear a coefficient's name.
    names = design.matrix.columns[term.columns]
    weights = loadings @ design.matrix.to_numpy()[:, term.columns]
    shares = np.abs(loadings @ values[:, term.columns])
    is_used = shares > 1e-7 * shares.max(axis=1, keepdims=True)
    for coefficients, used, row in zip(weights, is_used, loadings, strict=True):
        yield written_out(coefficients[used], names[used]), row


def note_baselines(design: LinearDesign, column: object, notes: Notes) -> None:
    """Say where a coefficient applies, if its term is part of an interaction."""
    for term in design.formula.terms if design.formula else ():
        if column in term.columns and term.variables and (wider := terms_containing(design, term)):
            others = dict.fromkeys(n for t in wider for n in t.variables if n not in term.variables)
            notes.add(
                f"This coefficient is the effect only at the baseline of {listing(others)}.",
                "design",
            )


def terms_containing(design: LinearDesign, term: Term) -> list[Term]:
    """The interactions that a term is part of."""
    terms = design.formula.terms if design.formula else []
    return [other for other in terms if set(term.variables) < set(other.variables)]


def _sharing(design: LinearDesign, term: Term) -> list[str]:
    """The other terms of the same columns, such as I(age**2) for age."""
    return [
        other.name
        for other in (design.formula.terms if design.formula else [])
        if other.variables == term.variables and not set(other.columns) <= set(term.columns)
    ]


def _under_interaction(design: LinearDesign, term: Term, wider: Term) -> str:
    assert design.formula
    said = f"The term {term.name!r} is ambiguous, because it is part of {wider.name!r}."
    if len(term.variables) == 1:
        (name,), column = term.variables, design.formula.variables[term.variables[0]]
        low, high = column.drop_duplicates().sort_values().iloc[:2]
        high = high if name in design.formula.factors else low + 1
        try:
            condition_vector(
                design, condition(design, {name: high}) - condition(design, {name: low})
            )
        except InputError as error:
            said += f" {error}"
    return f"{said} For the interaction itself, test {wider.name!r}."
