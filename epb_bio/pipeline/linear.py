"""From a model's data and a contrast to a `Result`."""

import json
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Array, Bools, Floats, Texts, divide
from epb_bio.core.errors import InputError
from epb_bio.core.linear.contrasts import ContrastScores, ContrastTest
from epb_bio.core.linear.features import Pooled, ResponseData
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.threads import jobs
from epb_bio.core.two_group.prior import Prior
from epb_bio.counts.voom import VoomCurve, weights_by_group
from epb_bio.data.kinds import peek
from epb_bio.design.blocks import check_replicated
from epb_bio.design.contrast import Contrast
from epb_bio.design.factors import Partition
from epb_bio.design.variance import one_group, tested_cells, variance_groups
from epb_bio.pipeline.model_prior import model_prior
from epb_bio.pipeline.observed import observed_of
from epb_bio.pipeline.options import ModelOptions
from epb_bio.pipeline.trend import has_trend, trend_name
from epb_bio.pipeline.two_groups import difference_of, is_two_plain_groups, two_group_result
from epb_bio.results.fitted import ModelData
from epb_bio.results.result import Result
from epb_bio.results.settings import ModelSettings, Settings, versions
from epb_bio.results.table import TESTED, TOO_FEW_COUNTS, annotate, expand

# A fitted prior for each method and set of variance groups.
Priors: TypeAlias = dict[str, Prior | ModelPrior]


class Question(NamedTuple):
    """The contrasts, and what is asked of them."""

    contrast: Contrast
    lfc: float
    alternative: str


def check_question(question: Question) -> None:
    """Refuse what an F-test cannot do."""
    if len(question.contrast.names) > 1 and (question.lfc or question.alternative != "two-sided"):
        raise InputError(
            "An F-test has no direction and no threshold. Leave out `lfc=` and `alternative=`, or "
            "test one contrast at a time."
        )


def answer(
    data: ModelData, options: ModelOptions, priors: Priors, question: Question, notes: Notes
) -> Result:
    """Test the contrasts. A prior that has to be fitted is added to `priors`."""
    with jobs(options.n_jobs):
        return _answer(data, options, priors, question, notes)


def _answer(
    data: ModelData, options: ModelOptions, priors: Priors, question: Question, notes: Notes
) -> Result:
    design, (names, loadings) = data.design, question.contrast
    check_question(question)
    if design.block:
        check_replicated(design.block, design.basis, loadings, notes)
    cells, is_limmas = tested_cells(design, loadings)[0], options.method == MODERATED
    groups = one_group(len(design.matrix))
    if not is_limmas:
        groups = variance_groups(design, loadings, partial(_noise, data), notes)
    elif design.variance and len(design.variance.levels) > 1:
        notes.add("limma's test gives all samples one variance, so `variance=` does not change it.")
    weights, trends, by = weights_for(data, cells)
    key = json.dumps([options.method, groups.codes.tolist(), by])
    model = ModelSettings(
        design.text,
        _column_names(names),
        dict(zip(groups.levels, np.bincount(groups.codes).tolist(), strict=True)),
        (design.variance or cells).levels if by else ("All samples",) * len(trends),
        *((design.block.name, len(design.block.levels)) if design.block else ()),
    )
    sides = difference_of(design, cells, loadings)
    contrast = sides[0] if sides and sides[1] == 1 else model.contrasts
    samples = data.samples.assign(
        variance_group=np.array(groups.levels, dtype=object)[groups.codes]
    )
    observed = observed_of(data, weights, cells, loadings, options.trend)
    if sides and is_two_plain_groups(design, groups, cells, options):
        key += " by the paper's likelihood"
        plain_options = options.for_two_groups(question.lfc, question.alternative)
        result = two_group_result(
            data, weights, trends, cells, sides, plain_options, priors.get(key), notes
        )
        priors[key] = cast("Prior", result.prior)
        settings = replace(result.settings, model=model)
        return replace(result, contrast=contrast, settings=settings, observed=observed)

    structure = design.structure(groups.codes, loadings, scaled=is_limmas)
    features = ResponseData(
        structure, data.values, weights, None if is_limmas else data.uninformative
    )
    estimates, pooled, status = _status(features, loadings, is_limmas)
    if not (tested := status == TESTED).any():
        raise InputError(
            f"No feature can be tested (the first has {status[0]}). Check that the replicates "
            "are not copies of each other, and that every group has values."
        )
    features, prior = model_prior(
        features, pooled, groups.levels, data, options, priors, key, notes
    )
    test = ContrastTest(
        features if tested.all() else features.take(tested),
        loadings,
        pooled.df.sum() if is_limmas else np.inf,
    )
    scores = test.scores(prior, question.lfc, question.alternative, options.progress)
    estimates[:, tested] = scores.estimate
    columns = _columns(data, model, estimates, scores, tested, prior) | {
        "df": expand(pooled.df, data.passed_filter),
        "status": expand(status, data.passed_filter, TOO_FEW_COUNTS),
    }
    settings = Settings(
        data.weighting, (), False, has_trend(options.trend), float(question.lfc),
        question.alternative, "given" if options.prior else options.solver, versions(),
        data.scaling, model, data.steps, trend_name(options.trend),
    )  # fmt: skip
    return Result(
        annotate(data.features, columns), prior, options.method, contrast, samples,
        tuple(notes.lines), settings, replace(test, difference=scores.estimate[0]), trends,
        tuple(notes.warnings), observed,
    )  # fmt: skip


