import anndata
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epb_bio as epb
from tests.helpers import GROUP, counts, log_values
from tests.models import SAMPLES, logs

# Names that matplotlib would take for broken mathematics, or hide from a legend.
NAMES = (r"$\oops$", "_WT")
LABELS = GROUP.map(dict(zip(("KO", "WT"), NAMES, strict=True)))


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.mark.parametrize("options", [{}, {"method": "vrepb"}, {"pair": [1, 2, 3, 4] * 2}])
@pytest.mark.parametrize("name", ["volcano", "ma", "pvalues", "prior", "prior_fit", "voom_trend"])
def test_each_plot_draws_on_its_axes_and_names_the_groups(name, options):
    result = epb.fit(counts().iloc[:, :8], LABELS, NAMES, weights="voom", **options)
    figure, ax = plt.subplots()
    assert getattr(epb.pl, name)(result, ax=ax) is ax
    figure.canvas.draw()
    words = [ax.get_xlabel(), ax.get_ylabel(), *(t.get_text() for t in ax.get_legend().get_texts())]
    assert all(any(part in text for text in words) for part in ("oops", "_WT"))


def test_the_volcano_colours_exactly_the_discoveries():
    result = epb.fit(log_values(), LABELS, NAMES)
    _, up, down = epb.pl.volcano(result, alpha=0.05).lines
    found = result.top_table(None, p_value=0.05, sort_by="none")
    assert_allclose(up.get_xdata(), found["logFC"][found["logFC"] > 0])
    assert_allclose(down.get_ydata(), -np.log10(found["P.Value"][found["logFC"] < 0]))


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
def test_the_fitted_curve_follows_the_histogram_under_normal_noise(method):
    ax = epb.pl.prior_fit(epb.fit(log_values(20_000), LABELS, NAMES, method=method))
    heights, edges, _ = ax.patches[0].get_data()
    fitted = np.interp(np.sqrt(edges[1:] * edges[:-1]), *ax.lines[0].get_data())
    assert np.abs(fitted - heights).max() < 0.03


def test_welchs_boundary_is_a_t_quantile():
    both = epb.compare(log_values(), LABELS, NAMES, methods=["welch", "dvepb"])
    ratio, needed = epb.pl.rejection_boundaries(both).lines[1].get_data()
    df = (ratio / 4 + 1 / 5) ** 2 / ((ratio / 4) ** 2 / 3 + (1 / 5) ** 2 / 4)
    assert_allclose(needed, stats.t.isf(0.005, df))


@pytest.mark.r
def test_the_plot_against_limma_counts_what_both_find():
    both = epb.compare(log_values(), LABELS, NAMES, methods=["dvepb", "limma"])
    assert len(epb.pl.against_limma(both).lines[1].get_xdata()) == both.overlap().iloc[0, 1]


def test_a_plot_that_cannot_be_drawn_says_what_to_do():
    both = epb.compare(log_values(), LABELS, NAMES, methods=["welch"])
    for plot, argument, remedy in [
        (epb.pl.prior, both.results["welch"], "dvepb"),
        (epb.pl.voom_trend, both.results["welch"], "weights="),
        (epb.pl.against_limma, both, "methods="),
        (epb.pl.volcano, both, "results"),
    ]:
        with pytest.raises(epb.InputError, match=remedy):
            plot(argument)


@pytest.fixture(scope="module")
def model():
    symbols = ["TWIN", "TWIN", *(f"S{k}" for k in range(2, 200))]
    samples = SAMPLES.assign(dose=[np.nan, *range(15)])
    return epb.fit_model(logs().assign(symbol=symbols), "~ group", samples=samples)


def test_the_compared_groups_have_the_volcanos_colours_in_every_plot(model):
    result = model.test("D - B")
    _, higher_in_d, higher_in_b = (line.get_color() for line in epb.pl.volcano(result).lines)
    for plot in (epb.pl.samples, epb.pl.prior, epb.pl.prior_fit):
        colours = {line.get_label(): line.get_color() for line in plot(result).lines}
        assert (colours["D"], colours["B"]) == (higher_in_d, higher_in_b)
    points = [line for line in epb.pl.gene(result, "g0").lines if line.get_marker() == "o"]
    assert (points[3].get_color(), points[1].get_color()) == (higher_in_d, higher_in_b)


def test_an_f_test_has_no_up_and_down(model):
    result = model.test("group")
    (text,) = epb.pl.volcano(result).get_legend().get_texts()
    assert text.get_text() == f"Found: {len(result.top_table(None, p_value=0.1))}"


def test_a_gene_is_found_by_its_symbol_unless_it_shares_it(model):
    result = model.test("A - B")
    assert_allclose(epb.pl.gene(result, "S7").lines[0].get_ydata(), logs().iloc[7, :3])
    with pytest.raises(epb.InputError, match="Name one of 'g0', 'g1'"):
        epb.pl.gene(result, "TWIN")
    with pytest.raises(epb.InputError, match="no feature 'g777'"):
        epb.pl.gene(result, "g777")


def test_a_sample_that_lacks_the_colouring_number_stays_on_the_map(model):
    ax = epb.pl.samples(model.test("A - B"), colour="dose")
    assert (len(ax.collections[0].get_offsets()), len(ax.lines[0].get_xdata())) == (15, 1)


def test_pairs_as_blocks_have_one_curve_of_variances():
    samples = {"group": list("ab" * 8), "donor": [f"d{k // 2}" for k in range(16)]}
    result = epb.fit_model(logs(60), "~ group + (1 | donor)", samples=samples).test("a - b")
    assert [line.get_label() for line in epb.pl.prior_fit(result).lines] == ["Within blocks"]


def test_the_samples_are_shown_by_the_tested_column_and_not_by_its_twin():
    samples = SAMPLES[["group"]].assign(tested=SAMPLES["group"])
    data = anndata.AnnData(logs().T, samples)
    results = epb.fit(data, "tested", ("A", "B")), epb.fit_model(data, "~ tested").test("A - B")
    for result in results:
        assert epb.pl.samples(result).get_legend().get_title().get_text() == "tested"
