import inspect
import re
from decimal import Decimal

import pytest

import epb_bio as epb
from tests.documents import R_VIGNETTE, VIGNETTES, knit, run_document
from tests.helpers import QUIET_GROUP, ROOT

MANUAL = [*sorted(ROOT.glob("docs/*.md")), *VIGNETTES]
PAGES = [ROOT / "README.md", *MANUAL]


def needs(path):
    text = path.read_text(encoding="utf-8")
    marks = [pytest.mark.r_package] * ("```r" in text) + [pytest.mark.r] * ("limma" in text)
    return pytest.param(path, marks=marks, id=path.name)


def steady(text):
    """Without the solver's atoms and gap, which may differ among certified fits."""
    return re.sub(r"\d+ atom\(s\), log-likelihood (-?\d+)\.\d+|gap [\d.e+-]+", r"\1", text)


def words(text):
    return " ".join(re.sub(r"#>|```.*", "", text).split())


def assert_same_output(fresh, shown):
    """A decimal may round either way: one p-value is 1.52498e-06 or 1.52500e-06, by processor."""
    fresh, shown = (re.split(r"(\d+\.\d+(?:e[+-]\d+)?)", steady(text)) for text in (fresh, shown))
    assert "#".join(fresh[::2]) == "#".join(shown[::2])
    for ours, printed in zip(map(Decimal, fresh[1::2]), map(Decimal, shown[1::2]), strict=True):
        assert abs(ours - printed) <= Decimal(10) ** printed.as_tuple().exponent


@pytest.mark.filterwarnings(QUIET_GROUP)
@pytest.mark.parametrize("path", [needs(path) for path in MANUAL])
def test_every_block_runs_and_prints_what_the_page_shows(path, tmp_path, monkeypatch, request):
    shown = path.read_text(encoding="utf-8")
    if "go_bp.gmt.gz" in shown:
        request.getfixturevalue("data_file")("replicates/go_bp.gmt.gz")
    if "pbmc_covid()" in shown:
        request.getfixturevalue("pbmc_all")
    monkeypatch.chdir(tmp_path)
    # The shell blocks that install things are left to test_packaging.py.
    assert_same_output(run_document(path), shown)


@pytest.mark.r_package
def test_the_r_vignette_runs_and_its_output_is_current(tmp_path, data_file):
    data_file("counts.rds")
    knit(tmp_path)
    # Other versions of knitr and R lay the same words and numbers out differently.
    assert_same_output(words((tmp_path / "limma.Rmd").read_text()), words(R_VIGNETTE.read_text()))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_to_files(path):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    public = {*epb.__all__, *epb.pl.__all__, *epb.datasets.__all__} - {"__version__"}
    assert {name for name in public if f"`{name}`" not in page} == set()


def test_every_file_that_states_the_version_agrees():
    for name in ("r_bridge/DESCRIPTION", "CITATION.cff"):
        assert re.search(
            rf"^[Vv]ersion: {epb.__version__}$", (ROOT / name).read_text(), re.MULTILINE
        )


def public_functions():
    for module in (epb, epb.pl, epb.datasets):
        for thing in (getattr(module, name) for name in module.__all__):
            members = (
                [getattr(thing, name) for name in dir(thing)] if inspect.isclass(thing) else [thing]
            )
            ours = (f for f in members if inspect.isfunction(f) and "epb_bio" in f.__module__)
            yield from (f for f in ours if not f.__name__.startswith("_"))


def test_help_explains_every_parameter():
    unexplained = []
    for function in public_functions():
        section = inspect.getdoc(function).partition("Parameters\n----------\n")[2]
        headings = re.findall(r"(?m)^\S.*(?=\n    )", section.partition("\nReturns\n")[0])
        explained = re.findall(r"\w+", " ".join(heading.split(" : ")[0] for heading in headings))
        missing = set(inspect.signature(function).parameters) - {"self", *explained}
        unexplained += [f"{function.__qualname__}: {name}" for name in missing]
    assert unexplained == []


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda f: f.__qualname__)
def test_help_has_a_short_signature_and_types_and_says_what_is_returned_with_an_example(function):
    signature, text = inspect.signature(function), inspect.getdoc(function)
    assert len(str(signature)) <= 900
    assert [p.name for p in signature.parameters.values() if len(str(p)) > 80] == []
    options, _, rest = text.partition("\n\nReturns\n-------\n")
    assert re.match(r"\S.*\n    \S", rest)
    assert re.search(rf"(?s)\nExamples\n-+\n>>> .*\b{function.__name__}\(", rest)
    headings = re.findall(r"(?m)^\w.*(?=\n    )", options)
    assert [heading for heading in headings if " : " not in heading] == []
