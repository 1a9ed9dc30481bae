"""A model's likelihoods and p-values, against a slow loop with full covariance matrices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import epb_bio as epb
from epb_bio.core.linear import prior as model_prior
from tests.models import SAMPLES, logs, weights

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
MANY = pd.DataFrame({"person": list("abcdefghijk") * 3, "group": np.repeat(list("ABC"), 11)})
NESTED = SAMPLES.assign(person=list("aabccddeeffgghhi"))
CASES = {
    "cells": ("~ group", {}),
    "a batch and a slope": ("~ batch + age + group", {}),
    "weights and gaps": ("~ batch + group", {"weights": weights(60), "gaps": 0.2}),
    "other variance groups": ("~ age + group", {"variance": "batch", "gaps": 0.1}),
    "blocks": ("~ group + (1 | person)", {"donors": 0.5}),
    "blocks, weights and gaps": (
        "~ batch + group + (1 | person)",
        {"donors": 0.5, "weights": weights(60), "gaps": 0.15},
    ),
    "blocks within groups": (
        "~ batch + age + group + (1 | person)",
        {"weights": weights(60), "gaps": 0.2, "samples": NESTED},
    ),
    "absorbed donors": ("~ person + group", {"gaps": 0.15, "samples": MANY}),
}


def fitted(case, method):
    design, options = CASES[case][0], dict(CASES[case][1])
    y = logs(60, gaps=options.pop("gaps", 0), donors=options.pop("donors", 0)).to_numpy()
    if options.get("samples") is MANY:
        y = np.hstack([y, y[::-1], y[:, :1] ** 1.01])
    options = {"samples": SAMPLES} | options
    return y, options, epb.fit_model(y, design, method=method, **options)


def slow_fits(y, w, model, result, contrasts, donors):
    """For each pattern: the residual df, RSS, log determinants, estimates and their covariance."""
    seen, prior = ~np.isnan(y), result.prior
    x, y = model.design.to_numpy()[seen], y[seen]
    spanned = linalg.orth(x.T)
    x, contrasts = x @ spanned, contrasts @ spanned
    group = [prior.groups.index(name) for name in result.samples["variance_group"][seen]]
    shared = np.equal.outer(donors[seen], donors[seen])
    for pattern in prior.shapes:
        v = np.diag(pattern[group] * prior.unit_weight / w[seen]) + pattern[-1] * shared
        information = x.T @ np.linalg.solve(v, x)
        beta = np.linalg.solve(information, x.T @ np.linalg.solve(v, y))
        rss = (y - x @ beta) @ np.linalg.solve(v, y - x @ beta)
        log_det = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
        spread = contrasts @ np.linalg.solve(information, contrasts.T)
        yield len(y) - x.shape[1], rss, log_det, contrasts @ beta, spread


def slow_parts(prior, fits):
    """Each part's posterior weight, estimates, covariance and df."""
    parts, share = [], 1 - prior.guard_weight
    for at, scale, mass in zip(prior.shape, prior.scale, prior.atom_mass, strict=True):
        df, rss, log_det, estimate, spread = fits[at]
        log = -(df * np.log(scale) + log_det + rss / scale) / 2
        parts.append([np.log(share * mass) + log, estimate, scale * spread, np.inf])
    if parts:  # The feature's own share is taken out of each atom.
        posterior = special.softmax([part[0] for part in parts])
        for part, left in zip(parts, 1 - posterior / prior.n_fitted / prior.atom_mass, strict=True):
            part[0] += np.log(max(left, 1e-100))
    d, total = prior.scale_df, prior.scale_df * prior.typical_scale
    for (df, rss, log_det, estimate, spread), mass in zip(fits, prior.shape_mass, strict=True):
        log = (
            -log_det / 2 + special.gammaln((df + d) / 2) - (df + d) / 2 * np.log((rss + total) / 2)
        )
        log += d / 2 * np.log(total / 2) - special.gammaln(d / 2) if d else 0
        log += np.log(share * mass + prior.guard_weight / len(fits))
        parts.append((log, estimate, (rss + total) / (df + d) * spread, df + d))
    log, estimate, spread, df = map(np.array, zip(*parts, strict=True))
    return special.softmax(log), estimate, spread, df


