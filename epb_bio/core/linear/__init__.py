"""The engine for any linear model. It is independent of `two_group`."""
