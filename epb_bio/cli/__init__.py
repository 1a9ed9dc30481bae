"""The `epb-bio` command."""

from epb_bio.cli.app import main

__all__ = ["main"]