def weights_for(
    data: ModelData, cells: Partition
) -> tuple[Floats | None, tuple[VoomCurve, ...], list[int]]:
    """The weights, voom's trends, and the groups that voomByGroup used, if it was asked for."""
    if data.counts is None or data.sizes is None:
        return data.weights, data.trends, []
    cells = data.design.variance or cells
    if (sizes := np.bincount(cells.codes)).min() < 2:
        raise InputError(
            f"Group {cells.levels[sizes.argmin()]!r} has one sample, so it cannot have a variance "
            'trend of its own. Pass `weights="voom"`, or name larger groups as `variance=`.'
        )
    members = [cells.codes == code for code in range(len(sizes))]
    weights, trends = weights_by_group(
        data.counts, data.sizes, data.design.basis, members, data.span
    )
    return weights, tuple(trends), cells.codes.tolist()


def residual_sd(data: ModelData, loadings: Floats) -> Floats:
    """Each feature's weighted residual SD by least squares, under the weights of some contrast."""
    design, weights = data.design, weights_for(data, tested_cells(data.design, loadings)[0])[0]
    structure = design.structure(one_group(len(design.matrix)).codes, loadings, scaled=True)
    sd = np.empty(len(data.values))
    for rows, fit in ResponseData(structure, data.values, weights).fits(
        structure.identity, loadings
    ):
        sd[rows] = np.sqrt(divide(fit.rss[:, 0], fit.df))
    return sd


def _noise(data: ModelData) -> Floats:
    """Each sample's typical variance, over the complete features."""
    basis, values = data.design.basis, peek(data.values, 2000, len(data.design.matrix))
    values = (
        values[~np.isnan(values).any(axis=1)]
        if not np.isnan(values).any(axis=1).all()
        else np.zeros((1, len(basis)))
    )
    squares = np.median((values - values @ basis @ basis.T) ** 2, axis=0)
    return divide(squares, 1 - (basis**2).sum(axis=1) - 1e-9, otherwise=0.0)


def _status(
    features: ResponseData, loadings: Floats, is_limmas: bool
) -> tuple[Floats, Pooled, Texts]:
    """The least-squares estimates and variances, and whether each feature can be tested."""
    estimates, (df, rss) = np.empty((len(loadings), len(features))), np.empty((2, len(features)))
    for rows, fit in features.fits(features.structure.identity, loadings):
        estimates[:, rows], df[rows], rss[rows] = fit.estimate[..., 0], fit.df, fit.rss[:, 0]
    status = np.full(len(features), TESTED, dtype=object)
    status[(rss == 0) & (not is_limmas)] = "no variance"
    no_df = (df == 0) & (not is_limmas) & np.isnan(features.values).any(axis=1)
    status[np.isnan(estimates).any(axis=0) | no_df] = "too few values for the design"
    return estimates, Pooled(df, divide(rss, df, otherwise=0.0)), status


def _column_names(names: tuple[str, ...]) -> tuple[str, ...]:
    """An F-test's contrasts head its table's columns, and must differ from the others."""
    taken = {
        "AveExpr",
        "F",
        "P.Value",
        "adj.P.Val",
        "df",
        "status",
        "correlation",
        "t",
        "z",
        "logFC",
    }
    return tuple(f"{name}.contrast" if name in taken and len(names) > 1 else name for name in names)


def _columns(
    data: ModelData,
    model: ModelSettings,
    estimates: Floats,
    scores: ContrastScores,
    tested: Bools,
    prior: ModelPrior,
) -> dict[str, Array]:
    is_tested, is_one = expand(tested, data.passed_filter, False), len(estimates) == 1
    names = ("logFC",) if is_one else model.contrasts
    outcome = {
        "t" if is_one else "F": scores.statistic,
        "P.Value": scores.p,
        "adj.P.Val": adjust(scores.p),
    }
    outcome |= {"z": scores.z} if is_one else {}
    outcome |= {"correlation": scores.correlation} if model.blocks else {}
    for name, variance in zip(model.variance_groups, scores.variances, strict=True):
        outcome[f"variance.{name}"] = variance * prior.unit_weight
    return {
        **{
            name: expand(row, data.passed_filter)
            for name, row in zip(names, estimates, strict=True)
        },
        "AveExpr": expand(data.average, data.passed_filter),
        **{name: expand(values, is_tested) for name, values in outcome.items()},
    }
