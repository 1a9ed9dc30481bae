"""What is imported only when it is used."""

import subprocess
import sys

import epb_bio as epb

SCRIPT = """
import sys
import numpy as np
import epb_bio.r_api
from epb_bio import fit_model

values, design = np.random.default_rng(0).normal(size=(200, 9)), np.eye(3).repeat(3, axis=0)
fit_model(values, design).test([1, -1, 0])
print(*sys.modules)
"""


def test_a_model_from_r_loads_nothing_that_it_does_not_use():
    loaded = set(subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split())
    assert "epb_bio.core.linear.sobol" in loaded
    assert not loaded & {"scipy.stats", "anndata", "formulaic", "jinja2", "matplotlib"}
    assert not loaded & {"epb_bio.pl", "epb_bio.report", "epb_bio.api.read_table"}


def test_every_public_name_is_listed_and_can_be_had():
    assert set(epb.__all__) <= set(dir(epb))
    assert all(hasattr(epb, name) for name in (*epb.__all__, "report"))
    assert not hasattr(epb, "no_such_verb")
