"""What both engines ask of a prior: its solver, its certificate, and whether it may be reused."""

from typing import TypeAlias

from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.notes import Notes
from epb_bio.core.npmle.mosek_solver import solve_with_mosek
from epb_bio.core.npmle.solver import TOLERANCE, Solver, solve
from epb_bio.core.two_group.prior import Prior
from epb_bio.pipeline.options import PriorOptions

# A model's fitted priors: one for each method and set of variance groups.
PriorCache: TypeAlias = dict[str, Prior | ModelPrior]


def solver_for(options: PriorOptions) -> Solver:
    """The solver that the user chose."""
    return solve_with_mosek if options.solver == "mosek" else solve


def warn_if_uncertified(gap: float, notes: Notes) -> None:
    """Warn of a fit that stopped short of the optimum."""
    if not gap <= TOLERANCE:
        notes.warn(
            f"The prior is not certified: its gap is {gap:.1e}, above {TOLERANCE:g}. The p-values "
            "may be off. Please report this.",
            "prior",
        )


def warn_of_other_weights(then: str | None, now: str | None, notes: Notes) -> None:
    """Warn of a prior that was fitted under another kind of weights. Given ones may be voom's."""
    if then and now and then != now and ("equal" in (then, now) or "given" not in (then, now)):
        notes.warn(
            f"The prior was fitted under {then!r} weights, and this data has {now!r} ones, which "
            "give the variances another meaning. Use the same kind, or leave out `prior=`.",
            "prior",
        )
