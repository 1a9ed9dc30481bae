"""The public functions, one to a file. They check their options, and call `pipeline`.

May import any folder but `cli`, `datasets`, `pl`, `report` and `study`.
"""
