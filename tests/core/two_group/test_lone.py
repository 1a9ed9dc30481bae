"""The protection of lone features, against a slow loop and against Behrens and Fisher's test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, log_values, p_values, weights

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
LONE = [11, 12, 10, 6, 8, 1, -2, 0]
LABELS, PAIR = list("AAAAABBB"), ("A", "B")


def with_a_lone_feature():
    rng = np.random.default_rng(0)
    values = 8 + rng.normal(size=(3000, 8)) * np.exp(rng.normal(-1.3, 0.3, (3000, 1)))
    values[0] = LONE
    return values


def slow_p_value(prior, difference, variance, df, size):
    """From SciPy's densities of the log estimates, one feature at a time."""
    atoms = prior.support if prior.guard is None else np.r_[prior.support, prior.guard.support]
    raised = size / (1 if prior.inflation is None else prior.inflation)
    if prior.kind == "variance_pair":
        x = df * variance / atoms
        density = (stats.chi2.pdf(x, df) * x).prod(axis=1)
        tails = 2 * stats.norm.sf(abs(difference) / np.sqrt((atoms / raised).sum(axis=1)))
    else:
        x = variance[0] / variance[1] / atoms
        density = stats.f.pdf(x, *df) * x
        pooled = (df[0] * variance[0] / atoms + df[1] * variance[1]) / df.sum()
        error = np.sqrt(pooled * (atoms / raised[0] + 1 / raised[1]))
        tails = 2 * stats.t.sf(abs(difference) / error, df.sum())
    fitted = prior.mass * density[: len(prior.mass)]
    mass = (prior.mass - fitted / fitted.sum() / prior.n_fitted).clip(0)
    logs = np.log(prior.support).reshape(len(mass), -1)
    spread = 2 / df if prior.kind == "variance_pair" else (2 / df).sum()
    near = [prior.mass @ np.exp(-((logs - at) ** 2 / spread).sum(axis=1) / 2) for at in logs]
    rare = ((3 - prior.n_fitted * np.array(near)) / 1.5).clip(0, 1)
    mass *= 1 - rare
    if prior.guard:
        mass = np.r_[(1 - prior.guard_weight) * mass, prior.guard_weight * prior.guard.mass]
    flat = (1 / prior.n_fitted + prior.mass @ rare) / prior.log_ranges.prod()
    parts = variance / raised
    flat_tail = parts @ (2 * stats.t.sf(abs(difference) / np.sqrt(parts.sum()), df)) / parts.sum()
    return ((mass * density) @ tails + flat * flat_tail) / (mass @ density + flat)


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
@pytest.mark.parametrize(("n", "guard"), [(2000, "auto"), (200, True)])
def test_the_p_values_are_those_of_a_slow_loop(method, n, guard):
    result = epb.fit(log_values(n), GROUP, CONTRAST, method=method, weights=weights(n), guard=guard)
    s, rows = result.statistics, np.r_[:40, result.statistics.variance.argmax(axis=1)]
    expected = [
        slow_p_value(
            result.prior, s.difference[i], s.variance[:, i], s.df[:, i], s.effective_n[:, i]
        )
        for i in rows
    ]
    assert_allclose(p_values(result)[rows], expected, rtol=1e-8)


def test_a_lone_feature_gets_nearly_the_p_value_of_behrens_and_fisher():
    values = with_a_lone_feature()
    p = {
        name: p_values(epb.fit(values, LABELS, PAIR, **options))[0]
        for name, options in {
            "default": {},
            "paper": {"guard": False},
            "flat": {"method": "behrens_fisher"},
        }.items()
    }
    assert p["paper"] < 1e-9
    assert p["flat"] / 2 < p["default"] < p["flat"] * 2


def test_a_lone_feature_is_no_surer_in_a_model_than_in_limmas_test():
    values, samples = with_a_lone_feature(), {"g": LABELS, "batch": list("xy" * 4)}
    ours, unguarded, limmas = (
        p_values(epb.fit_model(values, "~ batch + g", samples=samples, **options).test("A - B"))[0]
        for options in ({}, {"guard": False}, {"method": "moderated_t"})
    )
    assert unguarded < limmas < ours


def test_a_lone_pair_gets_the_paired_t_tests_p_value():
    values, pair = with_a_lone_feature(), list("abcdabcd")
    values[0] = [30, 42, 35, 50, 0, 0, 0, 0]
    result = epb.fit(values, list("AAAABBBB"), PAIR, pair=pair)
    assert_allclose(p_values(result)[0], stats.ttest_1samp(values[0, :4], 0).pvalue, rtol=1e-3)


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
@pytest.mark.parametrize("level", [0.3, 0.95, 0.9999])
def test_an_interval_ends_where_the_test_has_its_level(method, level):
    values = with_a_lone_feature()[:400]
    result = epb.fit(values, LABELS, PAIR, method=method)
    values[:, :5] -= result.confint(level)[["CI.L"]].to_numpy()
    moved = epb.fit(values, LABELS, PAIR, method=method, prior=result.prior)
    assert_allclose(p_values(moved), 1 - level, rtol=1e-5)


def test_eef1g_is_not_the_top_hit_of_the_naive_cd4_cells(data_file):
    summed = epb.read_table(data_file("pbmc_pb.rds"))
    cells = summed[summed.obs["cell_type"] == "Naive CD4+ T"].copy()
    paper, default = (
        epb.fit_by(cells, "group_id", ("Moderate", "HC"), guard=guard).table["P.Value"]
        for guard in (False, "auto")
    )
    assert paper["EEF1G"] < 1e-8
    assert default["EEF1G"] > 1e-4


@pytest.mark.r
def test_a_wild_value_in_one_gene_moves_no_other_p_value_twofold(r):
    values = np.array(
        r("""local({
            data(ALL, package = "ALL", envir = environment())
            b <- ALL[, startsWith(as.character(ALL$BT), "B")]
            chosen <- c(which(b$mol.biol == "BCR/ABL")[1:4], which(b$mol.biol == "NEG")[1:8])
            Biobase::exprs(b)[, chosen]
        })""")
    )
    labels = ["A"] * 4 + ["B"] * 8
    before = p_values(epb.fit(values, labels, PAIR))
    values[0, 0] = 0
    after = p_values(epb.fit(values, labels, PAIR))
    assert np.abs(np.log2(after / before))[1:].max() < 1
