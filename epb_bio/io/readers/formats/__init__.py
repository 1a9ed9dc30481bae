"""One small reader for each tool's own format."""
