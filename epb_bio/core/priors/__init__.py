"""The distribution of the variances: its likelihoods, solver and guard. May import `model`."""
