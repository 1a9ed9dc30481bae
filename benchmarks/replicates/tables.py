"""Sum up the records, as Markdown tables."""

from collections import Counter
from collections.abc import Iterable, Sequence

import pandas as pd

from benchmarks.replicates.cells import CELLS

MOSTLY_WRONG = 0.3
LABELS = {
    "limma": "limma",
    "default": "Default",
    "guard": "`guard=True`",
    "paper": "`guard=False`",
    "default_voom": "Default, on voom's output",
    "guard_voom": "`guard=True`, on voom's output",
    "vrepb": "VREPB",
    "vrepb_guard": "VREPB, `guard=True`",
}
CLEAN = {"yeast": "Yeast", "lines": "Lymphoblastoid lines", "normal": "Normal breast tissue"}


def summarise(records: pd.DataFrame) -> pd.DataFrame:
    """By cell and method, the means over the runs that gave a result.

    Without effects, the FDR is the share of runs in which anything is found.
    """
    proportion = records["false"] / records["found"].clip(lower=1)
    scored = records.assign(
        proportion=proportion,
        power=(records["found"] - records["false"]) / records["changed"],
        wrong=(proportion > MOSTLY_WRONG).astype(float).where(proportion.notna()),
    )
    return scored.groupby(["cell", "method"]).agg(
        runs=("proportion", "count"),
        fdr=("proportion", "mean"),
        se=("proportion", "sem"),
        power=("power", "mean"),
        wrong=("wrong", "mean"),
        false=("false", "mean"),
        seconds=("seconds", "median"),
    )


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _shares(kinds: pd.Series) -> str:
    """The share of the runs in which each kind of warning fired."""
    fired = Counter(kind for listed in kinds for kind in listed.split())
    return ", ".join(f"`{kind}` {n / len(kinds):.1%}" for kind, n in fired.most_common()) or "None"


def error_rates(records: pd.DataFrame) -> list[str]:
    """A table for each set of methods, with a row for each cell that they share."""
    summary, tables = summarise(records), {}
    for name, cell in CELLS.items():
        methods = tuple(method for method in cell.methods if (name, method) in summary.index)
        if not methods:
            continue
        rows = summary.loc[name].loc[list(methods)]
        texts = [
            f"{row.fdr:.3f} ± {row.se:.3f} / "
            + (f"{row.power:.2f} / {row.wrong:.0%}" if cell.plan.effects else f"{row.false:.1f}")
            for row in rows.itertuples()
        ]
        runs = "–".join(map(str, sorted({rows["runs"].min(), rows["runs"].max()})))
        tables.setdefault(methods, []).append([name, runs, *texts])
    return [
        markdown(["Experiment", "Runs", *map(LABELS.get, methods)], rows)
        for methods, rows in tables.items()
    ]


def warning_rates(records: pd.DataFrame) -> str:
    """Each cell's warnings, with the methods that gave the same ones in one row."""
    ours, rows = records[(records["method"] != "limma") & (records["error"] == "")], []
    for name in CELLS:
        alike = {}
        for method, runs in ours[ours["cell"] == name].groupby("method"):
            alike.setdefault(_shares(runs["warnings"]), []).append(LABELS[method])
        rows += [(name, "; ".join(methods), shares) for shares, methods in alike.items()]
    return markdown(["Experiment", "Methods", "Warnings"], rows)


def sample_warning_rates(records: pd.DataFrame) -> str:
    """The default's warnings that name samples, on splits of one condition."""
    ours, rows = records[(records["method"] == "default") & (records["error"] == "")], []
    for source, label in CLEAN.items():
        names = [name for name, cell in CELLS.items() if cell.plan.source == source]
        kinds = ours.loc[ours["cell"].isin(names), "sample_warnings"]
        if len(kinds):
            rows.append((label, len(kinds), f"{(kinds != '').mean():.1%}", _shares(kinds)))
    return markdown(["Samples", "Splits", "Any warning about samples", "By kind"], rows)


def report(records: pd.DataFrame) -> str:
    parts = [
        "Each entry is the FDR at 0.1 ± its standard error / the power / the share of runs in "
        f"which over {MOSTLY_WRONG:.0%} of the list is false. Without effects (null), it is the "
        "FDR / the mean number of genes found. In the breast experiments, the first group is "
        "tumours and the rest are normal tissue.",
        *error_rates(records),
        warning_rates(records),
        sample_warning_rates(records),
    ]
    errors = records[records["error"] != ""].groupby(["cell", "method", "error"]).size()
    if len(errors):
        rows = [(*key, count) for key, count in errors.items()]
        parts.append(markdown(["Experiment", "Method", "Error", "Runs, not counted above"], rows))
    return "\n\n".join(parts)


def costs(records: pd.DataFrame) -> str:
    """The CPU time of each cell's analyses, for planning a run."""
    seconds = summarise(records)["seconds"].groupby("cell").sum()
    rows = [(name, f"{seconds[name]:.2f}", CELLS[name].runs) for name in CELLS if name in seconds]
    return markdown(["Experiment", "CPU seconds for a run", "Usual runs"], rows)
