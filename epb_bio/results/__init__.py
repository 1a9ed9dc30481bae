"""What an analysis gives back: plain data, with its tables and its sentences.

May import `design`, `data`, `counts` and `core`.
"""
