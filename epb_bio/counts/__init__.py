"""From counts to log values and weights, on plain arrays that are genes × samples."""
