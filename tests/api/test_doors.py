"""Every door takes every option that means something there, and gives the same numbers for it.

The R package's doors are in r_bridge/tests/testthat/test-doors.R.
"""

import io

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epb_bio as epb
from epb_bio.report.methods import methods_paragraph
from tests import helpers
from tests.helpers import CONTRAST, GROUP, SAMPLES, p_values, r_matrix

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
TRIPLE = ("group", *CONTRAST)
SHEET = pd.DataFrame(
    {
        "group": GROUP,
        "age": [31.0, 58, 44, 36, 62, 49, 27, 55, 40],
        "donor": list("abcdabcde"),
        "depth": np.linspace(0.7, 1.4, 9),
        "log_depth": np.linspace(11.5, 10.5, 9),
    }
)
SHUFFLED = SHEET.iloc[[4, 0, 8, 2, 6, 1, 5, 3, 7]]


def experiment(counts=None, obs=SHEET):
    counts = helpers.counts(120) if counts is None else counts
    adata = anndata.AnnData(counts.T.astype(float), obs.copy())
    adata.layers["other"] = helpers.counts(120, seed=1).T.to_numpy(float)
    adata.raw = anndata.AnnData(helpers.counts(120, seed=2).T.astype(float))
    return adata


def by_model(adata, options):
    asked = {name: options.pop(name) for name in ("lfc", "alternative") if name in options}
    return epb.fit_model(adata, options.pop("design", "~ group"), **options).test(TRIPLE, **asked)


def by_type(adata, options):
    if "design" in options:
        return epb.fit_by(adata, contrast=TRIPLE, **options)["all"]
    return epb.fit_by(adata, "group", CONTRAST, **options)["all"]


def by_scanpy(adata, options):
    return next(iter(epb.rank_genes_groups(adata, "group", CONTRAST, **options).values()))


def by_comparison(adata, options):
    method, design = options.pop("method"), options.pop("design", None)
    question = (design, TRIPLE) if design else ("group", CONTRAST)
    return epb.compare(adata, *question, methods=[method], **options).results[method]


DOORS = {
    "fit": lambda adata, options: epb.fit(adata, "group", CONTRAST, **options),
    "fit_model": by_model,
    "fit_by": by_type,
    "rank_genes_groups": by_scanpy,
    "compare": by_comparison,
}
EVERY = (*DOORS, "command")
OF_MODELS = tuple(door for door in EVERY if door != "fit")
OF_GROUPS = tuple(door for door in EVERY if door != "fit_model")
USUAL = {"method": "vrepb", "weights": "voom", "grid": 30}
INTENSITIES = {"weights": "equal", "transform": "log2", "zeros": "missing"}
MODEL = {"design": "~ age + group", "grid": None}
# Each row changes the p-values, and the first of its doors is the reference for the others.
TABLE = [
    (MODEL, OF_MODELS),
    (MODEL | {"variance": "equal"}, OF_MODELS),
    (MODEL | {"block": "donor", "method": "moderated_t"}, OF_MODELS),
    ({"covariates": "age"}, OF_GROUPS),
    ({"pair": "donor"}, OF_GROUPS),
    *(({"method": name, "grid": None}, OF_GROUPS) for name in helpers.METHODS[2:]),
    ({"method": "dvepb", "grid": 10}, EVERY),
    ({"method": "moderated_t", "grid": None}, EVERY),
    ({"weights": "voom_by_group"}, EVERY),
    (INTENSITIES, EVERY),
    (INTENSITIES | {"normalise": "median"}, EVERY),
    (INTENSITIES | {"weights": np.linspace(1, 3, 9)}, ("fit", "fit_model", "compare")),
    ({"filter_genes": False}, EVERY),
    ({"span": 0.9}, EVERY),
    ({"offset": "log_depth"}, EVERY),
    ({"size_factors": "depth"}, EVERY),
    ({"layer": "other"}, EVERY),
    ({"use_raw": True}, EVERY),
    ({"trend": True, "method": "dvepb", "grid": 10}, EVERY),
    ({"lfc": 0.5}, EVERY),
    ({"alternative": "less"}, EVERY),
    ({"guard": False}, EVERY),
    ({"grid": 5}, EVERY),
    ({"prior": epb.Prior([2.0]), "grid": None}, tuple(DOORS)),
]


