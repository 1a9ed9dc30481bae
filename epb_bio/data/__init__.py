"""Containers as a `Dataset`; matching by name; checks of the values. May import `core`."""
