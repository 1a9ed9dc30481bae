"""Seeded random designs and contrasts, each written for Python and for R."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

LAYOUTS = ("crossed", "unbalanced", "empty cell", "nested", "confounded", "partly confounded")
# {g} and {h} are factors, each under some coding. R's spelling differs only as `IN_R` says.
FORMULAS = (
    "{g}",
    "0 + {g}",
    "{h} + {g}",
    "0 + {g} + {h}",
    "{g} + {h} + age",
    "{g} * {h}",
    "{g} + {g}:{h}",
    "0 + {g}:{h}",
    "{g} * age",
    "{h} + {g} + {g}:age",
    "{g} + age + I(age**2)",
    "{h} + bs(age, df=4) + {g}",
)
IN_R = {"**": "^", "bs(": "splines::bs("}
CODINGS = ("treatment", "treatment", "baseline", "sum", "helmert", "ordered")
UNUSED = "Z"


class Case(NamedTuple):
    """`sheet` is in the order of the values' columns, and `order` shuffles it."""

    seed: int
    layout: str
    values: pd.DataFrame
    sheet: pd.DataFrame
    order: list[int]
    formula: str
    for_r: dict
    contrasts: list[dict]


def _cells(rng, layout):
    """The pairs of levels that have samples."""
    groups, others = "ABC"[: rng.integers(2, 4)], "uvw"[: rng.integers(2, 4)]
    cells = list(itertools.product(groups, others))
    if layout == "empty cell":
        del cells[rng.integers(len(cells))]
    elif layout == "nested":
        cells = [(group, "uvwxyz"[2 * k + j]) for k, group in enumerate(groups) for j in (0, 1)]
    elif layout == "confounded":
        cells = list(zip(groups, "uvw", strict=False))
    elif layout == "partly confounded":
        cells = [*itertools.product("AB", "uv"), ("C", "w")]
    return cells


def _sheet(rng, layout):
    cells = _cells(rng, layout)
    least = 6 if len(cells) < 4 else 3
    sizes = least + (0 if layout == "crossed" else rng.integers(0, 3, len(cells)))
    sheet = pd.DataFrame(rng.permutation(np.repeat(cells, sizes, axis=0)), columns=["g", "h"])
    for name in ("g", "h"):
        levels = list(map(str, rng.permutation(sheet[name].unique().tolist())))
        if name == "g" and rng.random() < 0.25:
            levels.insert(rng.integers(len(levels) + 1), UNUSED)
        sheet[name] = pd.Categorical(sheet[name], levels)
    return sheet.assign(age=rng.uniform(20, 70, len(sheet)).round(2)).rename("s{}".format)


def _coded(rng, column):
    """A factor in Python's formula and in R's, and the coding that R's factor itself carries."""
    name, coding = column.name, str(rng.choice(CODINGS))
    if coding == "baseline":
        level = column.iloc[0]
        return f"C({name}, contr.treatment('{level}'))", f"relevel({name}, '{level}')", ""
    if coding == "ordered":
        return f"C({name}, contr.poly)", name, coding
    if coding == "treatment":
        return name, name, ""
    written = f"C({name}, contr.{coding})"
    is_carried = rng.random() < 0.5 and UNUSED not in column.cat.categories
    return (written, name, f"contr.{coding}") if is_carried else (written, written, "")


def _sum(form, text, *parts):
    return {"form": form, "text": text, "parts": [{"weight": w, "at": at} for w, at in parts]}


def _contrasts(rng, sheet, template):
    a, b, *rest = map(str, rng.permutation(sheet["g"].unique().tolist()))
    u, v = map(str, rng.permutation(sheet["h"].unique().tolist())[:2])
    found = [_sum("levels", f"{a} - {b}", (1, {"g": a}), (-1, {"g": b}))]
    if rest and rng.random() < 0.5:
        parts = (0.5, {"g": a}), (0.5, {"g": b}), (-1, {"g": rest[0]})
        found = [_sum("levels", f"({a} + {b})/2 - {rest[0]}", *parts)]
    if UNUSED in sheet["g"].cat.categories:
        found.append({"form": "unused", "text": f"{UNUSED} - {a}"})
    if "{g}:{h}" in template or "{g} * {h}" in template:
        v = str(rng.choice([u, v]))
        parts = (1, {"g": a, "h": u}), (-1, {"g": b, "h": v})
        found.append(_sum("cells", f"{a}:{u} - {b}:{v}", *parts))
    elif "{h}" in template:
        found.append(_sum("levels", f"{u} - {v}", (1, {"h": u}), (-1, {"h": v})))
    if "age" in template:
        ages = sheet["age"].quantile([0.3, 0.7]).round().tolist()
        text = f"cond(g='{a}', age={ages[0]}) - cond(g='{b}', age={ages[1]})"
        parts = (1, {"g": a, "age": ages[0]}), (-1, {"g": b, "age": ages[1]})
        found.append(_sum("conditions", text, *parts))
    terms = [term.replace("{", "").replace("}", "") for term in template.split(" + ")]
    terms = [t for term in terms for t in {*term.split(" * "), term.replace(" * ", ":")}]
    terms = {"age" if "bs(" in t else t for t in terms} - {"0", "I(age**2)"}
    # Beside its square or an interaction, "age" is tested as a coefficient.
    terms -= {"age"} if "I(" in template or "* age" in template else set()
    found.append({"form": "term", "text": str(rng.choice(sorted(terms)))})
    return [*found, {"form": "coefficient", "place": rng.random()}]


def generate(seed):
    """Every 72 seeds go through each pair of a layout and a formula."""
    rng = np.random.default_rng(seed)
    layout = LAYOUTS[(seed + seed // len(FORMULAS)) % len(LAYOUTS)]
    template, sheet = FORMULAS[seed % len(FORMULAS)], _sheet(rng, layout)
    g, h = _coded(rng, sheet["g"]), _coded(rng, sheet["h"])
    r_formula = template.format(g=g[1], h=h[1])
    for ours, theirs in IN_R.items():
        r_formula = r_formula.replace(ours, theirs)
    noise = rng.normal(size=(100, len(sheet))) * np.sqrt(1.5 / rng.chisquare(6, (100, 1)))
    values = pd.DataFrame(noise + rng.uniform(6, 12, (100, 1)), columns=sheet.index).round(6)
    order = rng.permutation(len(sheet)) if rng.random() < 0.5 else np.arange(len(sheet))
    return Case(
        seed=seed,
        layout=layout,
        values=values.rename("gene{}".format),
        sheet=sheet,
        order=order.tolist(),
        formula="~ " + template.format(g=g[0], h=h[0]),
        for_r={"formula": f"~ {r_formula}", "codings": {"g": g[2], "h": h[2]}},
        contrasts=_contrasts(rng, sheet, template),
    )
