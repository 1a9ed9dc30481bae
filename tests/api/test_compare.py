import os
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests import models
from tests.helpers import CONTRAST, GROUP, IN_KO, METHODS, log_values, p_values


def test_the_table_overlap_and_disagreements_follow_from_each_fit():
    y = log_values(1000)
    both, found = epb.compare(y, GROUP, CONTRAST, lfc=0.1), {}
    for method in METHODS:
        alone = epb.fit(y, GROUP, CONTRAST, method=method, lfc=0.1)
        assert_allclose(both.table[f"P.Value.{method}"], p_values(alone))
        found[method] = set(alone.top_table(None, p_value=0.05).index)
    assert both.discoveries(0.05).to_dict() == {name: len(genes) for name, genes in found.items()}
    assert both.overlap(0.05).loc["dvepb", "welch"] == len(found["dvepb"] & found["welch"])
    disputed = both.disagreements(0.05)
    assert set(disputed.index) == set.union(*found.values()) - set.intersection(*found.values())
    ratio = y.loc[disputed.index, IN_KO].var(axis=1) / y.loc[disputed.index, ~IN_KO].var(axis=1)
    assert_allclose(disputed["variance_ratio"], ratio)
    assert "The variance in KO is typically" in repr(both)


def test_mistaken_arguments_are_named():
    with pytest.raises(epb.InputError, match="Did you mean 'limma'"):
        epb.compare(log_values(), GROUP, CONTRAST, methods=["lima"])
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        epb.compare(log_values(), GROUP, CONTRAST, weight="voom")


def test_without_r_five_methods_compare_and_limma_says_what_to_install():
    script = """import epb_bio as epb
data = epb.datasets.simulated(features=100)
print(len(epb.compare(data, "group", ("A", "B")).discoveries()))
epb.compare(data, "group", ("A", "B"), methods=["limma"])"""
    without_r = {k: v for k, v in os.environ.items() if k != "R_HOME"} | {"PATH": ""}
    run = subprocess.run(
        [sys.executable, "-c", script], env=without_r, capture_output=True, text=True
    )
    assert run.stdout == "5\n"
    assert "r-bioc-limma" in run.stderr.splitlines()[-1]


def test_a_design_by_name_leaves_the_second_place_to_the_contrast():
    options = {"design": "~ group", "samples": models.SAMPLES, "methods": ["moderated_t"]}
    assert epb.compare(models.logs(30), "A - B", **options).contrast == ("A", "B")
    with pytest.raises(epb.InputError, match="give one contrast"):
        epb.compare(models.logs(30), "batch", "A - B", **options)
    with pytest.raises(epb.InputError, match="put it in the formula"):
        epb.compare(models.logs(30), "A - B", covariates="age", **options)
