"""The public verbs, one to a file, and their options. They only wire the steps together.

May import any folder but `cli`, `datasets`, `pl`, `report` and `study`.
"""
