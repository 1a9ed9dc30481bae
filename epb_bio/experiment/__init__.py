"""From a dataset and what its user says of it, to checked log values, weights and a design."""
