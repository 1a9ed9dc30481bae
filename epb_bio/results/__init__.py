"""What an analysis gives back: plain data, with its tables and its sentences.

May import `data`, `counts` and `core`.
"""
