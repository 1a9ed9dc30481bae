"""The engine for any linear model. It is independent of `two_group`.

Each feature's log values follow

    y ~ N(Xβ, σ²V),    V = diag(ρ[group] / w) + γZZᵀ,

where w holds the precision weights, ρ the relative variances of the variance groups, Z the
indicators of any random blocks, and γ the blocks' relative variance. A *pattern* is a row (ρ₁, …,
ρ_G, γ), and σ² is the *scale*. A *block* is a set of samples, such as a donor's. A *chunk* is a set
of features that are computed together.

Read the modules in this order:

  1. `covariance` and `features` hold the design and the data.
  2. `patterns` chooses the candidate patterns.
  3. `gls` fits every feature under every pattern, with `woodbury` and `elimination`.
  4. `prior` estimates the distribution of (pattern, scale) from the restricted likelihoods in
     `likelihood`, which `cache` and `histogram` speed up. `limma` has the parametric prior.
  5. `contrasts` averages each test over the `posterior`; `wald` tests several contrasts at once.
"""
