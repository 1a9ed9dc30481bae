"""Whatever a release stored or pickled opens whole, gives its frozen numbers, and still works."""

import pickle
from functools import cache

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import epb_bio as epb
from tests.released import analyses, records
from tests.released.stored import WITHOUT_VALUES

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
each_release = pytest.mark.parametrize("release", records.RELEASES, ids=lambda path: path.name)
STORABLE = ("Result", "StratifiedResult", "Model")
read_once = cache(records.read_h5ad)


def kind_of(name):
    return name.partition("-")[0]


def each_stored(*kinds):
    found = [
        pytest.param(release, form, name, id=f"{release.name}-{form}-{name}")
        for release in records.RELEASES
        for name in records.read(release / "stored.json")
        for form in ("pickle", "h5ad")
        if kind_of(name) in kinds and (form == "pickle" or kind_of(name) in STORABLE)
    ]
    return pytest.mark.parametrize(("release", "form", "name"), found)


def opened(release, form, name):
    if form == "pickle":
        return pickle.loads(records.pickles(release)[name])
    return epb.restore(read_once(release / "stored.h5ad"), name)


def assert_is_frozen(value, release, name):
    records.assert_matches(records.record(value), records.read(release / "stored.json")[name], 1e-8)


@each_stored(*STORABLE, "Comparison", "Prior", "ModelPrior", "Voom")
def test_it_gives_its_tables_and_notes_and_can_be_stored_again(release, form, name, tmp_path):
    value = opened(release, form, name)
    copies = [value, pickle.loads(pickle.dumps(value))]
    if kind_of(name) in STORABLE:
        adata = anndata.AnnData(np.zeros((1, 1)))
        epb.store(adata, value, values=True)
        adata.write_h5ad(tmp_path / "again.h5ad")
        copies.append(epb.restore(anndata.read_h5ad(tmp_path / "again.h5ad")))
    for copy in copies:
        if kind_of(name) != "ModelPrior":  # It is reached only as a result's `prior`.
            assert type(copy) is getattr(epb, kind_of(name))
        assert_is_frozen(copy, release, name)
        printed = repr(copy)
        assert printed
        assert all(note in printed for note in getattr(copy, "notes", ()))


@each_stored(*STORABLE, "Comparison")
def test_it_writes_a_report(release, form, name, tmp_path):
    value = opened(release, form, name)
    contrasts = records.contrasts_for(value)[:1] if isinstance(value, epb.Model) else ()
    value.report(tmp_path / "report.html", *contrasts)
    assert "g39" in (tmp_path / "report.html").read_text(encoding="utf-8")


@each_stored("Result")
def test_a_result_is_plotted(release, form, name):
    result = opened(release, form, name)
    plots = [epb.pl.pvalues]
    if len(result.estimates) == 1:
        plots += [epb.pl.volcano, epb.pl.ma]
    if result.method.endswith("epb"):
        plots.append(epb.pl.prior)
    if "voom" in name:
        plots.append(epb.pl.voom_trend)
    if name != "Result-summary" and (form == "pickle" or name not in WITHOUT_VALUES):
        plots += [epb.pl.samples, lambda result: epb.pl.gene(result, "g3")]
    for plot in plots:
        assert plot(result).has_data()
        plt.close("all")


@each_stored("Result")
def test_a_warning_still_flags_the_sample_that_it_names(release, form, name):
    result = opened(release, form, name)
    assert ("s10" in result.samples.index[result.flagged]) == name.endswith("warned")


@each_stored("Model")
def test_a_model_tests_a_new_contrast_with_the_prior_that_it_holds(release, form, name):
    model = opened(release, form, name)
    held = list(model.priors.values())
    result = model.test(records.contrasts_for(model)[1])
    assert result.table["P.Value"].notna().sum() > 30
    assert bool(held) == (name not in ("Model-unused", "Model-moderated"))
    if held:
        assert len(model.priors) == len(held)
        # A prior that was fitted again would be equal, but would not share the array.
        assert any(result.prior is prior or result.prior.mass is prior.mass for prior in held)


@each_release
def test_pickled_priors_give_the_tables_of_their_fits(release):
    fresh = records.read(release / "fresh.json")
    again = {
        "two groups": analyses.two_groups(prior=opened(release, "pickle", "Prior")),
        "cells, dvepb, t": analyses.tested(
            "cells", "t", prior=opened(release, "pickle", "ModelPrior")
        ),
    }
    for name, result in again.items():
        records.assert_matches(records.record(result)["table"], fresh[name]["table"], 1e-8)


@each_release
def test_pickled_comparisons_and_voom_are_plotted(release):
    assert epb.pl.against_limma(opened(release, "pickle", "Comparison-limma")).has_data()
    assert epb.pl.rejection_boundaries(
        opened(release, "pickle", "Comparison-two-groups")
    ).has_data()
    assert epb.pl.voom_trend(opened(release, "pickle", "Voom-by-group")).has_data()
    plt.close("all")


@each_release
def test_a_table_that_was_read_and_saved_is_fitted_as_its_counts_are(release):
    table = records.read_h5ad(release / "read-table.h5ad")
    assert_array_equal(table.X, analyses.simulated("counts").X)
    result = epb.fit(table, "genotype", ("KO", "WT"), weights="voom")
    expected = records.record(analyses.two_groups("counts", weights="voom"))["table"]
    records.assert_matches(records.record(result)["table"], expected, 1e-6)


@each_release
@pytest.mark.r_package
def test_saved_r_fits_print_report_and_give_their_tables(release):
    script = 'expectSame(savedAnswers(), readRDS("answers.rds"), 1e-8)'
    assert records.run_r(script, release) == "same\n"
