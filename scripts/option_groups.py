"""For the site: show a docstring's "Options for ..." sections as tables of parameters."""

import re

import griffe

HEADING = re.compile(r"(?m)^(Options for .+)\n-+$")
TYPED = re.compile(r"(?m)^(\S.*?) : (.*?)(?:, optional|, default .*)?$")


class OptionGroups(griffe.Extension):
    """numpydoc has no titled groups, so each is parsed as parameters, and then gets its title."""

    def on_function_instance(self, *, func, **_):
        docstring = func.docstring
        if not docstring or "\nParameters\n" not in docstring.value:
            return
        titles = HEADING.findall(docstring.value)
        docstring.value = HEADING.sub("Parameters\n----------", docstring.value)
        docstring.parsed = docstring.parse("numpy", warnings=False)
        tables = [
            section
            for section in docstring.parsed
            if section.kind is griffe.DocstringSectionKind.parameters
        ]
        for group, title in zip(tables[1:], titles, strict=True):
            group.title = f"{title}:"
        # griffe reads a type as Python, and takes the first of several choices for the default.
        types = {
            name: kind
            for names, kind in TYPED.findall(docstring.value)
            for name in names.split(", ")
        }
        for row in (row for table in tables for row in table.value):
            row.annotation = types.get(row.name, row.annotation)
            if row.name in func.parameters:
                row.value = func.parameters[row.name].default