def each_feature(case, method, names):
    y, options, model = fitted(case, method)
    contrasts = np.array([model.design.columns == f"group[T.{name}]" for name in names], float)
    result, w = model.test(contrasts.tolist()), options.get("weights", np.ones(y.shape))
    rows = np.flatnonzero(result.table["status"] == "tested")[:12]
    donors = options["samples"]["person"].to_numpy(dtype=str)
    for row in rows:
        fits = list(slow_fits(y[row], w[row], model, result, contrasts, donors))
        yield model, result, row, *slow_parts(result.prior, fits)


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
@pytest.mark.parametrize("case", CASES)
def test_one_contrast_agrees_with_the_slow_loop(case, method):
    for _, result, row, weight, estimate, spread, df in each_feature(case, method, "B"):
        estimate, error, found = estimate[:, 0], np.sqrt(spread[:, 0, 0]), result.table.iloc[row]
        above = weight @ stats.t.sf(estimate / error, df)
        below = weight @ stats.t.cdf(estimate / error, df)
        assert_allclose(found["P.Value"], 2 * min(above, below), rtol=1e-8)
        assert_allclose(found["logFC"], weight @ estimate, atol=1e-9)
        assert_allclose(found["t"], weight @ estimate / np.sqrt(weight @ error**2), atol=1e-8)
    low, high = result.confint(0.9).iloc[row]
    assert_allclose(weight @ stats.t.sf((estimate - low) / error, df), 0.05, rtol=1e-7)
    assert_allclose(weight @ stats.t.cdf((estimate - high) / error, df), 0.05, rtol=1e-7)


@pytest.mark.parametrize("method", ["dvepb", "vrepb"])
@pytest.mark.parametrize("case", CASES)
def test_f_agrees_with_the_slow_loop(case, method):
    for _, result, row, weight, estimates, spreads, dfs in each_feature(case, method, "BC"):
        mean, inverse = weight @ estimates, np.linalg.inv(np.tensordot(weight, spreads, 1))
        statistic, tails = mean @ inverse @ mean, []
        for estimate, spread, df in zip(estimates, spreads, dfs, strict=True):
            power, shift = np.linalg.matrix_power, mean - estimate
            one, two, three = (
                np.trace(power(inverse @ spread, k))
                + k * shift @ power(inverse @ spread, k - 1) @ inverse @ shift
                for k in (1, 2, 3)
            )
            matched = two**3 / three**2
            at = (statistic - one) * two / three + matched
            tails.append(
                stats.f.sf(at / matched, matched, df) if df < np.inf else stats.chi2.sf(at, matched)
            )
        found = result.table.iloc[row]
        assert_allclose([found["F"], found["P.Value"]], [statistic / 2, weight @ tails], rtol=1e-8)


@pytest.mark.parametrize("case", ["cells", "weights and gaps", "blocks"])
def test_the_certificate_holds_on_every_atom_of_the_dictionary(case, monkeypatch):
    grids, original = [], model_prior.ScaleLikelihood
    monkeypatch.setattr(
        model_prior, "ScaleLikelihood", lambda e, s: grids.append(s) or original(e, s)
    )
    y, options, model = fitted(case, "dvepb")
    result, w = model.test("A - B"), options.get("weights", np.ones(y.shape))
    donors, logs = SAMPLES["person"].to_numpy(dtype=str), []
    for values, precisions in zip(y, w, strict=True):
        fits = slow_fits(
            values, precisions, model, result, np.eye(model.design.shape[1])[:1], donors
        )
        df, rss, log_det = np.array([fit[:3] for fit in fits]).T[..., None]
        logs.append(-(df * np.log(grids[0]) + log_det - log_det.min() + rss / grids[0]) / 2)
    prior, likelihood = result.prior, np.exp(logs)
    density = likelihood[:, prior.shape, grids[0].searchsorted(prior.scale)] @ prior.atom_mass
    assert_allclose(np.log(density).sum(), prior.log_likelihood, rtol=1e-9)
    gap = (likelihood / density[:, None, None]).mean(axis=0).max() - 1
    assert_allclose(prior.gap, gap, atol=1e-9)
    assert gap <= 1e-6


def test_evidence_that_is_too_large_to_keep_gives_the_same_prior(monkeypatch):
    def tested():
        return epb.fit_model(logs(3000), "~ batch + group", samples=SAMPLES).test("A - B")

    whole = tested()
    for name, value in {"_CHUNK": 50_000, "_DOUBLES": 0, "_KEPT": 100_000}.items():
        monkeypatch.setattr(f"epb_bio.core.linear.features.{name}", value)
    monkeypatch.setattr("epb_bio.core.linear.cache._MOST_ENTRIES", 0)
    parted = tested()
    assert parted.prior.gap <= 1e-6
    assert_allclose(parted.prior.log_likelihood, whole.prior.log_likelihood, rtol=0, atol=3000e-6)
