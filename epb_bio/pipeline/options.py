"""The options of an analysis, checked once. `fit` documents them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias, TypedDict, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.arrays import Array
from epb_bio.core.checks import Keywords, check_choice, check_flag, check_number
from epb_bio.core.errors import InputError, choices
from epb_bio.core.linear.methods import MODEL_METHODS, MODERATED
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.normalisation import NORMALISATIONS
from epb_bio.core.threads import check_jobs
from epb_bio.core.two_group.estimation import Grid
from epb_bio.core.two_group.methods import METHODS
from epb_bio.core.two_group.null import ALTERNATIVES
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.bioconductor import RContainer
from epb_bio.data.dataset import Dataset
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import Column, Covariates, RObject, SampleTable, Weights
from epb_bio.results.voom import Voom

if TYPE_CHECKING:
    from _typeshed import DataclassInstance
    from anndata import AnnData

VOOMS = ("voom", "voom_by_group")
WEIGHTINGS = (*VOOMS, "equal")
_Options = TypeVar("_Options", bound="DataclassInstance")
SOLVERS = ("native", "mosek")
# The paper's methods, which a comparison runs by default, and limma's test.
GROUP_METHODS = (*METHODS, MODERATED)
_STEPS = {"zeros": ("missing",), "transform": ("log2",), "normalise": tuple(NORMALISATIONS)}

# True for average expression; or a column of the feature table, or a number for each feature.
TrendSpec: TypeAlias = bool | str | Array | pd.Series
# Log values or counts: a user's container, or what R's objects and files have become.
Data: TypeAlias = "_Containers | RMatrix | RContainer | Dataset"
_Containers: TypeAlias = "Array | pd.DataFrame | sparse.sparray | AnnData | Voom | RObject"


class FitOptions(TypedDict, total=False):
    """The options of `fit`, where another verb passes them on."""

    method: str
    weights: Weights | RObject
    filter_genes: bool
    span: float | str
    layer: str | None
    use_raw: bool
    covariates: Covariates | RObject
    pair: Column | RObject | None
    trend: TrendSpec
    lfc: float
    alternative: str
    guard: bool | str
    prior: Prior | ModelPrior | None
    grid: Grid
    solver: str
    n_jobs: int | None
    offset: Weights | RObject
    size_factors: Column | RObject | None
    transform: str | None
    zeros: str | None
    normalise: str | None


class CellOptions(FitOptions, total=False):
    """Those of `fit_by` too."""

    design: str
    variance: str | Sequence[str]
    block: str
    min_cells: int
    progress: bool


class CompareOptions(FitOptions, total=False):
    """Those of `fit_model` too."""

    design: "str | Array | pd.DataFrame | RObject"
    samples: SampleTable
    variance: Covariates | RObject
    block: Column | RObject | None
    progress: bool


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """How the data becomes log values, weights and a design."""

    samples: SampleTable = None
    weights: Weights | RObject = None
    filter_genes: bool = True
    span: float | str = 0.5
    layer: str | None = None
    use_raw: bool = False
    covariates: Covariates | RObject = None
    pair: Column | RObject | None = None
    offset: Weights | RObject = None
    size_factors: Column | RObject | None = None
    transform: str | None = None
    zeros: str | None = None
    normalise: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.weights, str):
            check_choice("weights", self.weights, WEIGHTINGS)
        check_flag("filter_genes", self.filter_genes)
        check_flag("use_raw", self.use_raw)
        if self.span != "adaptive":
            check_number("span", self.span, 1e-3, 1, 'or "adaptive"')
        for name, known in _STEPS.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), known)
        if self.wants_voom:
            self.refuse_steps()

    @property
    def steps(self) -> tuple[str, ...]:
        """What is to be done to intensities, in order: "missing", "log2", a normalisation."""
        return tuple(getattr(self, name) for name in _STEPS if getattr(self, name))

    def refuse_steps(self) -> None:
        """Counts are logged and normalised by voom."""
        for name in (name for name in _STEPS if getattr(self, name)):
            raise InputError(
                f"`{name}=` is for intensities, and voom does all that to counts. Leave it out, or "
                'pass the bare values with `weights="equal"`.'
            )

    @property
    def wants_voom(self) -> bool:
        """Whether the user asked for weights that are made from counts."""
        return isinstance(self.weights, str) and self.weights != "equal"


@dataclass(frozen=True)
class Hypothesis:
    """What is asked of a contrast: a change beyond `lfc`, on one side or on either."""

    lfc: float = 0.0
    alternative: str = "two-sided"

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_number("lfc", self.lfc, 0, 1e100)


@dataclass(frozen=True, kw_only=True)
class PriorOptions:
    """The method, and how its prior is found."""

    method: str = "dvepb"
    trend: TrendSpec = False
    guard: bool | str = "auto"
    prior: Prior | ModelPrior | None = None
    grid: Grid = None
    solver: str = "native"
    progress: bool = True
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        check_choice("solver", self.solver, SOLVERS)
        if not (isinstance(self.trend, str) and self.trend) and not np.ndim(self.trend):
            check_flag("trend", self.trend)
        check_flag("progress", self.progress)
        check_jobs(self.n_jobs)
        if self.guard != "auto":
            check_flag("guard", self.guard)
        if not isinstance(self.prior, Prior | ModelPrior | None):
            raise InputError(
                f"`prior=` needs an earlier result's prior, or one made by `epb.Prior`, but got "
                f"{type(self.prior).__name__}."
            )

    @property
    def group_prior(self) -> Prior | None:
        """The given prior, as the two-group engine takes it."""
        if isinstance(self.prior, ModelPrior):
            raise InputError("That prior is a linear model's. Pass it to `epb.fit_model`.")
        return self.prior

    def for_groups(self) -> Self:
        """These options, if a test of two groups can take them."""
        check_choice("method", self.method, GROUP_METHODS)
        self._check_moderated_t()
        return replace(self, prior=self.group_prior)

    def for_model(self) -> Self:
        """These options, if a linear model can take them."""
        check_choice("method", self.method, MODEL_METHODS)
        self._check_moderated_t()
        return self

    def _check_moderated_t(self) -> None:
        if self.method == MODERATED and (self.prior or self.grid is not None):
            raise InputError("limma's test takes no `prior=` and no `grid=`. Leave them out.")


class Options(NamedTuple):
    """All the options of one test."""

    data: DataOptions
    prior: PriorOptions
    hypothesis: Hypothesis


def take_fields(kind: type[_Options], given: Keywords) -> _Options:
    """A record of options, made from the `given` keywords that it has, which are removed."""
    return kind(**{f.name: given.pop(f.name) for f in fields(kind) if f.name in given})


def split_options(keywords: Mapping[str, object], for_model: bool = False) -> Options:
    """Check and sort the keyword arguments that a function passes on."""
    given: Keywords = dict(keywords)
    known = {f.name for kind in (DataOptions, PriorOptions, Hypothesis) for f in fields(kind)}
    for name in given.keys() - known:
        raise TypeError(f"There is no option {name!r}. {choices(name, sorted(known))}")
    data, prior = take_fields(DataOptions, given), take_fields(PriorOptions, given)
    return Options(
        data, prior.for_model() if for_model else prior.for_groups(), Hypothesis(**given)
    )


def method_names(
    methods: str | Iterable[str] | None, default: Sequence[str] = tuple(METHODS)
) -> tuple[str, ...]:
    """The distinct methods of a comparison or a study, among which limma may be."""
    if methods is None:
        return tuple(default)
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names or [""]:
        check_choice("methods", name, tuple(dict.fromkeys([*default, MODERATED, "limma"])))
    return tuple(dict.fromkeys(map(str, names)))
