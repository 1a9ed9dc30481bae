"""The names of a linear model's tests."""

# limma's test, which the two-group engine lacks.
MODERATED = "moderated_t"
MODEL_METHODS = ("dvepb", "vrepb", MODERATED)
