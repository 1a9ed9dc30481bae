"""The engine for any linear model: choose the variance groups, learn their prior, and test."""

import json
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from epb_bio.core.arrays import Floats, Ints, Texts, divide
from epb_bio.core.errors import InputError
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.features import Pooled, ResponseData
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.kinds import is_centred, peek
from epb_bio.design.blocks import check_replicated
from epb_bio.design.contrast import Contrast, find_contrasts
from epb_bio.design.factors import Partition
from epb_bio.design.linear import LinearDesign
from epb_bio.design.slopes import Slope
from epb_bio.design.variance import one_group, tested_cells, tested_slope, variance_groups
from epb_bio.pipeline import plain_groups
from epb_bio.pipeline.counts import with_group_weights
from epb_bio.pipeline.linear_prior import prior_for
from epb_bio.pipeline.options import Hypothesis, PriorOptions
from epb_bio.pipeline.priors import PriorCache
from epb_bio.pipeline.real_noise import mends_noise, with_low_counts_found
from epb_bio.pipeline.tabulate import Tests
from epb_bio.r.arguments import plain
from epb_bio.results.prepared import Prepared
from epb_bio.results.table import TESTED, TOO_FEW_COUNTS, expand

# An F-test's contrasts head its table's columns, and must differ from these.
_OTHER_COLUMNS = {"logFC", "AveExpr", "t", "F", "P.Value", "adj.P.Val", "z"}
_OTHER_COLUMNS |= {"correlation", "df", "status"}


@dataclass(frozen=True, kw_only=True)
class TestPlan:
    """All that depends on which contrast of a model is tested.

    Attributes
    ----------
    prepared
        The data, with voomByGroup's weights if those were asked for. `voom_groups` gave them.
    cells
        The groups of samples that the contrast compares.
    variance_groups
        The sets of samples that share a variance.
    position
        Each sample's place from 0 to 1 on a tested covariate, if the variance changes along it.
    difference
        The two cells whose difference the contrast is, if it is that.
    is_two_plain_groups
        Whether this is the paper's case, which the two-group engine tests.
    """

    prepared: Prepared[LinearDesign]
    contrast: Contrast
    cells: Partition
    variance_groups: Partition
    position: Floats | None
    voom_groups: Partition | None
    difference: plain_groups.Difference | None
    is_two_plain_groups: bool

    @property
    def discrete_groups(self) -> Ints:
        """The variance groups' codes; or all 0, if those only mark places along a covariate."""
        return self.variance_groups.codes * (self.position is None)

    @property
    def column_names(self) -> tuple[str, ...]:
        """The contrasts' names, changed where an F-test's table has another such column."""
        names = self.contrast.names
        taken = _OTHER_COLUMNS if len(names) > 1 else ()
        return tuple(f"{name}.contrast" if name in taken else name for name in names)


def read_contrast(prepared: Prepared[LinearDesign], spec: object) -> tuple[Contrast, Notes]:
    """The contrast that a user wrote, and the notes so far."""
    notes = Notes()
    notes.adopt(prepared.notes, prepared.warnings)
    return find_contrasts(prepared.design, plain(spec), notes, is_centred(prepared.values)), notes


def check_hypothesis(contrast: Contrast, hypothesis: Hypothesis) -> None:
    """Refuse what an F-test cannot do."""
    if len(contrast.names) > 1 and hypothesis != Hypothesis():
        raise InputError(
            "An F-test has no direction and no threshold. Leave out `lfc=` and `alternative=`, or "
            "test one contrast at a time."
        )


def plan_test(
    prepared: Prepared[LinearDesign],
    contrast: Contrast,
    options: PriorOptions,
    priors: PriorCache,
    notes: Notes,
) -> TestPlan:
    """Settle the variance groups and the weights."""
    design, loadings = prepared.design, contrast.loadings
    if design.block:
        check_replicated(design.block, design.basis, loadings, notes)
    cells, groups = tested_cells(design, loadings)[0], one_group(len(design.matrix))
    slope = None
    if options.method != MODERATED:
        slope = _unless_prior_has_one_variance(
            tested_slope(design, loadings), options, priors, notes
        )
        groups = variance_groups(
            design, loadings, slope, partial(_sample_variances, prepared), notes
        )
    elif design.variance and len(design.variance.levels) > 1:
        notes.add(
            "limma's test gives all samples one variance, so `variance=` does not change it.",
            "design",
        )
    voom_groups = None if prepared.counts is None else design.variance or cells
    difference = plain_groups.difference_of(design, cells, loadings)
    return TestPlan(
        prepared=with_group_weights(prepared, cells),
        contrast=contrast,
        cells=cells,
        variance_groups=groups,
        position=slope.position if slope else None,
        voom_groups=voom_groups,
        difference=difference,
        is_two_plain_groups=bool(difference)
        and plain_groups.is_plain(design, groups, cells)
        and not isinstance(options.prior, ModelPrior),
    )


