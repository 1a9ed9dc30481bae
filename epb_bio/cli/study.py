"""`epb-bio simulate`."""

import re
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Option

from epb_bio import datasets, pl
from epb_bio.cli.request import split
from epb_bio.core.errors import InputError, import_extra
from epb_bio.io.writing import TABLE_SUFFIXES, atomically, check_output, write_table
from epb_bio.study import simulate as simulation
from epb_bio.study.scenarios import SCENARIOS


def simulate(
    scenarios: Annotated[
        list[str] | None, Option(help="Any of unequal, equal and diffuse; by default all.")
    ] = None,
    sizes: Annotated[
        list[str] | None, Option(help="Group sizes, such as 3v9,5v5; by default the paper's.")
    ] = None,
    runs: Annotated[int, Option(help="Experiments for each setting.")] = 50,
    features: Annotated[int, Option(help="Features in each experiment.")] = 5000,
    methods: Annotated[
        list[str] | None, Option(help="By default all five, and limma if R is there.")
    ] = None,
    alpha: Annotated[float, Option(help="The level of the BH procedure.")] = 0.1,
    seed: Annotated[int, Option(help="The same seed gives the same study.")] = 0,
    n_jobs: Annotated[int, Option(help="Processes to use; -1 for all cores.")] = -1,
    scheduler: Annotated[
        str | None, Option(help="The address of a Dask cluster to run on.")
    ] = None,
    progress: Annotated[bool, Option(help="Show a progress bar.")] = True,
    out: Annotated[Path | None, Option(help="A tsv, csv or xlsx file; by default stdout.")] = None,
    figure: Annotated[Path | None, Option(help="A png, pdf or svg of FDR and power.")] = None,
    data: Annotated[
        Path | None, Option(help="Run no study: write one simulated experiment to this h5ad.")
    ] = None,
) -> None:
    """Measure each method's FDR and power on simulated data; by default, the paper's study."""
    for path, suffixes in (
        (out, TABLE_SUFFIXES),
        (figure, (".png", ".pdf", ".svg")),
        (data, (".h5ad",)),
    ):
        if path:
            check_output(path, suffixes, [])
    if figure:
        import_extra("matplotlib", "plot")
    names, pairs = split(scenarios) or list(SCENARIOS), [_pair(text) for text in split(sizes)]
    if data:
        k_a, k_b = pairs[0] if pairs else (3, 9)
        adata = datasets.simulated(names[0], k_a=k_a, k_b=k_b, features=features, seed=seed)
        with atomically(data) as temporary:
            adata.write_h5ad(temporary)
        return
    with import_extra("distributed", "dask").Client(scheduler) if scheduler else nullcontext():
        table = simulation.simulate(
            names,
            sizes=pairs or None,
            runs=runs,
            features=features,
            methods=split(methods) or None,
            alpha=alpha,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
    write_table(table, out)
    if figure:
        _draw(table, alpha, figure)


def _pair(text: str) -> tuple[int, int]:
    if not (sizes := re.fullmatch(r"(\d+) ?v ?(\d+)", text)):
        raise InputError(f"`sizes=` needs pairs such as 3v9, but got {text!r}.")
    return int(sizes[1]), int(sizes[2])


def _draw(table: pd.DataFrame, alpha: float, path: Path) -> None:
    panels = table[["scenario", "k_a"]].drop_duplicates().to_numpy().tolist()
    size = (10.4, 3.4 * len(panels))
    figure = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
    for row, (scenario, k_a) in zip(
        figure.subplots(len(panels), 2, squeeze=False), panels, strict=True
    ):
        for ax, measure in zip(row, ("fdr", "power"), strict=True):
            pl.study(table, measure, scenario=scenario, k_a=k_a, alpha=alpha, ax=ax)
    with atomically(path) as temporary:
        figure.savefig(temporary, dpi=100)
