"""The way from a user's data to a result. It lies below `api`, and imports no public function.

    container -> Dataset --+-- GroupDesign --+               +- two_group -+
                           |                 +-> Prepared ---+             +-> Tests -> Result
                           +-- LinearDesign -+               +- linear ----+

Read the files in this order:

1. `options`: the user's choices, checked once.
2. `inputs`: any container becomes a `Dataset`.
3. `prepare`: the dataset and a design become log values and weights, a `Prepared`. Counts go
   through `counts`, and the samples are checked by `sample_checks`.
4. `analyse`: the few lines that run an engine on a `Prepared`, and tabulate what it gives.
   `suspects` repeats a test without a failed or noisy sample; `design_notes` remarks on a model.
5. `two_group` and `linear`: the two engines, which give `Tests`. They are different estimators.
   Their priors come from `two_group_prior` and `linear_prior`, which share `priors` and `trend`.
   `plain_groups` hands a model of two groups and nothing else to the two-group engine; and
   `analyse` hands limma's test of two groups the other way.
6. `describe` and `tabulate`: the tests, and what they were of, become a `Result`.

Three files repeat an analysis: `compare` by several methods, `by_cell_type` (with `strata`) in each
cell type, and `each_group` for each of scanpy's groups. `gene_sets` and `set_tests` go on from a
result to its gene sets.
"""
