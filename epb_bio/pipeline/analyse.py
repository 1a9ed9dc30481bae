"""From prepared data to a result: run an engine, say what it tested, and tabulate."""

from dataclasses import replace
from typing import cast

import numpy as np

from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.notes import Notes
from epb_bio.core.threads import jobs, one_thread
from epb_bio.design.contrast import Contrast
from epb_bio.design.factors import distinct
from epb_bio.design.groups import GroupDesign
from epb_bio.design.linear import LinearDesign
from epb_bio.pipeline import linear, two_group
from epb_bio.pipeline.describe import describe_contrast, describe_groups, describe_groups_as_model
from epb_bio.pipeline.options import Hypothesis, PriorOptions
from epb_bio.pipeline.priors import PriorCache
from epb_bio.pipeline.tabulate import tabulate
from epb_bio.results.prepared import Prepared
from epb_bio.results.result import Result


def analyse_groups(
    prepared: Prepared[GroupDesign], options: PriorOptions, hypothesis: Hypothesis, notes: Notes
) -> Result:
    """Test the difference between two groups."""
    if options.method == MODERATED:
        return _moderated_t(prepared, options, hypothesis, notes)
    with one_thread(), jobs(options.n_jobs):
        tests = two_group.run_tests(
            two_group.summarise(prepared, options), options, hypothesis, notes
        )
        return tabulate(tests, describe_groups(prepared, options), options, hypothesis, notes)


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
    with one_thread(), jobs(options.n_jobs):
        plan = linear.plan_test(prepared, contrast, options, priors, notes)
        tests = linear.run_tests(plan, options, hypothesis, priors, notes)
        return tabulate(tests, describe_contrast(plan, options), options, hypothesis, notes)


def _moderated_t(
    prepared: Prepared[GroupDesign], options: PriorOptions, hypothesis: Hypothesis, notes: Notes
) -> Result:
    """limma's test is the linear engine's, so the groups, covariates and pairs become a model."""
    groups = prepared.design
    matrix = groups.matrix.set_axis(distinct(list(map(str, groups.matrix.columns))), axis=1)
    design = LinearDesign(matrix, groups.samples, formula=None, block=None, variance=None)
    model = replace(cast("Prepared[LinearDesign]", prepared), design=design)
    first, second = np.eye(2, matrix.shape[1])
    name = " - ".join(groups.levels)
    contrast = Contrast((name,), design.loadings(first - second, name)[None])
    with one_thread(), jobs(options.n_jobs):
        plan = linear.plan_test(model, contrast, options, {}, notes)
        tests = linear.run_tests(plan, options, hypothesis, {}, notes)
        about = describe_groups_as_model(prepared, plan, options)
        return tabulate(tests, about, options, hypothesis, notes)
