"""From one result and the genes of each set to the sets' p-values.

The null hypothesis is competitive: a set's genes move no more than other genes do. The sets' scores
are tested with the result's own design and contrast, by the linear engine's guarded DVEPB.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.arrays import Bools, Floats, orthonormal
from epb_bio.core.errors import InputError
from epb_bio.core.limits import MIN_FEATURES
from epb_bio.core.linear.contrasts import ContrastScores, ContrastTest
from epb_bio.core.linear.covariance import CovarianceStructure
from epb_bio.core.linear.features import ResponseData
from epb_bio.core.linear.methods import MODEL_METHODS, MODERATED
from epb_bio.core.linear.patterns import variance_patterns
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.quiet_group import variance_inflation
from epb_bio.core.set_scores import chance_variance, set_scores
from epb_bio.core.two_group.guard import guard_weight
from epb_bio.core.two_group.methods import method_for, scores
from epb_bio.core.two_group.prior import Prior
from epb_bio.design.factors import Partition
from epb_bio.design.linear import LinearDesign
from epb_bio.design.variance import MAX_GROUPS
from epb_bio.pipeline.linear_prior import fit_prior
from epb_bio.pipeline.options import PriorOptions
from epb_bio.results.observed import Observed
from epb_bio.results.result import Result, tested_rows

# With fewer sets, a trend in their size would fit their noise.
_FEWEST_FOR_TREND = 20
# A model's guard would be 0.85 of the prior of 50 sets, and cost up to a third of the power. So its
# weight is held to this, or if that is more, to the 3/√n of two groups.
_GUARD_WEIGHT = 0.3


class GeneScores(NamedTuple):
    """Which rows of a result's table were `tested`, and for those, z and its standard error."""

    tested: Bools
    z: Floats
    error: Floats


class SetTests(NamedTuple):
    """Each set's contrast, z and p-value, which are NaN if it cannot be tested; and its scores."""

    score: Floats
    z: Floats
    p: Floats
    by_sample: Floats


def observed_of(result: Result) -> Observed:
    """The values behind a result, provided that gene sets can be tested from it."""
    if len(result.estimates) > 1:
        raise InputError(
            "Gene sets need a direction, and an F-test has none. Test one contrast, such as "
            f"{result.estimates[0]!r}, and pass that result."
        )
    if result.method not in MODEL_METHODS:
        # Dividing by a gene's own standard error would make a set that looks quiet by chance seem
        # typical. With Welch's, null sets then had p < 0.05 twice as often as they should.
        raise InputError(
            "Gene sets need standard errors that borrow from the other genes, and those of "
            f'{result.method!r} do not. Fit the data again with `method="dvepb"`.'
        )
    if result.observed is None:
        raise InputError(
            "Gene sets are tested from the samples' values, which this result lacks. Fit the data "
            "again with `epb.fit`, or store the result with `values=True`."
        )
    return result.observed


def gene_scores(result: Result) -> GeneScores:
    """The genes' z-scores for a two-sided test of no change, whatever the result's own test was."""
    tested, statistics, settings = tested_rows(result), result.statistics, result.settings
    estimate, t, z = (result.table[name].to_numpy()[tested] for name in ("logFC", "t", "z"))
    if settings.lfc or settings.alternative != "two-sided":
        if isinstance(statistics, ContrastTest):
            z = statistics.scores(cast("ModelPrior", result.prior), 0.0, "two-sided", False).z
        else:
            method = method_for(result.method, statistics.paired)
            z = scores(method, statistics, cast("Prior | None", result.prior), 0.0, "two-sided").z
    # A model's logFC and its z do not vanish together, so near zero their ratio means nothing.
    ratio = np.where(isinstance(statistics, ContrastTest) & (np.abs(t) < 0.5), t, z)
    error = np.abs(estimate / np.where(np.abs(ratio) > 1e-6, ratio, np.nan))
    return GeneScores(tested, z, np.where(error > 0, error, np.nanmedian(error)))


