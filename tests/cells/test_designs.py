import anndata
import dask.array as da
import decoupler as dc
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.helpers import p_values
from tests.released import corrections

TRIPLE = ("time", "late", "early")
UNITS = {"by": "cell_type", "sample": "donor"}


@pytest.fixture
def timed(cells):
    """Each donor at three times. Type "γδT" lacks the baseline."""
    time = np.random.default_rng(1).choice(["before", "early", "late"], cells.n_obs)
    time[(cells.obs["cell_type"] == "γδT") & (time == "before")] = "early"
    cells.obs["time"] = pd.Categorical(time)
    return cells


def by_hand(cells, kind, design, contrast):
    of_type = cells[cells.obs["cell_type"] == kind]
    sums = epb.pseudobulk(of_type, "donor", group="time", min_cells=10)
    return epb.fit_model(sums, design, weights="voom").test(contrast)


@pytest.mark.parametrize(
    ("design", "contrast"),
    [("~ donor + time", TRIPLE), ("~ age + time + (1 | donor)", "late - early")],
)
def test_each_type_gets_the_model_of_its_own_sums(timed, design, contrast):
    before = timed.copy()
    fits = epb.fit_by(
        timed[timed.obs["cell_type"] != "rare"], design=design, contrast=contrast, **UNITS
    )
    assert list(fits) == [name for name, _ in fits.items()] == ["B", "T/NK", "γδT"]
    assert len(fits["B"].samples) == 24
    for kind in ("B", "γδT"):
        assert_allclose(
            p_values(fits[kind]), p_values(by_hand(timed, kind, design, contrast)), 1e-4
        )
    assert timed.obs.equals(before.obs)
    assert not timed.uns


@pytest.mark.parametrize("contrast", ["time[T.late]", "time", [0, 0, 1]])
def test_a_type_without_the_baseline_is_skipped_and_never_given_another(timed, contrast):
    fits = epb.fit_by(timed, "~ time + (1 | donor)", contrast, method="moderated_t", **UNITS)
    assert "B" in fits
    with pytest.raises(KeyError, match=r"skipped.*cannot be estimated"):
        fits["γδT"]
    assert len(fits.top_table(3)) == 3


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"design": "~ depth + time"}, "'depth' describes cells"),
        ({"design": "~ tim"}, "'time'"),
        ({"design": "~ time", "contrast": ("time", "lat", "early")}, "'late'"),
        ({"design": "~ time", "pair": "donor"}, "in the formula"),
        ({"design": np.eye(3)}, "must be a formula"),
        ({"contrast": TRIPLE[1:]}, "either `group=`"),
    ],
)
def test_a_fault_of_all_types_is_an_error(timed, options, advice):
    with pytest.raises(epb.InputError, match=advice):
        epb.fit_by(timed, **{"contrast": TRIPLE} | options, **UNITS)


@pytest.mark.filterwarnings("ignore:scanpy's filter")
def test_backed_and_dask_cells_give_the_same_tests_and_shares(timed, tmp_path):
    def stored(adata):
        options = {"groups": "late", "reference": "early", "design": "~ donor + time", "pts": True}
        epb.rank_genes_groups(adata, "time", sample="donor", **options)
        return adata.uns["rank_genes_groups"]

    timed.write_h5ad(tmp_path / "x.h5ad")
    lazy = anndata.AnnData(da.from_array(timed.X, (500, 50), asarray=False), timed.obs, timed.var)
    expected = stored(timed)
    for adata in (anndata.read_h5ad(tmp_path / "x.h5ad", backed="r"), lazy):
        entry = stored(adata)
        assert_allclose(entry["pvals"]["late"], expected["pvals"]["late"])
        assert_allclose(entry["pts"], expected["pts"])


def test_the_top_table_is_over_all_types_and_survives_storing(cells):
    cells = cells[cells.obs["cell_type"] != "rare"].copy()
    fits = epb.fit_by(cells, design="~ condition", contrast="case - ctrl", **UNITS)
    epb.store(cells, fits)
    top = epb.restore(cells).top_table(7, confint=True)
    assert_allclose(top["P.Value"], fits.table["P.Value"].nsmallest(7))
    assert top["cell_type"].nunique() > 1
    assert (top["CI.L"] > 0).all()
    assert len(fits.top_table(2, each=True)) == 2 * len(fits)
    assert_allclose(
        p_values(fits), p_values(epb.fit_by(cells, "condition", ("case", "ctrl"), **UNITS))
    )


