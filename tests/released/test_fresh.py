"""A fresh analysis gives the numbers and the notes that each release gave.

Only these tests may need an exception when a wrong result is corrected. Those of what was stored
never do.
"""

import pytest

from tests.helpers import ROOT
from tests.released import corrections, records
from tests.released.analyses import ANALYSES, model
from tests.released.cases import CASES, METHODS, RELEASES, assert_gives, fitted

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
# The solver's last digits depend on the machine's linear algebra.
SOLVER_RTOL = 1e-6
# 0.2.0 gave a slope's samples one variance, which let the FDR pass 0.5. It can still be asked for.
ONE_VARIANCE = {"a slope": lambda: model("a batch and a slope", variance="equal").test("age")}


@pytest.fixture(autouse=True)
def _without_later_corrections():
    with corrections.undone():
        yield


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_two_groups_give_the_frozen_tables(case, method):
    result, rtol = fitted(case, method), SOLVER_RTOL if method.endswith("epb") else 1e-9
    for release in RELEASES:
        assert_gives(result, release, case, method, rtol)


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, id=f"{release.name}-{name}")
        for release in records.RELEASES
        for name in records.read(release / "fresh.json")
    ],
)
def test_an_analysis_gives_the_frozen_tables_intervals_and_notes(release, name):
    frozen = records.read(release / "fresh.json")[name]
    records.assert_matches(records.record((ANALYSES | ONE_VARIANCE)[name]()), frozen, SOLVER_RTOL)


@pytest.mark.r_package
@pytest.mark.parametrize("release", records.RELEASES, ids=lambda path: path.name)
def test_fits_in_r_give_the_frozen_tables(release, monkeypatch):
    monkeypatch.setenv("CORRECTIONS", str(ROOT / "tests/released/corrections.py"))
    script = f"""
        invisible(epbbio:::pythonSide())
        undone <- reticulate::py_run_file(Sys.getenv("CORRECTIONS"))$undone()
        expectSame(freshAnswers(), readRDS("answers.rds"), {SOLVER_RTOL})"""
    assert records.run_r(script, release) == "same\n"
