"""Messages on standard error, with Python's argument names respelt as flags."""

import re
import sys
from dataclasses import replace

from epb_bio.core.notes import Note, as_note
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult

_NAMES = {
    "epb.fit": "epb-bio fit",
    "epb.fit_model": "--design",
    "epb.fit_by": "--by",
    "epb.rank_genes_groups": "--sample",
    "epb.Prior": "a table with a column called mass",
    "decimal=": "--decimal",
    "level=": "--confint",
    "number=": "--top",
    "k_a=": "--sizes",
    "k_b=": "--sizes",
    "scenario=": "--scenarios",
}
# This run's warnings, which the closing summary need not repeat.
warned: set[Note] = set()


def say(message: str, kind: str = "") -> None:
    """Print a message, or one that is marked as a "Warning" or an "Error"."""
    text = re.sub(r"`([A-Za-z_.][\w.]*)(?:(=)([^`]*))?`", _as_flag, message)
    print(f"{kind}: {text}" if kind else text, file=sys.stderr)


def say_warning(warning: Warning | str) -> None:
    """Print a warning, and remember that it was given."""
    note = as_note(warning)
    warned.add(note)
    say(note, "Warning")


def summary_of(outcome: Result | StratifiedResult | Comparison) -> str:
    """An outcome's summary, without the warnings that this run has already given."""
    if not isinstance(outcome, StratifiedResult):
        return repr(replace(outcome, notes=_not_given(outcome.notes)))
    results = {name: replace(result, warnings=()) for name, result in outcome.items()}
    return "\n".join([repr(replace(outcome, results=results)), *_not_given(outcome.warnings)])


def _not_given(notes: tuple[Note, ...]) -> tuple[Note, ...]:
    return tuple(note for note in notes if note not in warned)


def _as_flag(code: re.Match[str]) -> str:
    name, is_argument, value = code.groups(default="")
    if known := _NAMES.get(name + is_argument):
        return known
    if not is_argument:
        return code[0]
    flag = "trend-by" if name == "trend" and value.startswith("'") else name.replace("_", "-")
    if value in ("True", "False"):
        return f"--{flag}" if value == "True" else f"--no-{flag}"
    if value.startswith(("(", "[")):
        value = value[1:-1].replace("', '", "' '" if name == "contrast" else ",")
    return f"--{flag} {value.strip(chr(34))}".strip()
