"""The tests of gene sets, against a slow route and on simulated data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import epb_bio as epb
from epb_bio.pipeline import set_tests
from tests.models import SAMPLES, counts, logs, weights

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
N = 400
PAIRS = [*"abcdefg", *"abcdefghi"]


def random_sets(n=30, seed=0):
    rng = np.random.default_rng(seed)
    sets = {f"set {k}": rng.choice(N, rng.integers(15, 60), replace=False) for k in range(n - 1)}
    sets["changed"] = np.arange(25)
    return {name: [f"g{i}" for i in rows] for name, rows in sets.items()}


def two_groups(y, **options):
    return epb.fit(y, SAMPLES["genotype"], ("KO", "WT"), **options)


def model(y, design, contrast="A - B", **options):
    return epb.fit_model(y, design, samples=SAMPLES, **options).test(contrast)


RESULTS = {
    "two groups": lambda: two_groups(logs(N)),
    "covariates": lambda: two_groups(logs(N), covariates=SAMPLES[["age"]]),
    "pairs": lambda: two_groups(logs(N), pair=PAIRS),
    "VREPB": lambda: two_groups(logs(N), method="vrepb"),
    "counts": lambda: two_groups(counts(N), weights="voom"),
    "weights and gaps": lambda: model(logs(N, gaps=0.15), "~ batch + group", weights=weights(N)),
    "blocks": lambda: model(logs(N, donors=0.5), "~ group + (1 | person)"),
    "a slope": lambda: model(logs(N), "~ age", "age"),
    "limma's test": lambda: model(logs(N), "~ batch + group", method="moderated_t"),
}


def slow_scores(result, sets):
    """One gene at a time, with the null model fitted under a linear constraint."""
    seen, table = result.observed, result.table[result.observed.passed_filter]
    x, c = seen.design, seen.loadings[0]
    reduced = x @ linalg.null_space((c @ x)[None])
    standardised, variance = {}, {}
    for at in np.flatnonzero(table["P.Value"].notna()):
        y, row = seen.values[at], table.iloc[at]
        has = ~np.isnan(y)
        residual = y - reduced @ np.linalg.lstsq(reduced[has], y[has])[0]
        ratio = row["t"] if "df" in row and abs(row["t"]) < 0.5 else row["z"]
        standardised[row.name] = np.where(has, residual, 0) / abs(row["logFC"] / ratio)
        relative = has / (1.0 if seen.weights is None else seen.weights[at])
        variance[row.name] = relative / (relative @ c**2)
    standardised, variance = pd.DataFrame(standardised).T, pd.DataFrame(variance).T
    members = [standardised.index.intersection(genes) for genes in sets.values()]
    return (
        np.array([standardised.loc[genes].mean() - standardised.mean() for genes in members]),
        np.array([1 / variance.loc[genes].mean() for genes in members]),
    )


@pytest.mark.parametrize("case", RESULTS)
def test_every_kind_of_result_gives_the_scores_of_a_slow_loop(case):
    result, sets = RESULTS[case](), random_sets()
    found = epb.gene_sets(result, sets, min_size=5)
    assert_allclose(found.sample_scores, slow_scores(result, sets)[0], atol=1e-8)
    assert found.table["P.Value"].between(0, 1).all()
    if case != "a slope":
        assert found.table.loc["changed", "direction"] == "Up"


def test_without_weights_a_sets_score_is_its_mean_z_less_that_of_all_genes():
    result, sets = RESULTS["two groups"](), random_sets()
    z = result.table["z"]
    expected = [z[genes].mean() - z.mean() for genes in sets.values()]
    assert_allclose(epb.gene_sets(result, sets).table["score"], expected, atol=1e-9)


def test_the_p_values_are_those_of_full_covariance_matrices(monkeypatch):
    result, sets, fitted = RESULTS["weights and gaps"](), random_sets(60), []
    fit_prior = set_tests.fit_prior
    monkeypatch.setattr(
        set_tests, "fit_prior", lambda *a: fitted.append(fit_prior(*a)) or fitted[0]
    )
    monkeypatch.setattr(set_tests, "variance_inflation", lambda *_: None)
    found, prior = epb.gene_sets(result, sets, min_size=5), fitted[0][1]
    x, z = result.observed.design, result.table["z"].dropna()
    c = result.observed.loadings[0] @ x
    group = [result.prior.groups.index(name) for name in result.samples["variance_group"]]
    precisions, guard_weight, expected = slow_scores(result, sets)[1], 3 / np.sqrt(60), []
    for y, w, m in zip(
        found.sample_scores.to_numpy(), precisions, found.table["size"], strict=True
    ):
        trend, df, parts = np.exp(np.interp(np.log(m), *prior.curve)), len(y) - x.shape[1], []
        for pattern in prior.shapes:
            v = np.diag(trend * pattern[group] * prior.unit_weight / w)
            information = x.T @ np.linalg.solve(v, x)
            beta = np.linalg.solve(information, x.T @ np.linalg.solve(v, y))
            rss = (y - x @ beta) @ np.linalg.solve(v, y - x @ beta)
            log_det = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
            parts.append((rss, log_det, c @ beta, c @ np.linalg.solve(information, c)))
        rss, log_det, estimate, spread = np.array(parts).T
        at, d, total = prior.shape, prior.scale_df, prior.scale_df * prior.typical_scale
        known = np.exp(-(df * np.log(prior.scale) + log_det[at] + rss[at] / prior.scale) / 2)
        posterior = prior.atom_mass * known / (prior.atom_mass @ known)
        known *= (prior.atom_mass - posterior / len(sets)).clip(0) * (1 - guard_weight)
        wide = special.gammaln((df + d) / 2) - (df + d) / 2 * np.log((rss + total) / 2)
        wide += d / 2 * np.log(total / 2) - special.gammaln(d / 2) - log_det / 2
        wide = np.exp(wide) * guard_weight / len(rss)
        chance = max(z.var(ddof=0) - 1, 0) * (1 / m - 1 / len(z))
        above = known @ stats.norm.sf(estimate[at] / np.sqrt(prior.scale * spread[at] + chance))
        error = np.sqrt((rss + total) / (df + d) * spread + chance)
        above = (above + wide @ stats.t.sf(estimate / error, df + d)) / (known.sum() + wide.sum())
        expected.append(2 * min(above, 1 - above))
    assert_allclose(found.table["P.Value"], expected, rtol=1e-6)


def test_a_threshold_or_a_side_in_the_genes_test_does_not_change_the_sets():
    plain = epb.gene_sets(two_groups(logs(N)), random_sets()).table
    other = epb.gene_sets(two_groups(logs(N), lfc=0.5, alternative="less"), random_sets()).table
    assert_allclose(other["P.Value"], plain["P.Value"], rtol=1e-9)


def test_the_reversed_contrast_reverses_the_directions():
    forward, back = (
        epb.gene_sets(model(logs(N), "~ group", contrast), random_sets()).table
        for contrast in ("A - B", "B - A")
    )
    assert_allclose(back["z"], -forward["z"], atol=1e-6)


@pytest.mark.parametrize("n_sets", [1, 12, 40])
def test_correlated_sets_in_which_nothing_differs_have_no_small_p_values_in_excess(n_sets):
    p, labels = [], ["A"] * 3 + ["B"] * 6
    sets = {f"set {k}": range(20 * k, 20 * k + 20) for k in range(n_sets)}
    for seed in range(160 // max(n_sets, 4)):
        rng = np.random.default_rng(seed)
        noise = rng.normal(size=(1000, 9)) + rng.normal(size=(50, 9)).repeat(20, axis=0)
        result = epb.fit(8 + noise * np.repeat([2, 1], [3, 6]), labels, ("A", "B"))
        p += list(epb.gene_sets(result, sets).table["P.Value"])
    assert stats.binomtest(int((np.array(p) < 0.05).sum()), len(p), 0.05, "greater").pvalue > 0.01


def test_the_leading_genes_and_the_families_are_those_of_a_slow_loop():
    rng, result = np.random.default_rng(3), two_groups(logs(N))
    starts, sizes = rng.integers(N - 40, size=400), rng.integers(3, 40, size=400)
    sets = {f"set {k}": {f"g{starts[k] + i}" for i in range(sizes[k])} for k in range(400)}
    table, stands_with = epb.gene_sets(result, sets, min_size=1).top_table(None), {}
    is_up = (table["z"] > 0).to_dict()
    for name, row in table.iterrows():
        moved = result.table["z"][sorted(sets[name])] * np.sign(row["score"])
        assert row["leading"] == ", ".join(moved[moved > 0].nlargest(10).index)
        similar = (
            first
            for first in dict.fromkeys(stands_with.values())
            if is_up[first] == is_up[name]
            and 4 * len(sets[first] & sets[name]) ** 2 >= len(sets[first]) * len(sets[name])
        )
        stands_with[name] = next(similar, name)
    assert table["stands_with"].to_dict() == stands_with
