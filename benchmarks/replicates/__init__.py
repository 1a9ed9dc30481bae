"""Error rates on real replicates, beside limma. `python -m benchmarks.replicates --help` runs it.

In reading order: `data` has the samples, `experiments` draws from them, `cells` lists what is
measured, `limma` and `methods` analyse an experiment, `records` runs them and keeps the outcomes,
and `tables` sums those up.
"""
