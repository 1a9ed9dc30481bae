"""All PBMC cell types with a formula, beside a loop of limma-voom over the same sums.

python -m benchmarks.cell_types
"""

import os
import warnings
from pathlib import Path

import epb_bio as epb
from benchmarks.timing import in_r, ratio_row, run_parts, seconds


def types(folder):
    path = Path(os.environ["EPB_BIO_DATA"], "pbmc_pb.rds").resolve()
    sums = epb.read_table(path)

    def ours():
        with warnings.catch_warnings(action="ignore", category=epb.EPBWarning):
            contrast = ("group_id", "Moderate", "HC")
            return epb.fit_by(sums, design="~ group_id", contrast=contrast, progress=False)

    for number, (name, result) in enumerate(ours().items()):
        type_sums = sums[result.samples.index]
        assert (type_sums.obs["cell_type"] == name).all()
        type_sums.X.T.astype(float).copy().tofile(folder / f"counts{number}")
        type_sums.obs["group_id"].to_csv(folder / f"samples{number}.csv")
    taken = seconds(lambda: ours().top_table(None), times=3)
    ratio_row(f"PBMC, {number + 1} cell types", taken, "edgeR + limma-voom", *in_r(folder, "types"))


if __name__ == "__main__":
    run_parts(types)
