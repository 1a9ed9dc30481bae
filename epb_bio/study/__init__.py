"""Simulated experiments, and the error rates that they show. May import `api` and all below it."""
