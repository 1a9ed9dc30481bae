"""A formula over the sample table, as formulaic's model matrix.

Names are only ever looked up. Of Python, a formula may hold arithmetic and a few named functions.
"""

import ast
import copy
import re
import warnings
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import as_floats
from epb_bio.data.matching import named_column
from epb_bio.data.types import Matrix
from epb_bio.design.columns import (
    as_labels,
    check_complete,
    check_not_mistyped,
    in_days,
    is_dated,
    looks_like_labels,
    warn_of_lost_numbers,
)

_FUNCTIONS = {"C", "factor", "I", "bs", "cc", "cr", "cs", "poly", "center", "scale", "standardize"}
_FUNCTIONS |= {"log", "log2", "log10", "exp", "np.log", "np.log2", "np.log10", "np.log1p"}
_FUNCTIONS |= {"np.exp", "np.sqrt", "np.sin", "np.cos", "Treatment", "Sum", "Helmert", "Poly"}
_CODINGS = {f"contr.{name}" for name in ("treatment", "sum", "helmert", "poly", "diff", "SAS")}
_BARE_CODINGS = {"Treatment", "Sum", "Helmert", "Poly"}
# These learn something from the samples, such as a mean or knots, and use it again for other rows.
_LEARNING = re.compile(r"\b(?:bs|cc|cr|cs|poly|center|scale|standardize)\(")
_SYNTAX = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple, ast.keyword)
# formulaic drops the column of a level that starts with two underscores, unless this precedes it.
_SHIELD = "\N{WORD JOINER}"
_QUOTED = re.compile(r"`[^`]*`")
_INSIDE = r"(?:[^()|]|\([^()|]*\))*"
_RANDOM = re.compile(rf"(?P<plus>\+\s*)?\((?P<effect>{_INSIDE})\|+(?P<unit>{_INSIDE})\)")
_CODED = re.compile(r"(?:C|factor)\(\s*(`[^`]*`|\w+)\s*[,)]")


class Term(NamedTuple):
    """A term's name, the sample table's columns that it uses, and its own in the matrix."""

    name: str
    variables: tuple[str, ...]
    columns: list[int]


class Formula:
    """The fixed part of a formula, applied to some samples.

    `variables` holds the columns that it uses, with labels as categoricals of text.
    """

    def __init__(self, text: str, samples: pd.DataFrame, notes: Notes) -> None:
        self.text, parsed = text, _parse(text, samples)
        uses = _uses(parsed)
        coded = {found[1].strip("`") for expr in uses if (found := _CODED.match(expr))}
        names = dict.fromkeys(name for used in uses.values() for name in used)
        _check_told_apart(uses)
        self.variables = pd.DataFrame(
            {name: checked_variable(name, samples, name in coded, notes) for name in names},
            samples.index,
        )
        self.factors = [n for n in names if n in coded or self.variables[n].dtype == "category"]
        _check_numbers(uses, self.variables)
        made = self._evaluate(parsed, self.variables)
        self._spec = made.model_spec
        coefficients = [name.replace(_SHIELD, "") for name in made.columns]
        self.matrix = pd.DataFrame(made.to_numpy(float), samples.index, coefficients)
        self.terms = [
            Term(
                str(term),
                tuple(dict.fromkeys(n for f in term.factors for n in uses.get(f.expr, ()))),
                at,
            )
            for term, at in self._spec.term_indices.items()
        ]
        if sum(len(term.columns) for term in self.terms) != len(coefficients):
            raise InputError(
                f"Two coefficients of {text!r} would have one name, as when a column is called "
                "'Intercept'. Rename that column."
            )

    def take(self, rows: Ints) -> Self:
        """The formula for some of its samples. The coefficients keep their meaning."""
        some = copy.copy(self)
        some.variables, some.matrix = self.variables.iloc[rows], self.matrix.iloc[rows]
        return some

    def rows(self, table: pd.DataFrame) -> Floats:
        """The matrix's rows for other values of the variables."""
        return np.asarray(self._evaluate(self._spec, table), dtype=float)

    def _evaluate(self, formula: Matrix, table: pd.DataFrame) -> Matrix:
        from formulaic.errors import DataMismatchWarning
        from formulaic.transforms import TRANSFORMS

        def coded(data: Matrix, contrasts: Matrix = None, **options: Matrix) -> Matrix:
            """formulaic's C, which also takes a coding without its brackets, as patsy's does."""
            is_bare = any(contrasts is TRANSFORMS[name] for name in _BARE_CODINGS)
            return TRANSFORMS["C"](data, contrasts() if is_bare else contrasts, **options)

        keep = {} if hasattr(formula, "na_action") else {"na_action": "ignore"}
        table = table.reset_index(drop=True)
        for name, kind in table.dtypes.items():
            levels = kind.categories if isinstance(kind, pd.CategoricalDtype) else ()
            if shielded := {
                level: _SHIELD + level for level in levels if str(level).startswith("__")
            }:
                table[name] = table[name].cat.rename_categories(shielded)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                return formula.get_model_matrix(
                    table, context={"factor": coded, "C": coded}, **keep
                )
        except DataMismatchWarning:  # formulaic would merge the other levels with the baseline.
            raise InputError(
                f"The design {self.text!r} lists only some of a column's levels. List them all, "
                "or leave out the other samples."
            ) from None
        except Exception as error:  # A transform can fail in any way.
            raise InputError(f"The design {self.text!r} could not be worked out: {error}") from None


