"""Gene-set tests on real replicates, beside camera, fry and GSEApy, and their speed.

`python -m benchmarks.gene_sets --help` runs it. In reading order: `experiments` draws the samples
and the sets, `methods` tests them, `tables` sums up the records, and `speed` times a large case.
"""