def run_tests(
    plan: TestPlan, options: PriorOptions, hypothesis: Hypothesis, priors: PriorCache, notes: Notes
) -> Tests:
    """Test every feature that can estimate the contrasts. A new prior is added to `priors`."""
    prepared, groups, loadings = plan.prepared, plan.variance_groups, plan.contrast.loadings
    key = _cache_key(plan, options, priors)
    if plan.difference and plan.is_two_plain_groups:
        cached = cast("Prior | None", priors.get(key))
        tests = plain_groups.run_tests(
            prepared, plan.cells, plan.difference, options, hypothesis, notes, cached
        )
        priors[key] = cast("Prior", tests.prior)
        return tests

    is_moderated_t, low = options.method == MODERATED, None
    if not is_moderated_t and mends_noise(options, priors.get(key, options.prior)):
        prepared, low = with_low_counts_found(prepared, plan.discrete_groups, notes)
    response = ResponseData(
        prepared.design.structure(groups.codes, loadings, scaled=is_moderated_t)
        if plan.position is None
        else prepared.design.structure_along(groups.codes, plan.position, loadings),
        prepared.values,
        prepared.weights,
        None if is_moderated_t else prepared.uninformative,
    )
    response = replace(response, noise=low.noise) if low else response
    estimates, pooled, status = _least_squares(response, loadings, is_moderated_t)
    if low:
        status[low.too_few] = TOO_FEW_COUNTS
    if not (tested := status == TESTED).any():
        raise InputError(
            f"No feature can be tested (the first has {status[0]}). Check that the replicates "
            "are not copies of each other, and that every group has values."
        )
    response, prior = prior_for(
        response, pooled, groups.levels, prepared, plan.discrete_groups, options, priors, key, notes
    )
    statistics = ContrastTest(
        response if tested.all() else response.take(tested),
        loadings,
        pooled.df.sum() if is_moderated_t else np.inf,
    )
    scores = statistics.scores(prior, hypothesis.lfc, hypothesis.alternative, options.progress)
    estimates[:, tested] = scores.estimate
    posterior = {"correlation": scores.correlation} if prepared.design.block else {}
    for name, variance in zip(groups.levels, scores.variances, strict=True):
        posterior[f"variance.{name}"] = variance * prior.unit_weight
    is_t_test = len(estimates) == 1
    return Tests(
        status=status,
        estimates=dict(zip(("logFC",) if is_t_test else plan.column_names, estimates, strict=True)),
        statistic=scores.statistic,
        p=scores.p,
        z=scores.z if is_t_test else None,
        extra_columns={name: expand(values, tested) for name, values in posterior.items()}
        | {"df": pooled.df},
        prior=prior,
        statistics=replace(statistics, difference=scores.estimate[0]),
    )


def _unless_prior_has_one_variance(
    slope: Slope | None, options: PriorOptions, priors: PriorCache, notes: Notes
) -> Slope | None:
    """Keep one variance for a slope where the prior has one: as given, or as 0.2.0 stored it."""
    is_stored = any(key.endswith("]") and not any(json.loads(key)[1]) for key in priors)
    is_given = isinstance(options.prior, ModelPrior) and len(options.prior.groups) == 1
    if not (slope and (is_stored or is_given)):
        return slope
    notes.add(
        f"The {'given' if is_given else 'stored'} prior has one variance for all samples, so this "
        "slope is tested with one. To let the variance change along it, "
        f"{'leave out `prior=`' if is_given else 'fit the model again'}.",
        "prior",
    )
    return None


def _cache_key(plan: TestPlan, options: PriorOptions, priors: PriorCache) -> str:
    """What a prior depends on. Stored models and saved R fits hold these keys, so they stay."""
    voom_codes = plan.voom_groups.codes.tolist() if plan.voom_groups else []
    key = json.dumps([options.method, plan.variance_groups.codes.tolist(), voom_codes])
    if plan.position is not None:
        return f"{key} along {plan.position.tolist()} from end to end"
    if len(plan.variance_groups.levels) == 1 and key not in priors:
        # The bare key marks a model of 0.2.0, whose slopes were tested with this prior.
        return f"{key} but not for slopes"
    return f"{key} by the paper's likelihood" if plan.is_two_plain_groups else key


def _sample_variances(prepared: Prepared[LinearDesign]) -> Floats:
    """Each sample's typical variance, over the complete features."""
    basis = prepared.design.basis
    values = peek(prepared.values, 2000, len(basis))
    is_complete = ~np.isnan(values).any(axis=1)
    values = values[is_complete] if is_complete.any() else np.zeros((1, len(basis)))
    squares = np.median((values - values @ basis @ basis.T) ** 2, axis=0)
    return divide(squares, 1 - (basis**2).sum(axis=1) - 1e-9, otherwise=0.0)


def _least_squares(
    response: ResponseData, loadings: Floats, is_moderated_t: bool
) -> tuple[Floats, Pooled, Texts]:
    """The estimates and variances under equal variances, and whether each feature can be tested."""
    estimates, (df, rss) = np.empty((len(loadings), len(response))), np.empty((2, len(response)))
    for rows, fit in response.fits(response.structure.identity, loadings):
        estimates[:, rows], df[rows], rss[rows] = fit.estimate[..., 0], fit.df, fit.rss[:, 0]
    status = np.full(len(response), TESTED, dtype=object)
    status[(rss == 0) & (not is_moderated_t)] = "no variance"
    no_df = (df == 0) & (not is_moderated_t) & np.isnan(response.values).any(axis=1)
    status[np.isnan(estimates).any(axis=0) | no_df] = "too few values for the design"
    return estimates, Pooled(df, divide(rss, df, otherwise=0.0)), status
