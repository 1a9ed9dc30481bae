"""Groups, formulas and matrices as a design, and contrasts of it. May import `data` and `core`."""
