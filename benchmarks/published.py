"""Our run of the paper's study beside the authors' own figures, as Markdown tables.

python -m benchmarks.published study.csv published_simulation.csv
"""

import sys

import numpy as np
import pandas as pd

KEYS = ["scenario", "k_a", "k_b", "method"]


def beside(ours, published):
    """Both tables, their differences, and whether each is within 0.02 or three standard errors."""
    both = ours.merge(published, on=KEYS, suffixes=("", "_published"))
    for measure in ("fdr", "power"):
        gap = both[f"{measure}_gap"] = (both[measure] - both[f"{measure}_published"]).abs()
        # The authors give no standard errors. With 50 runs theirs are taken to equal ours.
        both[f"{measure}_agrees"] = gap <= np.maximum(0.02, 3 * np.sqrt(2) * both[f"{measure}_se"])
    return both


if __name__ == "__main__":
    study = pd.read_csv(sys.argv[1])
    table = beside(study, pd.read_csv(sys.argv[2]))
    print("| Method | FDR | Published FDR | Largest gap in FDR | Largest gap in power | Agree |")
    print("|---|---|---|--:|--:|--:|")
    for method, rows in table.groupby("method", sort=False):
        spans = [f"{rows[c].min():.3f} to {rows[c].max():.3f}" for c in ("fdr", "fdr_published")]
        gaps = [f"{rows[c].max():.3f}" for c in ("fdr_gap", "power_gap")]
        agree = f"{(rows['fdr_agrees'] & rows['power_agrees']).sum()} of {len(rows)}"
        print(f"| {' | '.join([method, *spans, *gaps, agree])} |")
    print(
        study.query("scenario == 'unequal' and k_a == 3 and k_b == 9")
        .round(3)
        .to_string(index=False)
    )
    sys.exit(not table[["fdr_agrees", "power_agrees"]].all(axis=None))