def test_decouplers_empty_sums_are_dropped_and_it_takes_our_scores(cells):
    cells = cells[(cells.obs["cell_type"] != "B") | (cells.obs["donor"] != "d0")].copy()
    sums = dc.pp.pseudobulk(cells, "donor", "cell_type")
    fits = epb.fit_by(cells, "condition", ("case", "ctrl"), **UNITS)
    b_sums = sums[sums.obs["cell_type"] == "B"]
    for result in (
        epb.fit(b_sums, "condition", ("case", "ctrl"), weights="voom"),
        epb.fit_model(b_sums, "~ condition", weights="voom").test("case - ctrl"),
    ):
        assert "Left out 1 sample(s) with no cells: 'd0_B'." in result.notes
        assert_allclose(p_values(result), p_values(fits["B"]))
    sets = pd.DataFrame({"source": ["up"] * 8 + ["flat"] * 8, "target": cells.var_names[:16]})
    for scores in (fits.scores(), result.scores()):
        activity = dc.mt.ulm(scores, sets)[0]
        assert list(activity.index) == list(scores.index)
        assert (activity["up"] > activity["flat"] + 3).all()


@pytest.mark.r
def test_the_glioblastoma_patients_give_the_reference_counts(data_file):
    data_file("glioblastoma_example_data.rda")
    sums = epb.pseudobulk(epb.datasets.glioblastoma(), "patient_id", group="condition")
    options = {"pair": "patient_id", "weights": "voom", "methods": ["dvepb", "limma"]}
    both = epb.compare(sums, "condition", ("panobinostat", "ctrl"), **options)
    assert both.discoveries(0.1).to_dict() == {"dvepb": 115, "limma": 113}
    with corrections.undone():
        both = epb.compare(sums, "condition", ("panobinostat", "ctrl"), **options)
    assert both.discoveries(0.1)["dvepb"] == 116


def test_a_measure_of_cells_is_named_even_if_it_is_coarse_or_most_types_are_rare(timed):
    timed.obs["n_genes_mito"] = np.arange(timed.n_obs) % 5
    with pytest.raises(epb.InputError, match="'n_genes_mito' describes cells"):
        epb.fit_by(timed, "~ donor + time + n_genes_mito", TRIPLE, sample="donor")
    timed.obs["fine"] = np.maximum(np.arange(timed.n_obs) - 2300, 0)
    with pytest.raises(epb.InputError, match="'depth' describes cells"):
        epb.fit_by(timed, "~ time + depth", TRIPLE, sample="donor", by="fine")
    means = timed.obs.groupby(["donor", "time"], observed=True)["n_genes_mito"].transform("mean")
    timed.obs["n_genes_mito"] = means
    fits = epb.fit_by(timed, "~ donor + time + n_genes_mito", TRIPLE, sample="donor")
    assert len(fits["all"].samples) == 24


def test_cell_types_in_the_formula_are_not_silently_taken_for_replicates(timed):
    with pytest.warns(epb.EPBWarning, match="'cell_type' splits.*for 'time' are too small"):
        epb.fit_by(timed, "~ donor + cell_type + time", TRIPLE, sample="donor")
    fits = epb.fit_by(
        timed, "~ donor + time + cell_type", ("cell_type", "B", "γδT"), sample="donor"
    )
    assert not fits.warnings


def test_a_formula_is_never_fitted_to_the_cells_themselves(timed):
    with pytest.raises(epb.InputError, match="Pass `sample=`"):
        epb.fit_by(timed, "~ time", TRIPLE, by="cell_type")
    few = timed[:150].copy()
    few.obs["row"] = few.obs_names
    with pytest.warns(epb.EPBWarning, match="look like single cells"):
        fits = epb.fit_by(
            few, "~ time", TRIPLE, sample="row", method="moderated_t", weights="equal"
        )
    assert len(fits["all"].samples) == 150


def test_numbers_that_decoupler_made_categorical_are_pointed_out(cells):
    cells.obs["dose"] = cells.obs["donor"].cat.codes % 3 * 2.5
    sums = dc.pp.pseudobulk(cells, "donor", None)
    calls = (
        lambda: epb.fit(sums, "condition", ("case", "ctrl"), weights="voom", covariates="dose"),
        lambda: epb.fit_model(sums, "~ dose + condition", weights="voom"),
        lambda: epb.fit_by(sums, "~ dose + condition", "case - ctrl"),
    )
    for call in calls:
        with pytest.warns(epb.EPBWarning) as caught:
            call()
        assert any("numbers in 'dose' categorical" in str(w.message) for w in caught)
    sums.obs["dose"] = sums.obs["dose"].astype(float)
    assert "dose" in calls[1]().design