@pytest.fixture
def through(command):
    def run(door, options):
        options = {name: value for name, value in (USUAL | options).items() if value is not None}
        if door in DOORS:
            return p_values(DOORS[door](experiment(), options))
        experiment().write_h5ad("data.h5ad")
        flags = [
            f"--{'no-' * (value is False)}{name.replace('_', '-')}"
            + ("" if isinstance(value, bool) else f" '{value}'")
            for name, value in options.items()
        ]
        said = command(f"fit data.h5ad --contrast KO WT {' '.join(flags)}")
        return pd.read_csv(io.StringIO(said.out), sep="\t")["P.Value"].to_numpy()

    return run


@pytest.mark.parametrize(("options", "doors"), TABLE, ids=["-".join(row) for row, _ in TABLE])
def test_an_option_has_the_same_effect_at_each_door(options, doors, through):
    expected = through(doors[0], options)
    assert not np.allclose(expected, through("fit", {}), equal_nan=True)
    for door in doors[1:]:
        assert_allclose(through(door, options), expected, rtol=1e-6, err_msg=door)


@pytest.mark.parametrize("door", EVERY)
def test_the_options_of_computing_change_nothing(door, through):
    options = {"n_jobs": 1, "progress": False, "solver": "native"}
    assert_allclose(through(door, options), through("fit", {}), rtol=1e-6)


@pytest.mark.parametrize("door", ["fit", "fit_model", "fit_by", "compare"])
def test_a_sample_table_is_matched_by_name(door):
    bare = experiment(obs=SHEET[[]])
    found = DOORS[door](bare, USUAL | {"samples": SHUFFLED})
    assert_array_equal(p_values(found), p_values(DOORS[door](experiment(), dict(USUAL))))
    assert bare.obs.columns.empty


def test_labels_in_the_order_of_a_shuffled_sample_table_are_refused():
    with pytest.raises(epb.InputError, match="must be in the data's order"):
        epb.fit(helpers.log_values(), list(SHUFFLED["group"]), CONTRAST, samples=SHUFFLED)


