"""The options of an analysis, checked once. `fit` documents them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, TypeAlias, TypedDict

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
from epb_bio.data.types import Column, Covariates, RObject, Weights
from epb_bio.results.voom import Voom

if TYPE_CHECKING:
    from anndata import AnnData

VOOMS = ("voom", "voom_by_group")
WEIGHTINGS = (*VOOMS, "equal")
SOLVERS = ("native", "mosek")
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
    samples: "pd.DataFrame | RObject | None"
    variance: Covariates | RObject
    block: Column | RObject | None
    progress: bool


@dataclass(frozen=True)
class DataOptions:
    """How the data becomes log values, weights and a design."""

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
class MethodOptions:
    """How a summary becomes p-values."""

    method: str = "dvepb"
    trend: TrendSpec = False
    lfc: float = 0.0
    alternative: str = "two-sided"
    guard: bool | str = "auto"
    prior: Prior | None = None
    grid: Grid = None
    solver: str = "native"
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, tuple(METHODS))
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("solver", self.solver, SOLVERS)
        if not (isinstance(self.trend, str) and self.trend) and not np.ndim(self.trend):
            check_flag("trend", self.trend)
        check_jobs(self.n_jobs)
        check_number("lfc", self.lfc, 0, 1e100)
        if self.guard != "auto":
            check_flag("guard", self.guard)
        if isinstance(self.prior, ModelPrior):
            raise InputError("That prior is a linear model's. Pass it to `epb.fit_model`.")
        if not isinstance(self.prior, Prior | None):
            raise InputError(
                f"`prior=` needs an earlier result's prior, or one made by `epb.Prior`, but got "
                f"{type(self.prior).__name__}."
            )


def split_options(options: Mapping[str, object]) -> tuple[DataOptions, MethodOptions]:
    """Check and sort the keyword arguments that a function passes on to `fit`."""
    given: Keywords = dict(options)
    of_data, of_method = ({f.name for f in fields(kind)} for kind in (DataOptions, MethodOptions))
    for name in given.keys() - of_data - of_method:
        raise TypeError(
            f"There is no option {name!r}. {choices(name, sorted(of_data | of_method))}"
        )
    return (
        DataOptions(**{name: given[name] for name in given.keys() & of_data}),
        MethodOptions(**{name: given[name] for name in given.keys() & of_method}),
    )


def method_names(
    methods: str | Iterable[str] | None, known: Sequence[str] = tuple(METHODS)
) -> tuple[str, ...]:
    """The distinct methods of a comparison or a study, among which limma may be."""
    if methods is None:
        return tuple(known)
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names or [""]:
        check_choice("methods", name, (*known, "limma"))
    return tuple(dict.fromkeys(map(str, names)))


@dataclass(frozen=True)
class ModelOptions:
    """How a linear model's features become p-values. `fit_model` documents them."""

    method: str = "dvepb"
    trend: TrendSpec = False
    guard: bool | str = "auto"
    prior: Prior | ModelPrior | None = None
    grid: Grid = None
    solver: str = "native"
    progress: bool = True
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, MODEL_METHODS)
        check_flag("progress", self.progress)
        self.for_two_groups()
        if self.method == MODERATED and (self.prior or self.grid is not None):
            raise InputError("limma's test takes no `prior=` and no `grid=`. Leave them out.")

    def for_two_groups(self, lfc: float = 0.0, alternative: str = "two-sided") -> MethodOptions:
        """The same, as `fit` takes them."""
        method = "dvepb" if self.method == MODERATED else self.method
        prior = None if isinstance(self.prior, ModelPrior) else self.prior
        return MethodOptions(
            method, self.trend, lfc, alternative, self.guard, prior, self.grid, self.solver,
            self.n_jobs,
        )  # fmt: skip
