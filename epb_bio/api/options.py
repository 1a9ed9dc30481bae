"""The options of an analysis, checked once. `fit` documents them."""

from dataclasses import dataclass, fields
from typing import Any

from epb_bio.core.checks import check_choice, check_flag, check_number
from epb_bio.core.errors import InputError, choices
from epb_bio.core.priors.estimation import Grid
from epb_bio.core.priors.prior import Prior
from epb_bio.core.testing.methods import METHODS
from epb_bio.core.testing.null import ALTERNATIVES

WEIGHTINGS = ("voom", "voom_by_group", "equal")
SOLVERS = ("native", "mosek")


@dataclass(frozen=True)
class DataOptions:
    """How the data becomes log values, weights and a design."""

    weights: Any = None
    filter_genes: bool = True
    span: float | str = 0.5
    layer: str | None = None
    use_raw: bool = False
    covariates: Any = None
    pair: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.weights, str):
            check_choice("weights", self.weights, WEIGHTINGS)
        check_flag("filter_genes", self.filter_genes)
        check_flag("use_raw", self.use_raw)
        if self.span != "adaptive":
            check_number("span", self.span, 1e-3, 1, 'or "adaptive"')

    @property
    def wants_voom(self) -> bool:
        """Whether the user asked for weights that are made from counts."""
        return isinstance(self.weights, str) and self.weights != "equal"


@dataclass(frozen=True)
class MethodOptions:
    """How a summary becomes p-values."""

    method: str = "dvepb"
    trend: bool = False
    lfc: float = 0.0
    alternative: str = "two-sided"
    guard: bool | str = "auto"
    prior: Prior | None = None
    grid: Grid = None
    solver: str = "native"

    def __post_init__(self) -> None:
        check_choice("method", self.method, tuple(METHODS))
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("solver", self.solver, SOLVERS)
        check_flag("trend", self.trend)
        check_number("lfc", self.lfc, 0, 1e100)
        if self.guard != "auto":
            check_flag("guard", self.guard)
        if not isinstance(self.prior, Prior | None):
            raise InputError(
                f"`prior=` needs an earlier result's prior, or one made by `epb.Prior`, but got "
                f"{type(self.prior).__name__}."
            )


def split_options(options: dict[str, Any]) -> tuple[DataOptions, MethodOptions]:
    """Check and sort the keyword arguments that a function passes on to `fit`."""
    of_data, of_method = ({f.name for f in fields(kind)} for kind in (DataOptions, MethodOptions))
    for name in options.keys() - of_data - of_method:
        raise TypeError(
            f"There is no option {name!r}. {choices(name, sorted(of_data | of_method))}"
        )
    return (
        DataOptions(**{name: options[name] for name in options.keys() & of_data}),
        MethodOptions(**{name: options[name] for name in options.keys() & of_method}),
    )


def method_names(methods: Any) -> tuple[str, ...]:
    """The distinct methods of a comparison or a study, among which limma may be."""
    if methods is None:
        return tuple(METHODS)
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names or [None]:
        check_choice("methods", name, (*METHODS, "limma"))
    return tuple(dict.fromkeys(map(str, names)))
