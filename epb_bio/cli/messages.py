"""Messages on standard error, with Python's argument names respelt as flags."""

import re
import sys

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
warned: set[str] = set()


def say(message: str, kind: str = "") -> None:
    """Print a message, or one that is marked as a "Warning" or an "Error"."""
    if kind == "Warning":
        warned.add(message)
    elif not kind:
        message = "\n".join(line for line in message.split("\n") if line not in warned)
    text = re.sub(r"`([A-Za-z_.][\w.]*)(?:(=)([^`]*))?`", _as_flag, message)
    print(f"{kind}: {text}" if kind else text, file=sys.stderr)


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
