"""Null laws, p-values, intervals and their adjustment. May import `model` and `priors`."""
