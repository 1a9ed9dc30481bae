"""The statistics on plain arrays, and the errors and notes that all else shares.

Imports NumPy and SciPy, and nothing else of the project.
"""
