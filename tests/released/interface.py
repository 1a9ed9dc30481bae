"""What callers can depend on, as plain data, and the ways in which one release can break another.

A callable is a list of [name, kind, default]; a default is its repr, or None if there is none.
"""

import dataclasses
import importlib
import inspect
import json
import subprocess
from functools import cached_property

from typer.main import get_command

PUBLIC_MODULES = ["epb_bio", "epb_bio.datasets", "epb_bio.pl", "epb_bio.report", "epb_bio.cli"]
_R_FORMALS = """
    namespace <- asNamespace("epbbio")
    for (name in c(getNamespaceExports(namespace), getNamespaceInfo(namespace, "S3methods")[, 3])) {
        if (!is.function(namespace[[name]])) next  # An S4 class, or a table of methods.
        defaults <- vapply(formals(namespace[[name]]), deparse1, "")
        writeLines(paste(name, names(defaults), defaults, sep = "\\t"))
    }"""


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def python_interface():
    found = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = parameters(value) if callable(value) and not is_error else []
            if is_error:
                found |= {f"{path} is a {base.__name__}": [] for base in value.__mro__[1:]}
            elif inspect.isclass(value):
                found |= {f"{path}.{member}": own for member, own in _members(value).items()}
    return found


def _members(kind):
    members = (
        {f.name: [] for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}
    )
    for name, value in inspect.getmembers(kind):
        if inspect.isfunction(value) or isinstance(value, property | cached_property):
            members[name] = parameters(value) if inspect.isfunction(value) else []
    return {name: own for name, own in members.items() if not name.startswith("_")}


def command_interface():
    root = get_command(importlib.import_module("epb_bio.cli.app").app)
    return {
        f"epb-bio {name}".strip(): [
            [
                f"{spelling} ({flag.nargs}{', repeatable' * flag.multiple})",
                "KEYWORD_ONLY" if spelling.startswith("-") else "POSITIONAL_ONLY",
                None if flag.required else repr(flag.default),
            ]
            for flag in command.params
            for spelling in (*flag.opts, *flag.secondary_opts)
        ]
        for name, command in {"": root, **root.commands}.items()
    }


def r_interface():
    found = {}
    for line in subprocess.check_output(["Rscript", "-"], input=_R_FORMALS, text=True).splitlines():
        function, name, default = line.split("\t")
        own = found.setdefault(function, [])
        kind = "KEYWORD_ONLY" if any(p[0] == "..." for p in own) else "POSITIONAL_OR_KEYWORD"
        own.append([name, "VAR_KEYWORD" if name == "..." else kind, default or None])
    return dict(sorted(found.items()))


def breaks(released, current):
    """Each way in which a call that worked with `released` fails, or changes, with `current`."""
    found = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        old, new = released[name], current[name]
        by_name = {p[0]: (place, *p[1:]) for place, p in enumerate(new)}
        for place, (parameter, kind, default) in enumerate(old):
            if parameter.startswith("_") and place < len(new):  # Private: only its place counts.
                parameter = new[place][0]
            if parameter not in by_name:
                found.append(f"{name} has lost {parameter}")
                continue
            new_place, new_kind, new_default = by_name.pop(parameter)
            if "POSITIONAL" in kind and (place, kind) != (new_place, new_kind):
                found.append(f"{name} has moved {parameter}")
            if default not in (None, new_default):
                found.append(f"{name} has changed the default of {parameter}")
        found += [
            f"{name} now requires {parameter}"
            for parameter, (_, kind, default) in by_name.items()
            if default is None and not kind.startswith("VAR")
        ]
    return found


def dumps(interface):
    """JSON with a line for each name."""
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in interface.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
