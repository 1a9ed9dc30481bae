"""The paper's analyses, at the certified optimum of its grids."""

import pytest

import epb_bio as epb
from tests.helpers import PBMC_CONTRAST, QUIET_GROUP

pytestmark = pytest.mark.filterwarnings(QUIET_GROUP)
ORDER = ["vrepb", "dvepb", "welch", "equal_variance", "behrens_fisher"]
# Discoveries at FDR 0.1 in that order, then limma's, then the two log-likelihoods.
EXPECTED = {
    "voom": ([7, 260, 0, 4, 0], 196, [-23188.038, -19885.668]),
    "voom_by_group": ([7, 316, 0, 7, 0], 358, [-18328.572, -24979.981]),
    "leukemia": ([318, 402, 168, 303, 25], 393, [-26429.114, 25790.889]),
}


@pytest.fixture(params=EXPECTED)
def case(request):
    if request.param == "leukemia":
        arguments = epb.datasets.leukemia(), "group", ("ALL1/AF4", "E2A/PBX1")
        return arguments, None, EXPECTED["leukemia"]
    pbmc = request.getfixturevalue("pbmc")
    v = epb.voom(pbmc, "group", by_group=request.param == "voom_by_group")
    return (v.E, pbmc.obs["group"], PBMC_CONTRAST), v.weights, EXPECTED[request.param]


def test_discoveries_and_log_likelihoods(case):
    arguments, weights, (discoveries, _, log_likelihoods) = case
    both = epb.compare(*arguments, weights=weights)
    assert both.discoveries(0.1)[ORDER].tolist() == discoveries
    for method, expected in zip(ORDER, log_likelihoods, strict=False):
        assert both.results[method].prior.log_likelihood == pytest.approx(expected, abs=0.02)
        assert both.results[method].prior.gap <= 1e-6


@pytest.mark.r
def test_limmas_discoveries(case):
    arguments, weights, (_, expected, _) = case
    both = epb.compare(*arguments, weights=weights, methods=["limma"])
    assert both.discoveries(0.1)["limma"] == expected


def test_a_group_of_zeros_has_no_df_when_the_counts_are_seen(pbmc):
    result = epb.fit(pbmc, "group", PBMC_CONTRAST, weights="voom", filter_genes=False)
    assert result.table.loc["PRRG3", ["df_b", "status"]].tolist() == [0, "tested"]
    assert len(result.top_table(None, p_value=0.1)) == 252
