"""R objects, from a running R through either bridge, or from an .rds file without R."""
