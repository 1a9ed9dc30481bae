"""The paper's engine, for two groups or for pairs. It is independent of `linear`."""
