"""`python -m epb_bio` is the `epb-bio` command."""

from epb_bio.cli import main

if __name__ == "__main__":
    main()