def run_set_tests(result: Result, genes: GeneScores, members: sparse.csr_array) -> SetTests:
    """Test each row of `members`, which marks a set's genes among those that were tested."""
    seen = observed_of(result)
    rows = genes.tested[seen.passed_filter]
    weights = None if seen.weights is None else seen.weights[rows]
    by_sample = set_scores(
        seen.values[rows], weights, genes.error, seen.design, seen.loadings[0], members
    )
    response = ResponseData(_structure(result, seen), *by_sample)
    usable = np.zeros(len(response), dtype=bool)
    for chunk, fit in response.fits(response.structure.identity, seen.loadings):
        usable[chunk] = (fit.rss[:, 0] > 0) & ~np.isnan(fit.estimate[0, :, 0])
    score, z, p = np.full((3, len(usable)), np.nan)
    if usable.any():
        sizes = members.sum(axis=1)[usable]
        tests = _run(response.take(usable), seen, sizes, chance_variance(genes.z, sizes))
        score[usable], z[usable], p[usable] = tests.estimate[0], tests.z, tests.p
    return SetTests(score, z, p, by_sample.values)


def _run(response: ResponseData, seen: Observed, sizes: Floats, chance: Floats) -> ContrastScores:
    structure = response.structure
    names = tuple(map(str, range(structure.n_groups)))
    if len(response) >= MIN_FEATURES:
        has_trend = len(response) >= _FEWEST_FOR_TREND and np.ptp(sizes) > 0
        covariate = np.log(sizes) if has_trend else None
        options = PriorOptions(progress=False)
        response, prior = fit_prior(response, response.pooled(), names, covariate, options)
        most = max(_GUARD_WEIGHT, guard_weight(len(response)))
        prior = replace(prior, guard_weight=min(prior.guard_weight, most))
    else:
        prior = _flat_prior(response, names)
    if structure.position is None:
        basis = seen.design / np.linalg.norm(seen.design, axis=0).clip(1e-300)
        if seen.are_blocks and seen.units is not None:
            basis = np.column_stack([basis, np.eye(seen.units.max() + 1)[seen.units]])
        everyone = np.ones(len(response), dtype=bool)
        inflation = variance_inflation(
            response.values, response.weights, everyone, orthonormal(basis), structure.group
        )
        prior = replace(prior, inflation=inflation)
    test = ContrastTest(response, seen.loadings, extra_variance=chance)
    return test.scores(prior, 0.0, "two-sided", progress=False)


def _flat_prior(response: ResponseData, names: tuple[str, ...]) -> ModelPrior:
    """Too few sets teach nothing of their variances, so each is tested on its own residuals."""
    patterns, nothing = variance_patterns(response), np.empty(0)
    return ModelPrior(
        groups=names,
        shapes=patterns,
        shape=nothing.astype(int),
        scale=nothing,
        atom_mass=nothing,
        shape_mass=np.zeros(len(patterns)),
        typical_scale=1.0,
        scale_df=0.0,
        guard_weight=1.0,
        gap=0.0,
    )


def _structure(result: Result, seen: Observed) -> CovarianceStructure:
    """The result's design and variance groups; or for limma's test, the tested groups."""
    if isinstance(result.statistics, ContrastTest) and result.method != MODERATED:
        return result.statistics.features.structure
    group = pd.factorize(seen.table[seen.shown_by])[0]
    is_paired = seen.units is not None and not seen.are_blocks
    if is_paired or np.bincount(group).min() < 2 or group.max() >= MAX_GROUPS:
        group = np.zeros_like(group)
    block = Partition(seen.units, (), "") if seen.are_blocks and seen.units is not None else None
    matrix = pd.DataFrame(seen.design).rename(columns=str)
    design = LinearDesign(matrix, matrix.iloc[:, :0], None, block, None)
    return design.structure(group, seen.loadings)
