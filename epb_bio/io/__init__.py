"""Files in, files out, and the stored layouts. May import `results`, `data` and what they do."""
