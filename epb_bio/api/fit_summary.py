"""`fit_summary`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epb_bio.core.arrays import Floats, divide
from epb_bio.core.errors import InputError
from epb_bio.core.limits import check_size
from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.notes import Notes
from epb_bio.core.threads import jobs, one_thread
from epb_bio.core.two_group.estimation import Grid
from epb_bio.core.two_group.prior import Prior
from epb_bio.core.two_group.summary import SufficientStatistics
from epb_bio.data.dataset import as_floats, blank_table
from epb_bio.data.matching import find_contrast, labels, levels_of, positions
from epb_bio.pipeline import two_group
from epb_bio.pipeline.options import Hypothesis, PriorOptions
from epb_bio.pipeline.tabulate import Description, tabulate
from epb_bio.pipeline.trend import trend_covariate
from epb_bio.pipeline.two_group_prior import Origin
from epb_bio.results.prepared import Preprocessing
from epb_bio.results.result import Result


def fit_summary(
    *,
    mean_a: ArrayLike,
    mean_b: ArrayLike,
    variance_a: ArrayLike,
    variance_b: ArrayLike,
    n_a: ArrayLike,
    n_b: ArrayLike,
    df_a: ArrayLike | None = None,
    df_b: ArrayLike | None = None,
    contrast: Sequence[object] = ("A", "B"),
    method: str = "dvepb",
    trend: bool = False,
    lfc: float = 0.0,
    alternative: str = "two-sided",
    guard: bool | str = "auto",
    prior: Prior | None = None,
    grid: Grid = None,
    solver: str = "native",
    n_jobs: int | None = None,
) -> Result:
    """`fit` from each group's means, variances and sizes alone. logFC is `mean_a − mean_b`.

    Each argument has a value for each feature, or one for all. Series are matched by name.

    Parameters
    ----------
    mean_a, mean_b, variance_a, variance_b : array-like
        Sample means and variances. A variance that is 0 or NaN says nothing, and has df 0.
    n_a, n_b : array-like
        Numbers of samples; or, with precision weights, their sums.
    df_a, df_b : array-like, optional
        The variances' degrees of freedom: n − 1 by default, and required with weights.
    contrast : tuple, default ("A", "B")
        The names of groups a and b.
    method : str, default "dvepb"
        Any of `fit`'s, except "moderated_t".

    Options for the hypothesis
    --------------------------
    lfc : float, default 0.0
        Test for a change beyond this size, as limma's treat does.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" tests for a positive logFC, which means that the first group is higher.

    Options for the prior
    ---------------------
    trend : bool, default False
        Let the variance depend on average expression.
    guard : bool or "auto", default "auto"
        True mixes a wide distribution into the prior, which keeps the FDR on small panels. "auto"
        does so below 2,000 features, and leaves a given `prior` as it is. Both protect outlying
        features. False is the paper's formula.
    prior : Prior, optional
        Use this prior, and fit none.
    grid : int or array-like, optional
        The number of points on each axis of the prior's grid, or the points. By default 1,000
        ratios for VREPB, and 80 × 80 variances for DVEPB.

    Options for computing
    ---------------------
    solver : {"native", "mosek"}, default "native"
        What fits the prior. MOSEK needs a licence.
    n_jobs : int, optional
        The number of threads, or -1 for all cores; the result is the same. By default up to four,
        within the CPU quota and OMP_NUM_THREADS, and one in a worker's thread.

    Returns
    -------
    Result
        `table` has a row for every feature; `top_table()` sorts and filters it.

    Examples
    --------
    >>> import epb_bio as epb
    >>> result = epb.fit_summary(
    ...     mean_a=[5.0], mean_b=3.0, variance_a=2.0, variance_b=0.5, n_a=3, n_b=9,
    ...     method="vrepb", prior=epb.Prior([4.0]),  # a known variance ratio
    ... )
    >>> result.table["P.Value"].round(4).tolist()
    [0.0404]
    """
    if method == MODERATED:
        raise InputError("limma's test needs the samples' values. Pass those to `epb.fit`.")
    options = PriorOptions(
        method=method,
        trend=trend,
        guard=guard,
        prior=prior,
        grid=grid,
        solver=solver,
        n_jobs=n_jobs,
    ).for_groups()
    hypothesis, notes = Hypothesis(lfc, alternative), Notes()
    given = {"mean_a": mean_a, "mean_b": mean_b, "variance_a": variance_a, "variance_b": variance_b}
    features, columns = _aligned({**given, "n_a": n_a, "n_b": n_b, "df_a": df_a, "df_b": df_b})
    means, variance, size = (
        np.array([columns[f"{name}_a"], columns[f"{name}_b"]]) for name in ("mean", "variance", "n")
    )
    df = np.array([_df(columns, side) for side in "ab"])
    means = np.where(size > 0, means, np.nan)
    summary = SufficientStatistics(means[0] - means[1], np.nan_to_num(variance), df, size)
    summary = summary.without_variance(~(variance > 0) | (df == 0))
    present = np.where(np.isnan(means), 0.0, df + 1)
    average = divide((np.nan_to_num(means) * present).sum(axis=0), present.sum(axis=0))
    names = find_contrast(contrast, levels_of(labels(contrast)))
    about = Description(
        features=features,
        passed_filter=np.ones(len(summary), dtype=bool),
        average=average,
        samples=pd.DataFrame({"group": []}),
        preprocessing=Preprocessing(),
        contrast=names,
    )
    summarised = two_group.Summarised(
        statistics=summary,
        groups=summary,
        means=means,
        origin=Origin(names, weighting=None),
        trend_covariate=trend_covariate(trend, features, about.passed_filter, average),
    )
    with one_thread(), jobs(options.n_jobs):
        tests = two_group.run_tests(summarised, options, hypothesis, notes)
        return tabulate(tests, about, options, hypothesis, notes)


def _aligned(given: dict[str, ArrayLike | None]) -> tuple[pd.DataFrame, dict[str, Floats]]:
    names = next((value.index for value in given.values() if isinstance(value, pd.Series)), None)
    columns = {}
    for name, value in given.items():
        if value is None:
            continue
        if isinstance(value, pd.Series) and names is not None:
            positions(value.index, names, "the first Series", "feature")
            value = value.iloc[positions(names, value.index, f"`{name}=`", "feature")]
        column = columns[name] = as_floats(value, f"`{name}=`")
        bad = np.isinf(column) | (not name.startswith("mean")) & (column < 0)
        bad |= name.startswith(("n_", "df_")) & np.isnan(column)
        if bad.any():
            raise InputError(
                f"`{name}=` holds {column[bad][0]}. Means must be finite, and variances, sizes "
                "and df finite and not negative. Mark a missing mean or variance with NaN."
            )
    shapes = {name: column.shape for name, column in columns.items() if column.ndim}
    shape = next(iter(shapes.values()), (1,))
    if len(set(shapes.values())) > 1 or len(shape) > 1 or not shape[0]:
        raise InputError(
            f"The summaries have shapes {shapes}. Give each as a vector with a value for every "
            "feature, or as one number."
        )
    check_size(shape[0])
    return blank_table(shape[0], names), {n: np.broadcast_to(c, shape) for n, c in columns.items()}


def _df(columns: dict[str, Floats], side: str) -> Floats:
    if f"df_{side}" in columns:
        return columns[f"df_{side}"]
    size = columns[f"n_{side}"]
    if (size != np.rint(size)).any():
        raise InputError(
            f"`n_{side}=` is not a whole number, so it cannot give the degrees of freedom. "
            f"If it is a sum of weights, pass `df_{side}=` too."
        )
    return np.maximum(size - 1, 0)
