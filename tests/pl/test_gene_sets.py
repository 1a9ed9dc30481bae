import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from epb_bio.results.gene_sets import StratifiedGeneSets
from tests.helpers import CONTRAST, GROUP, IN_KO, SAMPLES, log_values

GENES = log_values().index
LONG = r"$\oops$ " + "REGULATION_OF_" * 9 + "GROWTH (GO:1)"
SETS = {LONG: GENES[:20], "twin": GENES[[*range(16), 100, 101, 102, 103]]} | {
    f"set {k}": GENES[30 + k :: 13] for k in range(13)
}


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def sets():
    return epb.gene_sets(epb.fit(log_values(), GROUP, CONTRAST), SETS)


def test_the_bars_are_the_strongest_distinct_sets_and_discoveries_are_filled(sets):
    figure, ax = plt.subplots()
    assert epb.pl.gene_sets(sets, number=12, ax=ax) is ax
    figure.canvas.draw()
    top = sets.top_table(12, distinct=True)
    assert_allclose([bar.get_width() for bar in ax.patches], top["score"])
    assert [bar.get_facecolor()[3] > 0 for bar in ax.patches] == list(top["adj.P.Val"] <= 0.1)
    assert [text.get_text() for text in ax.texts][1:13] == list(map(str, top["size"]))
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert "twin" not in names
    start, end = names[0].split("\n")
    assert "oops" in start
    assert end.endswith("GROWTH (GO:1)")
    assert max(len(start), len(end)) < 45


def test_the_grid_puts_each_types_direction_in_its_column(sets):
    opposite = epb.gene_sets(epb.fit(-log_values(), GROUP, CONTRAST), SETS)
    by_type = StratifiedGeneSets(by="type", results={"T": sets, "B": opposite}, skipped={})
    ax = epb.pl.gene_sets(by_type, number=1)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_xticklabels()] == ["T", "B"]
    assert [layer.get_offsets().tolist() for layer in ax.collections] == [[[0, 0]], [[1, 0]]]
    with pytest.raises(epb.InputError, match=r"sets\['T'\]"):
        epb.pl.gene_set(by_type, "twin")


def test_one_set_shows_its_genes_and_its_scores_by_group(sets):
    ax = epb.pl.gene_set(sets, LONG)
    ax.figure.canvas.draw()
    genes, samples = ax.child_axes
    assert_allclose(np.sort(genes.lines[0].get_xdata()), np.sort(sets.features["z"].iloc[:20]))
    assert [text.get_text() for text in samples.get_xticklabels()] == list(CONTRAST)
    assert_allclose(samples.lines[0].get_ydata(), sets.sample_scores.loc[LONG][IN_KO])


def test_a_slope_shows_the_scores_along_its_covariate():
    samples = pd.DataFrame({"age": np.arange(20.0, 65, 5)}, SAMPLES)
    sets = epb.gene_sets(epb.fit_model(log_values(), "~ age", samples=samples).test("age"), SETS)
    x, y = epb.pl.gene_set(sets, "twin").child_axes[1].lines[0].get_data()
    assert_allclose(x, samples["age"])
    assert_allclose(y, sets.sample_scores.loc["twin"])


def test_wrong_input_is_refused_before_a_figure_is_made(sets):
    with pytest.raises(epb.InputError, match="Did you mean 'twin'"):
        epb.pl.gene_set(sets, "twins")
    with pytest.raises(epb.InputError, match="cannot take a dict"):
        epb.pl.gene_sets(SETS)
    assert not plt.get_fignums()
