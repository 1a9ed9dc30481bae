"""Cells as pseudobulk samples, and results in scanpy's layout.

May import `results`, `design`, `data` and `core`.
"""
