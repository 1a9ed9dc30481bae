"""`simulate`: the paper's study of error rates and power."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np
import pandas as pd

from epb_bio.api.compare import compare
from epb_bio.core.checks import check_count, check_number
from epb_bio.core.errors import InputError
from epb_bio.core.progress import track
from epb_bio.pipeline.options import method_names
from epb_bio.r.session import check_limma
from epb_bio.study.scenarios import SCENARIOS, check_setting, draw, score

# The sizes of the first group in each of the paper's scenarios. The second has up to six more.
_PAPER_K_A = {"unequal": (3, 5), "equal": (3, 5), "diffuse": (5,)}


def simulate(
    scenarios: str | Sequence[str] = tuple(SCENARIOS),
    *,
    sizes: Sequence[tuple[int, int]] | None = None,
    runs: int = 50,
    features: int = 5000,
    methods: Sequence[str] | None = None,
    alpha: float = 0.1,
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool = True,
) -> pd.DataFrame:
    """Measure each method's FDR and power on simulated data. By default, the paper's whole study.

    `datasets.simulated` gives one such experiment, and `pl.study` draws the outcome.

    Parameters
    ----------
    scenarios : str or list of str, default all
        Any of "unequal", "equal" and "diffuse".
    sizes : list of pairs of int, optional
        Pairs of group sizes; by default the paper's, which make 35 settings in all.
    runs, features : int, default 50 and 5000
        The number of experiments for each setting, and of features in each.
    methods : list of str, optional
        By default the paper's five, and "limma" if R and limma are there.
    alpha : float, default 0.1
        The level of the BH procedure.
    seed : int, default 0
        A run's data depends only on this, its setting and its number.
    n_jobs : int, default -1
        Processes to use; -1 for all cores. If a `dask.distributed` client is active, its cluster
        is used.
    progress : bool, default True
        Show a bar if the work is long.

    Returns
    -------
    DataFrame
        A row for each `scenario`, `k_a`, `k_b` and `method`, with the means `fdr` and `power`
        and their standard errors `fdr_se` and `power_se`.

    Examples
    --------
    >>> import epb_bio as epb
    >>> study = epb.simulate(
    ...     "unequal", sizes=[(3, 9)], runs=3, methods=["dvepb", "equal_variance"], n_jobs=1
    ... )
    >>> (study.set_index("method")["fdr"] < 0.2).to_dict()
    {'dvepb': True, 'equal_variance': False}
    """
    import joblib

    check_count("runs", runs, 1)
    check_count("seed", seed, 0)
    check_number("alpha", alpha, 0, 1)
    settings = _settings([scenarios] if isinstance(scenarios, str) else scenarios, sizes, features)
    names = _methods(methods)
    tasks = [
        joblib.delayed(_run)(setting, run, features, names, alpha, seed)
        for setting in settings
        for run in range(runs)
    ]
    with joblib.parallel_config(backend="dask") if _has_dask_client() else nullcontext():
        outcomes = joblib.Parallel(n_jobs=n_jobs, return_as="generator")(tasks)
        rows = [row for part in track(outcomes, len(tasks), "Simulating", progress) for row in part]
    keys = ["scenario", "k_a", "k_b", "method"]
    by_setting = pd.DataFrame(rows, columns=[*keys, "fdr", "power"]).groupby(keys, sort=False)
    return by_setting.mean().join(by_setting.sem().add_suffix("_se")).reset_index()


def _settings(
    scenarios: Sequence[str], sizes: Sequence[tuple[int, int]] | None, features: int
) -> list[tuple[str, int, int]]:
    if not len(scenarios) or (sizes is not None and np.shape(sizes)[1:] != (2,)):
        raise InputError("Give at least one scenario, and `sizes=` as pairs, such as [(3, 9)].")
    settings = []
    for scenario in scenarios:
        paper = [(a, b) for a in _PAPER_K_A.get(scenario, (3,)) for b in range(a, a + 7)]
        for k_a, k_b in paper if sizes is None else sizes:
            check_setting(scenario, k_a, k_b, features)
            settings.append((scenario, k_a, k_b))
    return list(dict.fromkeys(settings))


def _methods(methods: Sequence[str] | None) -> tuple[str, ...]:
    names = method_names(methods)
    if methods is not None and "limma" not in names:
        return names
    try:
        check_limma()
    except ImportError:
        if methods is not None:
            raise
        return names
    return tuple(dict.fromkeys([*names, "limma"]))


def _has_dask_client() -> bool:
    try:
        return bool(sys.modules["distributed"].get_client())
    except (KeyError, ValueError):
        return False


def _run(
    setting: tuple[str, int, int],
    run: int,
    features: int,
    methods: tuple[str, ...],
    alpha: float,
    seed: int,
) -> list[tuple[object, ...]]:
    scenario, k_a, k_b = setting
    rng = np.random.default_rng([seed, list(SCENARIOS).index(scenario), k_a, k_b, run])
    values, effect, _ = draw(scenario, k_a, k_b, features, rng)
    table = compare(
        values, ["A"] * k_a + ["B"] * k_b, ("A", "B"), methods=methods, progress=False
    ).table
    return [
        (*setting, name, *score(table[f"P.Value.{name}"].to_numpy(), effect != 0, alpha))
        for name in methods
    ]
