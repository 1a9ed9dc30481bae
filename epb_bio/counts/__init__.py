"""The filter, TMM and voom, on plain arrays that are genes × samples. May import `core`."""
