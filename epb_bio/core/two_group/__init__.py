"""The paper's engine, for two groups or for pairs. It is independent of `linear`.

Each feature has a difference d and two sample variances, which are independent:

    d ~ N(μ, σ²_A/n_A + σ²_B/n_B),    s² ~ σ² χ²(ν)/ν in each group.

VREPB puts a prior on the ratio λ = σ²_A/σ²_B, and DVEPB on the pair (σ²_A, σ²_B). Read the modules
in this order:

  1. `summary` reduces the samples to d, s², ν and n.
  2. `estimation` fits a `prior` to the s², whose distributions are in `sampling`. The solver's
     likelihood is in `grid`, which `chunk`, `interpolation` and `ratio` speed up.
  3. `guard` widens the prior of a small panel, and `misfit` checks a given prior.
  4. `methods` lists the tests. Each builds the `null` distribution of d, in `partially_bayes`,
     `classical` or `behrens_fisher`. The first averages over a `posterior`, which `lone` protects
     and `normal_tails` speeds up.
"""
