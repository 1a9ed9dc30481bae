"""The way to R and back: the wire, the session, and real limma. May import `data` and `core`."""
