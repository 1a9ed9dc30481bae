"""What was tested, in the terms of a result: its groups, its samples and their values."""

from dataclasses import replace

import numpy as np

from epb_bio.design.groups import GroupDesign
from epb_bio.pipeline.linear import TestPlan
from epb_bio.pipeline.options import PriorOptions
from epb_bio.pipeline.tabulate import Description
from epb_bio.pipeline.trend import trend_covariate_of
from epb_bio.results.observed import Observed, with_column
from epb_bio.results.prepared import Prepared
from epb_bio.results.settings import ModelSettings


def describe_groups(prepared: Prepared[GroupDesign], options: PriorOptions) -> Description:
    """A test between two groups."""
    design, matrix = prepared.design, prepared.design.matrix.to_numpy()
    table, shown_by = with_column(
        design.samples, design.name, np.array(design.levels)[design.group]
    )
    first, second = np.linalg.pinv(matrix)[:2]
    observed = Observed(
        values=prepared.values,
        weights=prepared.weights,
        passed_filter=prepared.passed_filter,
        table=table,
        shown_by=shown_by,
        design=matrix,
        loadings=(first - second)[None],
        units=design.pair,
        trend_covariate=trend_covariate_of(prepared, options.trend),
    )
    return Description(
        features=prepared.features,
        passed_filter=prepared.passed_filter,
        average=prepared.average,
        samples=prepared.samples,
        preprocessing=prepared.preprocessing,
        contrast=design.levels,
        covariates=design.terms,
        paired=design.pair is not None,
        observed=observed,
    )


def model_settings(plan: TestPlan) -> ModelSettings:
    """The design and the variance groups of a test."""
    prepared, groups = plan.prepared, plan.variance_groups
    design, n_curves = prepared.design, len(prepared.preprocessing.voom_curves)
    return ModelSettings(
        design=design.text,
        contrasts=plan.column_names,
        variance_groups=dict(zip(groups.levels, np.bincount(groups.codes).tolist(), strict=True)),
        voom_groups=plan.voom_groups.levels if plan.voom_groups else ("All samples",) * n_curves,
        block=design.block.name if design.block else "",
        blocks=len(design.block.levels) if design.block else 0,
        variance_along="" if plan.position is None else groups.name,
    )


def describe_contrast(plan: TestPlan, options: PriorOptions) -> Description:
    """A test of a linear model."""
    prepared, groups, difference = plan.prepared, plan.variance_groups, plan.difference
    model = model_settings(plan)
    labelled = plan.cells if plan.is_two_plain_groups else groups
    return Description(
        features=prepared.features,
        passed_filter=prepared.passed_filter,
        average=prepared.average,
        samples=prepared.samples.assign(
            variance_group=np.array(labelled.levels, dtype=object)[labelled.codes]
        ),
        preprocessing=prepared.preprocessing,
        contrast=difference.levels if difference and difference.multiple == 1 else model.contrasts,
        model=model,
        observed=_observed(plan, options),
    )


def describe_groups_as_model(
    prepared: Prepared[GroupDesign], plan: TestPlan, options: PriorOptions
) -> Description:
    """Two groups that the linear engine tested. Covariates and pairs are terms of its design."""
    design, about = prepared.design, describe_contrast(plan, options)
    assert about.model
    terms = [design.name, *design.terms, *([] if design.pair is None else ["pair"])]
    model = replace(
        about.model,
        design=f"~ {' + '.join(terms)}",
        voom_groups=design.levels if prepared.preprocessing.voom_curves else (),
    )
    observed = describe_groups(prepared, options).observed
    return replace(about, contrast=design.levels, model=model, observed=observed)


def _observed(plan: TestPlan, options: PriorOptions) -> Observed:
    """The samples are shown by the tested cells; or, for a slope, by the number that it is on."""
    prepared, cells, loadings = plan.prepared, plan.cells, plan.contrast.loadings
    design = prepared.design
    table, name = with_column(design.samples, cells.name, np.array(cells.levels)[cells.codes])
    if len(cells.levels) == 1 and design.formula:
        slopes = design.formula.variables.select_dtypes("number")
        scaled = np.nan_to_num(slopes / slopes.std())
        if slopes.shape[1] and (sizes := np.abs(loadings @ scaled).max(axis=0)).max() > 1e-8:
            table, name = table.drop(columns=name), str(slopes.columns[sizes.argmax()])
    untested = [f.cells for f in design.factors if f.has_means and not f.touched(loadings).any()]
    matching = [
        factor for factor in untested if np.bincount(factor.codes).max() <= len(cells.levels)
    ]
    units = design.block or next(iter(matching), None)
    return Observed(
        values=prepared.values,
        weights=prepared.weights,
        passed_filter=prepared.passed_filter,
        table=table,
        shown_by=name,
        design=design.matrix.to_numpy(),
        loadings=loadings,
        units=None if units is None else units.codes,
        are_blocks=bool(design.block),
        trend_covariate=trend_covariate_of(prepared, options.trend),
    )