def columns_in(text: str) -> list[str]:
    """The columns that a formula's fixed part uses."""
    uses = _uses(_parse(text, pd.DataFrame()))
    return list(dict.fromkeys(name for used in uses.values() for name in used))


def _uses(parsed: Matrix) -> dict[str, list[str]]:
    factors = [f for term in parsed for f in term.factors if f.eval_method.name != "LITERAL"]
    return {
        f.expr: _names_in(f.expr) if f.eval_method.name == "PYTHON" else [f.expr] for f in factors
    }


def _check_told_apart(uses: dict[str, list[str]]) -> None:
    """formulaic files what a function learns under its column's name, with _ for each sign."""
    names = {name: re.sub(r"\W", "_", name) for used in uses.values() for name in used}
    for code in filter(_LEARNING.search, uses):
        for name in (name for name in uses[code] if f"`{name}`" in code):
            alike = [other for other in names if names[other] == names[name]]
            if len(alike) > 1:
                raise InputError(
                    f"In {code!r}, the columns {listing(alike)} would be taken for one another, "
                    "since only spaces or signs tell them apart. Rename one."
                )


def _check_numbers(uses: dict[str, list[str]], variables: pd.DataFrame) -> None:
    """Refuse labels in a function of numbers."""
    for code, used in uses.items():
        takes_numbers = _LEARNING.match(code) or re.match(r"np\.|(log\d*|exp)\(", code)
        if (
            takes_numbers
            and len(used) == 1
            and used != [code]
            and variables[used[0]].dtype == "category"
        ):
            raise InputError(
                f"{code!r} needs numbers, but column {used[0]!r} holds text or categories. "
                "Convert it to numbers."
            )


def split_blocks(text: str) -> tuple[str, list[str] | None]:
    """The formula without its random term, and the columns that name that term's blocks."""
    masked = _QUOTED.sub(lambda name: "_" * len(name[0]), text)
    found = list(_RANDOM.finditer(masked))
    if not found:
        return text, None
    written = [text[term.start("effect") - 1 : term.end()] for term in found]
    term = found[0]
    if len(found) > 1 or re.search(r"[/+*]", term["unit"]):
        raise InputError(
            f"The design has more than one random term: {listing(written)}. Keep the one with the "
            "largest units, such as the donor; make the other a fixed term, or merge its samples."
        )
    if term["effect"].strip() != "1":
        raise InputError(
            f"{written[0]!r} is a random slope, and only a random intercept can be fitted. Write "
            f"'(1 | {text[slice(*term.span('unit'))].strip()})'."
        )
    unit = re.sub(r"\b(?:C|factor)\((`[^`]*`|[^()]*)\)", r"\1", text[slice(*term.span("unit"))])
    units = re.findall(r"`[^`]*`|[^:`]+", unit.strip())
    before, after = masked[: term.start()].strip("~ "), masked[term.end() :].lstrip()
    if not units or (before and not term["plus"]) or after[:1] not in "+-":
        raise InputError(
            f"Cannot use the design {text!r}. Add its random term to the others, and name its "
            "column, as in '~ group + (1 | donor)'."
        )
    fixed = (text[: term.start()] + text[term.end() :]).strip()
    fixed = re.sub(r"^(~?)\s*\+\s*", r"\1 ", fixed) if fixed.strip("~ ") else "~ 1"
    return fixed, [name.strip().strip("`") for name in units if name.strip()]


def _parse(text: str, samples: pd.DataFrame) -> Matrix:
    import formulaic

    left, _, right = text.rpartition("~") if "~" in _QUOTED.sub("", text) else ("", "", text)
    left, right = ("", text.lstrip()[1:]) if text.lstrip().startswith("~") else (left, right)
    if left.strip() or not right.strip() or "|" in _QUOTED.sub("", right):
        raise InputError(
            f"Cannot use the design {text!r}. Write its terms after a tilde, with nothing before "
            "it, as in '~ batch + group + (1 | donor)'."
        )
    # The whole text may be one column's name, whatever characters that holds.
    right = f"`{right.strip()}`" if right.strip() in samples and "`" not in right else right
    _check_operators(right, samples)
    try:
        return formulaic.Formula(right)
    except Exception as error:  # Its own errors, and those of Python's parser.
        raise InputError(
            f"Cannot read the design {text!r}: {str(error).splitlines()[0]} Put backticks around a "
            f"name with spaces or signs in it. The columns are {listing(samples.columns, 30)}."
        ) from None


