"""The statistics, on plain arrays. Imports NumPy, SciPy and nothing else of the project."""
