"""A design means one thing as an R formula, a Python formula and a matrix.

`generated.R` works out each contrast, and whether it is estimable, with base R, and tests it with
limma. For more designs, set EPB_BIO_DESIGNS to their number; pytest's -s shows the counts.
"""

import json
import os
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epb_bio as epb
from tests.design.generated import generate

pytestmark = [pytest.mark.r_package, pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")]
N_DESIGNS = int(os.environ.get("EPB_BIO_DESIGNS", "24"))
# A square's variance groups in a matrix, and R's coefficient of a slope in an interaction.
ONCE_WRONG = (70, 200)
# DVEPB's prior is found by a search, which rounding can steer within its tolerance.
TOLERANCES = {"moderated_t": 1e-6, "dvepb": 1e-3}


def methods_for(case):
    return ["moderated_t", "dvepb"] if case.seed % 17 == 2 else ["moderated_t"]


def ask_r(cases, folder):
    records = [
        {
            **case.for_r,
            "values": case.values.to_numpy().ravel().tolist(),
            "samples": list(case.sheet.index),
            "sheet": case.sheet.to_dict("list"),
            "levels": {name: list(case.sheet[name].cat.categories) for name in "gh"},
            "order": case.order,
            "contrasts": case.contrasts,
            "methods": methods_for(case),
        }
        for case in cases
    ]
    paths = folder / "cases.json", folder / "answers.json"
    paths[0].write_text(json.dumps(records))
    subprocess.run(["Rscript", Path(__file__).with_name("generated.R"), *paths], check=True)
    return json.loads(paths[1].read_text())


def outcome(model, contrast):
    try:
        table = model.test(contrast).table
    except epb.InputError as error:
        return {"kind": error.kind, "message": str(error)}
    return {"p": table["P.Value"], "logFC": table.get("logFC")}


def agree(found, expected, tolerance, has_sign):
    if "kind" in found or "kind" in expected:
        return found.get("kind") == expected.get("kind")
    return all(
        np.allclose(found[name], expected[name], rtol=tolerance, atol=tolerance * (name != "p"))
        for name in (["p", "logFC"] if has_sign else ["p"])
    )


def in_python(model, matrix, name):
    """formulaic's name for R's coefficient, found by its column of the design."""
    is_same = np.isclose(model.design, matrix[[name]]).all(axis=0)
    found = model.design.columns[is_same][0]
    # Python reads a bare "age" as the term, which is ambiguous under an interaction.
    return {found: 1} if found == "age" else found


def outcomes(case, from_r):
    """For each contrast and method: what should come out, and what does through each door."""
    matrix = pd.DataFrame(from_r["design"], case.sheet.index, from_r["coefficients"], dtype=float)
    sheet = case.sheet.iloc[case.order]
    for method in methods_for(case):
        by_formula = epb.fit_model(case.values, case.formula, samples=sheet, method=method)
        by_matrix = epb.fit_model(case.values, matrix, samples=sheet, method=method)
        for contrast, answer in zip(case.contrasts, from_r["answers"], strict=True):
            form, text, expected = contrast["form"], answer["text"], answer["expected"]
            ours = in_python(by_formula, matrix, text) if form == "coefficient" else text
            found = {"R": answer["found"][method], "Python": outcome(by_formula, ours)}
            # A matrix has no terms, so it gets the weights wherever there are any.
            if answer["weights"] is not None:
                found["matrix"] = outcome(by_matrix, answer["weights"])
            # It may refuse levels, whose columns it cannot always know, but must not misread them.
            # Where g equals h, the matrix of their cells is that of g alone, and is not ambiguous.
            is_g_alone = case.layout == "confounded" and case.formula.startswith("~ 0 +")
            is_compared = form in ("levels", "cells") and not (is_g_alone and ":" in case.formula)
            if is_compared and "p" in (in_words := outcome(by_matrix, text)):
                found["matrix, in words"] = in_words
            if method != "moderated_t" and "p" in expected:
                expected = found["Python"]
            yield method, form, text, expected, found


def test_every_door_gives_limmas_answer_or_refuses_for_the_same_cause(tmp_path):
    cases, counts, faults = (
        list(map(generate, sorted({*range(N_DESIGNS), *ONCE_WRONG}))),
        Counter(),
        [],
    )
    for case, from_r in zip(cases, ask_r(cases, tmp_path), strict=True):
        for method, form, text, expected, found in outcomes(case, from_r):
            wrong = {
                door: got.get("message", "other numbers")
                for door, got in found.items()
                if not agree(got, expected, TOLERANCES[method], has_sign=form != "term")
            }
            due = expected.get("kind", "tested")
            cause = "unused level" if form == "unused" else due
            counts[method, "disagreed" if wrong else cause] += 1
            if wrong:
                written = f"{case.formula} | {case.for_r['formula']}"
                faults.append(
                    f"{case.seed} {case.layout} {written} {method} {text!r} {due}: {wrong}"
                )
    print(f"{len(cases)} designs:", dict(counts))
    assert not faults, "\n".join(faults)
    assert counts["dvepb", "tested"]
    assert all(counts["moderated_t", due] for due in ("tested", "inestimable", "ambiguous"))