def _check_operators(text: str, samples: pd.DataFrame) -> None:
    """Refuse what a formula would read otherwise than it was meant, and without complaint."""
    bare = _QUOTED.sub("``", text)
    for name in (name for name in map(str, samples) if re.fullmatch(r"\w+(-\w+)+", name)):
        if re.search(rf"(?<![\w'\"]){re.escape(name)}(?!\w)", bare):
            raise InputError(
                f"In the design, the sign in {name!r} would remove a term. Put backticks around "
                "that name."
            )
    if re.search(r"(?:^|[-+*:/(])\s*\.\s*(?:$|[-+*:/)^])", bare):
        raise InputError(
            "The design cannot use '.' for all the columns, since a sample table also holds names "
            f"and notes. Write out the terms. The columns are {listing(samples.columns, 30)}."
        )
    while re.search(r"\([^()]*\)|\{[^{}]*\}", bare):
        bare = re.sub(r"\([^()]*\)|\{[^{}]*\}", "[]", bare)
    if power := re.search(r"([\w.]+)\s*(?:\*\*|\^)\s*(\d+)", bare):
        raise InputError(
            f"In a formula, {power[0]!r} is just {power[1]!r}. For the power, write "
            f"I({power[1]}**{power[2]})."
        )


def _names_in(code: str) -> list[str]:
    """The columns that a piece of Python uses. Any other Python is refused."""
    quoted = {f"_quoted_{k}": name[1:-1] for k, name in enumerate(_QUOTED.findall(code))}
    aliases = iter(quoted)
    # formulaic garbles a quoted name that begins with another, such as `my age 2`.
    if any(re.match(r"\w", rest) for rest in _QUOTED.split(code)[1:]):
        raise InputError(
            f"Cannot read the design's term with {listing(dict.fromkeys(quoted.values()))}. Give "
            "its columns names without spaces or signs."
        )
    tree = ast.parse(_QUOTED.sub(lambda _: next(aliases), code).strip(), mode="eval")
    nodes: list[ast.AST] = [tree.body]
    names = []
    for node in nodes:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            raise InputError(f"In {code!r}, write ** for a power, in place of ^.")
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _FUNCTIONS | _CODINGS:
            parts = [*node.args, *(keyword.value for keyword in node.keywords)]
            if ast.unparse(node.func) in ("C", "factor"):
                parts[1:] = [part for part in parts[1:] if ast.unparse(part) not in _BARE_CODINGS]
            nodes += parts
        elif isinstance(node, ast.Name):
            names.append(quoted.get(node.id, node.id))
        elif isinstance(node, _SYNTAX):
            nodes += [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
        elif ast.unparse(node) not in _CODINGS:
            raise InputError(
                f"The design's term {code!r} is not one that can be worked out. If it is a "
                f"column's name, put backticks around it. The functions are "
                f"{listing(sorted(_FUNCTIONS), 30)}."
            )
    return names


def checked_variable(name: str, samples: pd.DataFrame, is_coded: bool, notes: Notes) -> pd.Series:
    """A column as labels or as numbers. `is_coded` says that the formula decides which."""
    if samples.columns.empty:
        raise InputError(
            f"The design uses {name!r}, but this data has no sample table. Pass one as `samples=`."
        )
    column, what = named_column(samples, name, "design").infer_objects(), f"Column {name!r}"
    if column.dtype.kind not in "iufm" and not is_dated(column):
        labelled = as_labels(what, column)
        if not is_coded:
            check_not_mistyped(what, column)
            warn_of_lost_numbers(name, column, samples, notes)
        if len(labelled.cat.categories) < 2:
            notes.add(f"{what} has one value, and adds nothing to the design.", "design")
        return labelled
    numbers = pd.Series(as_floats(in_days(column)), column.index)
    check_complete(what, ~np.isfinite(numbers.to_numpy()), column.index)
    if not is_coded and looks_like_labels(name, column):
        written = name if name.isidentifier() else f"`{name}`"
        notes.warn(
            f"{what} is used as a number, not as a set of labels. If it marks batches, donors or "
            f"groups, write C({written}) in the design.",
            "design",
        )
    return numbers.astype(np.int64) if is_coded and (numbers % 1 == 0).all() else numbers
