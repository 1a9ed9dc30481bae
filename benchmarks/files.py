"""Folders of simulated files, beside plain pandas reading the same files.

python -m benchmarks.files
"""

from functools import partial

import numpy as np
import pandas as pd

import epb_bio as epb
from benchmarks.timing import in_new_process, in_turns, ratio_row, run_parts


def with_pandas(folder, header):
    files = sorted(folder.glob("*.txt"))
    return pd.concat([pd.read_csv(p, sep="\t", header=header, index_col=0) for p in files], axis=1)


def folders(scratch):
    rng, n = np.random.default_rng(0), 60_000
    names = pd.Index([f"ENS{k:011}" for k in range(n)], name="Name")
    headings = ["Length", "EffectiveLength", "TPM", "NumReads"]
    salmon = pd.DataFrame(rng.gamma(1, 500, (n, 4)).round(3), names, headings).to_csv(sep="\t")
    htseq = pd.Series(rng.poisson(rng.gamma(0.3, 900, n)), names).to_csv(sep="\t", header=False)
    pd.Series(np.arange(n) // 3, names, name="gene_id").to_csv(genes := scratch / "genes.csv")
    for tool, text, header in (("HTSeq", htseq, None), ("salmon", salmon, 0)):
        options = {"tx2gene": str(genes)} if tool == "salmon" else {}
        for k in (20, 200):
            (folder := scratch / f"{tool}{k}").mkdir()
            for number in range(k):
                (folder / f"s{number}.txt").write_text(text)
            ours, theirs = in_turns(
                partial(epb.read_table, folder, **options),
                partial(with_pandas, folder, header),
                times=40 // k + 1,
            )
            memory = in_new_process("", f"epb.read_table({str(folder)!r}, **{options})")[1]
            ratio_row(
                f"{k} files of {tool}, 60,000 rows, in {memory:.2f} GB", ours, "pandas", theirs
            )


if __name__ == "__main__":
    run_parts(folders)
