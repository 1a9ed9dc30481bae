import pytest

from tests.helpers import GROUP, counts, r_matrix, r_strings


@pytest.fixture(scope="module")
def made(r):
    """Evaluates R code that can see `x`, a matrix of simulated counts, and its `group`."""
    r("suppressMessages({library(Biobase); library(SingleCellExperiment)})")
    x = r("function(x, genes, samples) `dimnames<-`(x, list(genes, samples))")(
        r_matrix(counts()), r_strings(counts().index), r_strings(GROUP.index)
    )
    return lambda code: r(f"function(x, group) {{{code}}}")(x, r_strings(GROUP))