@pytest.mark.parametrize("sheet", [SHUFFLED, SHUFFLED.reset_index(names="mouse")])
def test_the_sample_table_of_cells_describes_their_donors(sheet):
    counts = helpers.counts(120).T
    halves = np.vstack([counts // 2, counts - counts // 2])
    cells = anndata.AnnData(halves, pd.DataFrame({"mouse": SAMPLES * 2}, map(str, range(18))))
    options = USUAL | {"covariates": "age"}
    found = epb.fit_by(cells, None, TRIPLE, sample="mouse", min_cells=1, samples=sheet, **options)
    expected = epb.fit(experiment(), "group", CONTRAST, **options)
    assert_allclose(p_values(found["all"]), p_values(expected), rtol=1e-8)
    with pytest.raises(epb.InputError, match="one row for each mouse"):
        epb.fit_by(cells, None, TRIPLE, sample="mouse", samples={"group": list(GROUP)})


@pytest.mark.parametrize("group", [None, "group", GROUP])
def test_a_contrast_may_name_its_column(group):
    adata = experiment()
    expected = p_values(epb.fit(adata, "group", CONTRAST, **USUAL))
    assert_array_equal(p_values(epb.fit(adata, group, TRIPLE, **USUAL)), expected)
    both = epb.compare(adata, group, TRIPLE, methods=["vrepb"], weights="voom", grid=30)
    assert_array_equal(both.table["P.Value.vrepb"], expected)


def test_a_contrast_and_a_group_must_agree_and_one_must_name_the_groups():
    with pytest.raises(epb.InputError, match="gives other groups"):
        epb.fit(experiment(), "donor", TRIPLE)
    with pytest.raises(epb.InputError, match="Pass `group=`"):
        epb.fit(experiment(), contrast=CONTRAST)


@pytest.mark.r
@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("terms", [{}, {"covariates": "age"}, {"pair": "donor"}])
def test_the_moderated_t_of_two_groups_is_limmas(r, terms, weighted, missing):
    values, sheet = helpers.log_values().iloc[:, :8].copy(), SHEET[:8]
    weights = helpers.weights().iloc[:, :8] if weighted else values * 0 + 1
    if missing:
        values.iloc[:20, 1] = np.nan
    options = terms | {"weights": weights if weighted else None, "method": "moderated_t"}
    found = epb.fit(values, contrast=TRIPLE, samples=sheet, **options)
    others = pd.get_dummies(sheet[list(terms.values())], drop_first=True) if terms else sheet[[]]
    design = np.column_stack([np.ones(8), sheet["group"] == "KO", others])
    expected = r("""function(y, design, w) as.matrix(topTable(
        eBayes(lmFit(y, design, weights = w)), 2, Inf, sort.by = "none", confint = TRUE
    )[c("logFC", "CI.L", "CI.R", "t", "P.Value")])""")(*map(r_matrix, (values, design, weights)))
    table = found.top_table(None, sort_by="none", confint=True)
    assert_allclose(table[["logFC", "CI.L", "CI.R", "t", "P.Value"]], expected, rtol=1e-6)
    assert found.contrast == CONTRAST


@pytest.mark.parametrize("terms", [{}, {"pair": "donor"}])
def test_a_moderated_t_is_stored_drawn_and_reported(terms, tmp_path):
    adata, methods = experiment(), ["moderated_t", "welch"]
    both = epb.compare(adata, "group", CONTRAST, methods=methods, weights="voom", **terms)
    result = both.results["moderated_t"]
    epb.store(adata, result, values=True)
    assert epb.restore(adata).summary() == result.summary()
    assert [text.get_text() for text in epb.pl.voom_trend(result).get_legend().texts][:2] == [
        *CONTRAST
    ]
    for outcome in (result, both):
        outcome.report(tmp_path / "report.html")
        assert "Moderated t" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_comparison_runs_the_moderated_t_only_on_request():
    assert epb.compare(helpers.log_values(), GROUP, CONTRAST).methods == tuple(helpers.METHODS)


@pytest.mark.r
def test_voom_under_a_formula_is_limmas(r):
    counts = helpers.counts()
    found = epb.voom(counts, "~ group * age", samples=SHUFFLED)
    in_ko = SHEET["group"] == "KO"
    design = np.column_stack([np.ones(9), in_ko, SHEET["age"], in_ko * SHEET["age"]])
    expected = r("function(y, design) fixedVoom(calcNormFactors(DGEList(y)), design)")(
        r_matrix(counts), r_matrix(design)
    )
    assert_allclose(found.E, expected.rx2("E"), rtol=1e-8)
    assert_allclose(found.weights, expected.rx2("weights"), rtol=1e-6)
    assert_allclose(found.targets["lib.size"], expected.rx2("targets").rx2("lib.size"))


def test_voom_by_group_under_a_formula_is_as_under_the_groups():
    found = epb.voom(experiment(), "group", design="~ group", by_group=True)
    expected = epb.voom(experiment(), "group", by_group=True)
    assert_allclose(found.weights, expected.weights, rtol=1e-8)
    assert list(found.trends) == list(expected.trends)
    with pytest.raises(epb.InputError, match="both it and `by_group=True`"):
        epb.voom(experiment(), "~ group", by_group=True)


def test_a_models_report_takes_a_hypothesis(tmp_path):
    model = epb.fit_model(experiment(), "~ group", **USUAL)
    model.report(tmp_path / "model.html", TRIPLE, lfc=0.5, alternative="less")
    page = (tmp_path / "model.html").read_text(encoding="utf-8")
    expected = methods_paragraph(model.test(TRIPLE, lfc=0.5, alternative="less")).text
    assert expected != methods_paragraph(model.test(TRIPLE)).text
    assert expected in page.replace(r"\u0027", "'")  # The page holds it as JSON.


def test_summaries_take_a_number_of_threads():
    result = epb.fit(helpers.log_values(), GROUP, CONTRAST, method="welch")
    columns = {
        name: result.table[name] for name in ("mean_a", "mean_b", "variance_a", "variance_b")
    }
    found = epb.fit_summary(**columns, n_a=4, n_b=5, method="welch", n_jobs=2)
    assert_allclose(p_values(found), p_values(result))
    with pytest.raises(epb.InputError, match="n_jobs"):
        epb.fit_summary(**columns, n_a=4, n_b=5, n_jobs=0)
