"""The nonparametric maximum-likelihood estimate of a mixing distribution, for both engines."""
