"""How results are stored. Each layout has a version, and every earlier one is still read."""
