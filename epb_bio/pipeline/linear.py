"""The engine for any linear model: choose the variance groups, learn their prior, and test."""

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from epb_bio.core.arrays import Floats, Ints, Texts, divide
from epb_bio.core.errors import InputError
from epb_bio.core.linear.contrasts import ContrastScores, ContrastTest
from epb_bio.core.linear.features import Pooled, ResponseData
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.two_group.prior import Prior
from epb_bio.counts.low_counts import LowCounts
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
    return run_each([plan], options, hypothesis, priors, [notes])[0]


def run_each(
    plans: Sequence[TestPlan],
    options: PriorOptions,
    hypothesis: Hypothesis,
    priors: PriorCache,
    notes: Sequence[Notes],
) -> list[Tests]:
    """Do as `run_tests` does for several plans of one model, each with its own `notes`.

    Single contrasts that share a prior are tested together, in one pass over the features.
    """
    batches: dict[object, list[int]] = {}
    for at, plan in enumerate(plans):
        is_alone = plan.is_two_plain_groups or len(plan.contrast.names) > 1
        shared = _cache_key(plan, options, priors), plan.variance_groups.levels
        batches.setdefault(at if is_alone else shared, []).append(at)
    tests: dict[int, Tests] = {}
    for batch in batches.values():
        some, their_notes = [plans[at] for at in batch], [notes[at] for at in batch]
        tests.update(
            zip(batch, _run_batch(some, options, hypothesis, priors, their_notes), strict=True)
        )
    return [tests[at] for at in range(len(plans))]


def _run_batch(
    plans: list[TestPlan],
    options: PriorOptions,
    hypothesis: Hypothesis,
    priors: PriorCache,
    notes: list[Notes],
) -> list[Tests]:
    """Run one plan of any kind, or several of single contrasts that share a prior."""
    plan, loadings = plans[0], np.vstack([plan.contrast.loadings for plan in plans])
    prepared, groups, key = plan.prepared, plan.variance_groups, _cache_key(plan, options, priors)
    if plan.difference and plan.is_two_plain_groups:
        cached = cast("Prior | None", priors.get(key))
        tests = plain_groups.run_tests(
            prepared, plan.cells, plan.difference, options, hypothesis, notes[0], cached
        )
        priors[key] = cast("Prior", tests.prior)
        return [tests]

    is_moderated_t, low = options.method == MODERATED, None
    if not is_moderated_t and mends_noise(options, priors.get(key, options.prior)):
        prepared, low = with_low_counts_found(prepared, plan.discrete_groups, found := Notes())
        for log, note in itertools.product(notes, found.lines):
            log.repeat(note, as_warning=False)
    response = ResponseData(
        prepared.design.structure(groups.codes, loadings, scaled=is_moderated_t)
        if plan.position is None
        else prepared.design.structure_along(groups.codes, plan.position, loadings),
        prepared.values,
        prepared.weights,
        None if is_moderated_t else prepared.uninformative,
        noise=low.noise if low else None,
    )
    estimates, pooled = _least_squares(response, loadings)
    estimates = estimates.reshape(len(plans), -1, len(response))
    statuses = [_status(response, each, pooled, low, is_moderated_t) for each in estimates]
    response, prior = prior_for(
        response,
        pooled,
        groups.levels,
        prepared,
        plan.discrete_groups,
        options,
        priors,
        key,
        notes[0],
    )
    # Missing values can leave a feature fit for some contrasts and not for others.
    alike: dict[bytes, list[int]] = {}
    for at, status in enumerate(statuses):
        alike.setdefault((status == TESTED).tobytes(), []).append(at)
    done: dict[int, Tests] = {}
    for mask, members in alike.items():
        tested = np.frombuffer(mask, dtype=bool)
        test = ContrastTest(
            response if tested.all() else response.take(tested),
            np.vstack([plans[at].contrast.loadings for at in members]),
            pooled.df.sum() if is_moderated_t else np.inf,
        )
        asked = prior, hypothesis.lfc, hypothesis.alternative, options.progress
        scores = test.separate_scores(*asked) if len(members) > 1 else [test.scores(*asked)]
        for at, each in zip(members, scores, strict=True):
            estimates[at][:, tested] = each.estimate
            is_t_test = len(each.estimate) == 1
            names = ("logFC",) if is_t_test else plans[at].column_names
            columns = _posterior_columns(plans[at], each, prior)
            done[at] = Tests(
                status=statuses[at],
                estimates=dict(zip(names, estimates[at], strict=True)),
                statistic=each.statistic,
                p=each.p,
                z=each.z if is_t_test else None,
                extra_columns={name: expand(values, tested) for name, values in columns.items()}
                | {"df": pooled.df.copy()},
                prior=prior,
                statistics=replace(
                    test, contrasts=plans[at].contrast.loadings, difference=each.estimate[0]
                ),
            )
    return [done[at] for at in range(len(plans))]


def _posterior_columns(
    plan: TestPlan, scores: ContrastScores, prior: ModelPrior
) -> dict[str, Floats]:
    columns = {"correlation": scores.correlation} if plan.prepared.design.block else {}
    for name, variance in zip(plan.variance_groups.levels, scores.variances, strict=True):
        columns[f"variance.{name}"] = variance * prior.unit_weight
    return columns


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


def _least_squares(response: ResponseData, loadings: Floats) -> tuple[Floats, Pooled]:
    """The estimates and variances under equal variances."""
    estimates, (df, rss) = np.empty((len(loadings), len(response))), np.empty((2, len(response)))
    for rows, fit in response.fits(response.structure.identity, loadings, diagonal=True):
        estimates[:, rows], df[rows], rss[rows] = fit.estimate[..., 0], fit.df, fit.rss[:, 0]
    return estimates, Pooled(df, divide(rss, df, otherwise=0.0))


def _status(
    response: ResponseData,
    estimates: Floats,
    pooled: Pooled,
    low: LowCounts | None,
    is_moderated_t: bool,
) -> Texts:
    """Whether each feature can be tested, and if not, why. It is an error if none can."""
    status = np.empty(len(response), dtype=object)
    status.fill(TESTED)
    too_few = np.asarray(np.isnan(estimates).any(axis=0))
    if not is_moderated_t:
        status[pooled.variance == 0] = "no variance"
        no_df = pooled.df == 0
        too_few[no_df] |= np.isnan(response.values[no_df]).any(axis=1)
    status[too_few] = "too few values for the design"
    if low:
        status[low.too_few] = TOO_FEW_COUNTS
    if TESTED not in status:
        raise InputError(
            f"No feature can be tested (the first has {status[0]}). Check that the replicates "
            "are not copies of each other, and that every group has values."
        )
    return status
