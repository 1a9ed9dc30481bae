"""The tests of an R fit's columns, with no more worked out than R reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from epb_bio.api.model import Model
from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.linear.contrasts import ContrastTest
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.threads import jobs, one_thread
from epb_bio.core.two_group.methods import method_for, scores
from epb_bio.core.two_group.prior import Prior
from epb_bio.design.blocks import check_replicated
from epb_bio.design.contrast import Contrast
from epb_bio.pipeline import linear, plain_groups
from epb_bio.pipeline.analyse import warn_of_noisy_samples
from epb_bio.pipeline.counts import naming_the_filter
from epb_bio.pipeline.describe import describe_contrast, model_settings
from epb_bio.pipeline.design_notes import note_pairs, warn_of_groups_of_two
from epb_bio.pipeline.options import Hypothesis
from epb_bio.pipeline.tabulate import Tests, tabulate
from epb_bio.results import sentences
from epb_bio.results.result import Result
from epb_bio.results.table import TESTED, expand


@dataclass(frozen=True, kw_only=True)
class Question:
    """What to test.

    Attributes
    ----------
    host
        Another contrast, whose variance groups and prior this one takes in place of its own.
    is_quiet
        Whether to raise no warnings, and so not to repeat the test without any noisy samples.
    is_incidental
        Whether it compares batches or donors, which nobody asked about. Then groups of two and
        noisy samples raise no warning.
    """

    contrast: Contrast
    host: Contrast | None = None
    is_quiet: bool = False
    is_incidental: bool = False


@dataclass(frozen=True, kw_only=True)
class Column:
    """A question's answer. Its arrays have a value for each feature that passed the filter."""

    model: Model = field(repr=False)
    hypothesis: Hypothesis
    plan: linear.TestPlan
    tests: Tests
    notes: Notes

    @cached_property
    def is_tested(self) -> Bools:
        return np.asarray(self.tests.status == TESTED)

    def of_all(self, values: Floats | None) -> Floats:
        """The tested features' values, with NaN for the others."""
        return expand(np.asarray(values), self.is_tested, copy=False)

    def standard_errors(self) -> Floats:
        """The roots of the estimates' posterior mean variances, which are the denominators of t."""
        estimates, t = self.tests.estimates["logFC"][self.is_tested], self.tests.statistic
        with np.errstate(invalid="ignore", divide="ignore"):
            errors = estimates / t
        if (is_zero := (t == 0) | (estimates == 0)).any():
            errors[is_zero] = self._errors_after_shift(is_zero)
        return self.of_all(errors)

    def _errors_after_shift(self, rows: Bools) -> Floats:
        """An estimate of 0 hides its error. Moving the fitted means changes no variance."""
        statistics, prior = self.tests.statistics, self.tests.prior
        if isinstance(statistics, ContrastTest):
            some = statistics.features.take(rows)
            some = replace(some, values=some.values + statistics.contrasts)
            found = replace(statistics, features=some).scores(
                cast("ModelPrior", prior), 0.0, "two-sided", progress=False
            )
            return np.asarray(found.estimate[0] / found.statistic)
        moved = replace(statistics.take(np.flatnonzero(rows)), difference=np.ones(rows.sum()))
        method = method_for(self.model.options.method, moved.paired)
        return 1 / scores(method, moved, cast("Prior | None", prior), 0.0, "two-sided").t

    def description(self) -> list[str]:
        """Its discoveries and variances in a line, and then its notes."""
        tests, (name,) = self.tests, self.plan.contrast.names
        columns = tests.estimates | tests.extra_columns
        table = pd.DataFrame(columns | {"adj.P.Val": self.of_all(adjust(tests.p))}, copy=False)
        found = sentences.discoveries(table, is_signed=True)
        variances = sentences.shared_variances(model_settings(self.plan), table)
        return [f"{name}. {found} {variances}", *self.notes.lines[len(self.model.notes) :]]

    def result(self) -> Result:
        """The whole result, as Python's users have it."""
        options = self.model.options
        about = describe_contrast(self.plan, options)
        return tabulate(self.tests, about, options, self.hypothesis, self.notes)


def answer(model: Model, questions: Sequence[Question], hypothesis: Hypothesis) -> list[Column]:
    """Test them all. Those that share a prior take one pass over the features."""
    data, options, priors = model.data, model.options, model.priors
    logs = [Notes(each.is_quiet, list(model.notes), list(model.warnings)) for each in questions]
    with one_thread(), jobs(options.n_jobs), naming_the_filter(data.passed_filter):
        plans = [_plan(model, each, log) for each, log in zip(questions, logs, strict=True)]
        # Those with a host come last, so that a prior is fitted as if they had not been asked.
        order = sorted(range(len(plans)), key=lambda at: questions[at].host is not None)
        of_means = [at for at in order if questions[at].host and plans[at].is_two_plain_groups]
        others = [at for at in order if at not in of_means]
        found = linear.run_each(
            [plans[at] for at in others], options, hypothesis, priors, [logs[at] for at in others]
        )
        tests = dict(zip(others, found, strict=True))
        for at in of_means:
            host = replace(plans[at], contrast=cast("Contrast", questions[at].host))
            done = [tests[k] for k in others if plans[k].contrast is host.contrast]
            of_host = (
                done[0] if done else linear.run_tests(host, options, hypothesis, priors, logs[at])
            )
            tests[at] = plain_groups.tests_of_means(
                of_host,
                host.cells,
                cast("plain_groups.Difference", host.difference),
                plans[at].contrast.loadings,
                options.method,
                hypothesis,
            )
        for at, (question, plan, log) in enumerate(zip(questions, plans, logs, strict=True)):
            if options.method != MODERATED:
                if not question.is_incidental:
                    warn_of_groups_of_two(plan, log)
                note_pairs(plan, log)
            if not (question.is_quiet or question.is_incidental):
                warn_of_noisy_samples(data, plan.contrast, tests[at].p, options, hypothesis, log)
    plans = [
        replace(plan, difference=None) if question.host else plan
        for question, plan in zip(questions, plans, strict=True)
    ]
    return [
        Column(model=model, hypothesis=hypothesis, plan=plan, tests=tests[at], notes=logs[at])
        for at, plan in enumerate(plans)
    ]


def _plan(model: Model, question: Question, notes: Notes) -> linear.TestPlan:
    design = model.data.design
    if question.host and design.block:
        check_replicated(design.block, design.basis, question.contrast.loadings, notes)
    asked = question.host or question.contrast
    plan = linear.plan_test(model.data, asked, model.options, model.priors, notes)
    return replace(plan, contrast=question.contrast)
