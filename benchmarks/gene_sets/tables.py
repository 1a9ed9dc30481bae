"""Sum up the records, as Markdown tables."""

import pandas as pd

from benchmarks.gene_sets.experiments import FEW, MANY, SETTINGS, STATES
from benchmarks.replicates.tables import markdown

LABELS = {
    "ours": "`gene_sets`",
    "camera_estimated": "camera, correlation estimated",
    "camera": "camera",
    "fry": "fry",
    "prerank": "GSEApy prerank",
}


def summarise(records: pd.DataFrame) -> pd.DataFrame:
    """By cell and method: the share of runs that find any set, and the power for shifted sets."""
    scored = records.assign(
        any=records["found"] > 0, power=(records["found"] - records["false"]) / records["changed"]
    )
    return scored.groupby(["cell", "method"]).agg(
        runs=("any", "count"), any=("any", "mean"), power=("power", "mean"), found=("found", "mean")
    )


def report(records: pd.DataFrame) -> str:
    summary = summarise(records)

    def entry(setting: str, state: str, method: str) -> str:
        if (key := (f"{setting} {state}", method)) not in summary.index:
            return "–"
        return f"{summary.loc[key, 'power' if state == 'shifted' else 'any']:.2f}"

    rows = [
        [setting, f"{size:,}"]
        + [
            " / ".join(entry(setting, state, f"{test} {size}") for state in STATES)
            for test in LABELS
        ]
        for size in (MANY, FEW)
        for setting in SETTINGS
    ]
    kinds = [
        summary.index.get_level_values("method").str.split().str[0].rename("test"),
        summary.index.get_level_values("cell").str.split().str[-1].rename("state"),
    ]
    runs = summary["runs"].groupby(kinds).agg(["min", "max"]).reset_index()
    parts = [
        "Each entry is the share of runs in which any set is found at FDR 0.1 when nothing is "
        "changed / the same when genes are changed at random / the power for shifted sets.",
        markdown(["Experiment", "Sets", *LABELS.values()], rows),
        markdown(["Test", "State", "Fewest runs", "Most runs"], runs.to_numpy()),
    ]
    return "\n\n".join(parts)
