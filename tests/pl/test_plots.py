import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epb_bio as epb
from tests.helpers import GROUP, counts, log_values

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
