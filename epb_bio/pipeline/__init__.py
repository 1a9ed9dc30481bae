"""The wiring that the verbs share, from a dataset to a result. Imports no verb."""
