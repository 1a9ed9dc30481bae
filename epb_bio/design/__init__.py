"""Groups, pairs and covariates as a `Design`. May import `data` and `core`."""
