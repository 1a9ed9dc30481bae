"""From prepared data to a result: run an engine, say what it tested, and tabulate."""

from dataclasses import replace
from typing import cast

import numpy as np

from epb_bio.core.arrays import Floats
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.notes import Notes
from epb_bio.core.threads import jobs, one_thread
from epb_bio.design.contrast import Contrast
from epb_bio.design.factors import distinct
from epb_bio.design.groups import GroupDesign
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline import linear, two_group
from epb_bio.pipeline.counts import naming_the_filter
from epb_bio.pipeline.describe import describe_contrast, describe_groups, describe_groups_as_model
from epb_bio.pipeline.design_notes import note_pairs, warn_of_groups_of_two
from epb_bio.pipeline.options import Hypothesis, PriorOptions
from epb_bio.pipeline.priors import PriorCache
from epb_bio.pipeline.suspects import contrast_without, warn_of_suspects
from epb_bio.pipeline.tabulate import Description, Tests, tabulate
from epb_bio.results.prepared import Prepared, Suspect
from epb_bio.results.result import Result


def analyse_groups(
    prepared: Prepared[GroupDesign], options: PriorOptions, hypothesis: Hypothesis, notes: Notes
) -> Result:
    """Test the difference between two groups."""

    def run_again(_: Suspect[GroupDesign], rest: Prepared[GroupDesign]) -> Floats:
        quietly = replace(options, progress=False)
        return _test_groups(rest, quietly, hypothesis, Notes(quiet=True))[0].p

    with one_thread(), jobs(options.n_jobs), naming_the_filter(prepared.passed_filter):
        tests, about = _test_groups(prepared, options, hypothesis, notes)
        warn_of_suspects(prepared, tests.p, options.method, None, run_again, notes)
        return tabulate(tests, about, options, hypothesis, notes)


def analyse_contrast(
    prepared: Prepared[LinearDesign],
    contrast: Contrast,
    options: PriorOptions,
    hypothesis: Hypothesis,
    priors: PriorCache,
    notes: Notes,
) -> Result:
    """Test a contrast of a linear model, or several by F. A new prior is added to `priors`."""
    linear.check_hypothesis(contrast, hypothesis)
    with one_thread(), jobs(options.n_jobs), naming_the_filter(prepared.passed_filter):
        plan = linear.plan_test(prepared, contrast, options, priors, notes)
        tests = linear.run_tests(plan, options, hypothesis, priors, notes)
        if options.method != MODERATED:
            warn_of_groups_of_two(plan, notes)
            note_pairs(plan, notes)
        warn_of_noisy_samples(prepared, contrast, tests.p, options, hypothesis, notes)
        return tabulate(tests, describe_contrast(plan, options), options, hypothesis, notes)


def warn_of_noisy_samples(
    prepared: Prepared[LinearDesign],
    contrast: Contrast,
    p: Floats,
    options: PriorOptions,
    hypothesis: Hypothesis,
    notes: Notes,
) -> None:
    """Say what becomes of a contrast's discoveries without any failed or noisy samples."""

    def run_again(suspect: Suspect[LinearDesign], rest: Prepared[LinearDesign]) -> Floats:
        quietly, unheard = replace(options, progress=False), Notes(quiet=True)
        priors_without: PriorCache = {}
        same = contrast_without(contrast, prepared.design, suspect, rest.design)
        plan = linear.plan_test(rest, same, quietly, priors_without, unheard)
        return linear.run_tests(plan, quietly, hypothesis, priors_without, unheard).p

    warn_of_suspects(prepared, p, options.method, contrast, run_again, notes)


def _test_groups(
    prepared: Prepared[GroupDesign], options: PriorOptions, hypothesis: Hypothesis, notes: Notes
) -> tuple[Tests, Description]:
    if options.method == MODERATED:
        return _moderated_t(prepared, options, hypothesis, notes)
    tests = two_group.run_tests(
        two_group.summarise(prepared, options, notes), options, hypothesis, notes
    )
    return tests, describe_groups(prepared, options)


def _moderated_t(
    prepared: Prepared[GroupDesign], options: PriorOptions, hypothesis: Hypothesis, notes: Notes
) -> tuple[Tests, Description]:
    """limma's test is the linear engine's, so the groups, covariates and pairs become a model."""
    groups = prepared.design
    matrix = groups.matrix.set_axis(distinct(list(map(str, groups.matrix.columns))), axis=1)
    design = LinearDesign(matrix, groups.samples, formula=None, block=None, variance=None)
    model = replace(cast("Prepared[LinearDesign]", prepared), design=design)
    first, second = np.eye(2, matrix.shape[1])
    name = " - ".join(groups.levels)
    contrast = Contrast((name,), design.loadings(first - second, name)[None])
    plan = linear.plan_test(model, contrast, options, {}, notes)
    tests = linear.run_tests(plan, options, hypothesis, {}, notes)
    return tests, describe_groups_as_model(prepared, plan, options)
